"""Scores streamed to h5ad or CSV. A command's files appear together, once all are whole."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import pandas as pd
from anndata.io import write_elem

from streampca._analysis import Result
from streampca._commands.destinations import PRINTED
from streampca._commands.display import Display
from streampca._commands.model import Model
from streampca._rows import Span
from streampca.io.storage import atomic_path, require_disk
from streampca.kernels.panels import Floats

_MOST_POINTS = 50_000


def write_results(
    model: Model,
    result: Result,
    names: pd.Index,
    display: Display,
    output: Path,
    model_path: Path | None,
    plot: Path | None,
) -> None:
    n, k = len(names), len(model.components)
    bar = display.bar("Projecting", n)
    every, drawn = -(-n // _MOST_POINTS), []

    def scores() -> Iterator[tuple[Span, Floats]]:
        for (start, stop), part in result.scores:
            bar.move_to(stop)
            if plot is not None:
                drawn.append(part[-start % every :: every, :2].copy())
            yield (start, stop), part

    with ExitStack() as files:
        if output == PRINTED:
            _write_table(sys.stdout, ",", names, k, scores())
            sys.stdout.flush()
        else:
            require_disk(output.resolve().parent, 8 * n * k, str(output))
            scratch = files.enter_context(atomic_path(output))
            if output.suffix.lower() == ".h5ad":
                _write_h5ad(scratch, model, result, names, scores())
            else:
                with scratch.open("w", encoding="utf-8", newline="") as file:
                    delimiter = "\t" if output.suffix.lower() == ".tsv" else ","
                    _write_table(file, delimiter, names, k, scores())
        if model_path is not None:
            scratch = files.enter_context(atomic_path(model_path))
            _write_h5ad(scratch, model, result, names[:0], iter(()))
        if plot is not None:
            from streampca._commands.plot import draw

            figure = draw(model.eigenvalues, result.scores.variances()[1], np.concatenate(drawn), n)
            figure.savefig(files.enter_context(atomic_path(plot)), format=plot.suffix[1:].lower())


def _write_table(
    file: IO[str], delimiter: str, names: pd.Index, k: int, scores: Iterator[tuple[Span, Floats]]
) -> None:
    file.write(delimiter.join(["name", *(f"PC{j + 1}" for j in range(k))]) + "\n")
    for (start, stop), part in scores:
        for name, row in zip(names[start:stop], part.tolist(), strict=True):
            file.write(delimiter.join([_as_text(name), *map(repr, row)]) + "\n")


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    guard = "'" if name.lstrip()[:1] in tuple("=+-@") or name[:1] in ("\t", "\r") else ""
    return '"' + guard + name.replace('"', '""') + '"'


def _write_h5ad(
    path: Path, model: Model, result: Result, names: pd.Index, scores: Iterator[tuple[Span, Floats]]
) -> None:
    with _new_hdf5(path) as file:
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        write_elem(file, "obs", pd.DataFrame(index=names))
        write_elem(file, "obsm", {})
        dataset = file["obsm"].create_dataset("X_pca", (len(names), len(model.components)), "f8")
        dataset.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
        for (start, stop), part in scores:
            dataset[start:stop] = part
        model.write(file, result.summary())


class _PatientFile(io.FileIO):
    """Holds back a write's error: HDF5 cannot close a file after one, and may crash at exit."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def _new_hdf5(path: Path) -> Iterator[h5py.File]:
    with _PatientFile(path, "w+") as target:
        try:
            with h5py.File(target, "w") as file:
                yield file
        finally:
            if target.error is not None:
                raise target.error
