"""Several files as one matrix.

Estimators read short spans from all files in random order, so a file cannot be opened only when it
is needed. A few files that give rows in any order stay open. All others are read once, one after
another, into a temporary file that they share.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from streampca._machine import thread_count
from streampca._rows import (
    BinaryFile,
    Block,
    Matrix,
    RowCopy,
    Rows,
    SparseRows,
    checked,
    csr,
    dense,
    overlaps,
    set_aside,
    stack,
)
from streampca.io.formats import GENE_EXPRESSION, STANDARD_INPUT, Source
from streampca.io.preprocessing.dataset import Dataset
from streampca.io.preprocessing.features import by_annotation
from streampca.io.preprocessing.matching import FeatureLists, Shared
from streampca.io.preprocessing.opening import open_stored
from streampca.io.preprocessing.recipe import Recipe
from streampca.io.preprocessing.samples import joined_annotations, joined_names, sample_names
from streampca.io.storage import CompressedRows, DenseRows

MOST_OPEN = 8


class _Part(NamedTuple):
    """What is remembered of a file. Its lists of names are on disk."""

    name: str
    rows: Matrix
    is_sparse: bool
    is_10x: bool
    files: list[Path]
    read_names: Callable[[], Sequence[str]] | None
    read_obs: Callable[[], pd.DataFrame] | None
    reopen: Callable[[], Source] | None


def open_joined(paths: Sequence[str | os.PathLike[str]], **reading: Any) -> Dataset:
    """The rows of all files in turn, on the features they share. `reading` is `open_stored`'s."""
    if len(paths) == 0:
        raise ValueError("There is no input: give at least one path.")
    if len(paths) == 1:
        return open_stored(paths[0], **reading)
    given = [Path(path).expanduser() for path in paths]
    seen: dict[object, str] = {}
    for path in given:
        _require_new([path], str(path), seen)
    samples = sample_names(given)
    source, parts = _joined((_opened(path, reading) for path in given), samples, MOST_OPEN)
    inputs = [  # a worker has a working folder of its own
        (part.name, [file.absolute() for file in part.files], part.reopen)
        for part in parts
        if part.reopen
    ]
    if len(inputs) == len(parts):
        # A worker lets go of open inputs between its tasks, and must not lose a copy with them.
        most_open = 0 if any(isinstance(part.rows, RowCopy) for part in parts) else MOST_OPEN
        selection = reading.get("feature_type", GENE_EXPRESSION), reading.get("genome")
        source.reopen = partial(_rejoined, inputs, samples, most_open, *selection)
    others = f"{len(parts) - 1:,} more files" if len(parts) > 2 else parts[1].name
    return Dataset(source, Recipe(), f"{parts[0].name} and {others}")


def _opened(path: Path, reading: dict[str, Any]) -> tuple[Dataset, list[Path]]:
    matrix = open_stored(path, **reading)
    return matrix, matrix.source.files or [path] * (str(path) != STANDARD_INPUT)


def _rejoined(
    inputs: list[tuple[str, list[Path], Callable[[], Source]]],
    samples: list[str],
    most_open: int,
    feature_type: str | None,
    genome: str | None,
) -> Source:
    def opened(name: str, reopen: Callable[[], Source]) -> Dataset:
        source = reopen()
        counted = by_annotation(source, feature_type, genome, name)
        return Dataset(source, Recipe(), name).with_steps(counted=counted)

    matrices = ((opened(name, reopen), files) for name, files, reopen in inputs)
    return _joined(matrices, samples, most_open)[0]


def _require_new(files: list[Path], name: str, seen: dict[object, str]) -> None:
    """Under whatever path or link."""
    stats = [file.stat() for file in files if str(file) != STANDARD_INPUT]
    identity = frozenset((stat.st_dev, stat.st_ino) for stat in stats)
    if identity in seen:
        raise ValueError(f"{seen[identity]} and {name} are the same input. Give it once.")
    seen[identity] = name


def _joined(
    inputs: Iterable[tuple[Dataset, list[Path]]], samples: list[str], most_open: int
) -> tuple[Source, list[_Part]]:
    with ExitStack() as held:
        file = held.enter_context(closing(BinaryFile()))
        features, parts = FeatureLists(file), list[_Part]()
        seen: dict[object, str] = {}
        var = pd.DataFrame()
        for matrix, files in inputs:
            with ExitStack() as afterwards:
                afterwards.callback(matrix.close)
                _require_new(files, matrix.name, seen)
                features.add(matrix)
                var = matrix.var if not parts else var
                if most_open and isinstance(matrix.source.store, CompressedRows | DenseRows):
                    rows: Matrix = held.enter_context(closing(_unlabelled(matrix)))
                    afterwards.pop_all()
                    most_open -= 1
                else:
                    rows = RowCopy(Rows(matrix), min(2, thread_count(-1)), 0, file)
                parts.append(_part(matrix, rows, files, file))
        source = _source(parts, samples, features.shared(), var)
        source.handles.append(held.pop_all())
    return source, parts


def _unlabelled(matrix: Dataset) -> Dataset:
    source = replace(matrix.source, names=None, ids=None, feature_types=None, genomes=None)
    return Dataset(source, matrix.recipe, matrix.name)


def _part(matrix: Dataset, rows: Matrix, files: list[Path], file: BinaryFile) -> _Part:
    source, is_sparse = matrix.source, isinstance(rows.block(0, 1), SparseRows)
    read_names = set_aside(names, file) if (names := matrix.stored_names()) else None
    read_obs = (
        set_aside(source.read_obs().reset_index(drop=True), file) if source.read_obs else None
    )
    return _Part(
        matrix.name, rows, is_sparse, source.is_10x, files, read_names, read_obs, source.reopen
    )


def _source(parts: list[_Part], samples: list[str], shared: Shared, var: pd.DataFrame) -> Source:
    """`var` has the annotations of the first file's features."""
    lengths = [part.rows.shape[0] for part in parts]

    if (columns := shared.maps[0]) is not None:
        var = var.iloc[dense(columns.apply(np.arange(float(len(var)))[None]))[0].astype(int)]

    def read_names() -> Sequence[str]:
        return joined_names([part.read_names for part in parts], samples, lengths)

    def read_obs() -> pd.DataFrame:
        frames = [part.read_obs() if part.read_obs else None for part in parts]
        return joined_annotations(frames, samples, lengths)

    def locate(row: int) -> tuple[str, int]:
        ((at, (own, _)),) = overlaps([0, *accumulate(lengths)], row, row + 1)
        return parts[at].name, own

    return Source(
        JoinedRows([part.rows for part in parts], shared, any(part.is_sparse for part in parts)),
        f"{len(parts):,} files; {shared.account}",
        read_names if any(part.read_names for part in parts) else None,
        names=shared.labels.names,
        ids=shared.labels.ids,
        feature_types=shared.labels.feature_types,
        genomes=shared.labels.genomes,
        is_10x=all(part.is_10x for part in parts),
        files=list(dict.fromkeys(file for part in parts for file in part.files)),
        read_obs=read_obs,
        read_var=lambda: var,
        locate=locate,
        is_spilled=all(isinstance(part.rows, RowCopy) for part in parts),
    )


class JoinedRows:
    """A `Matrix` of other matrices' rows. It is sparse throughout, or dense throughout."""

    def __init__(self, matrices: list[Matrix], shared: Shared, is_sparse: bool) -> None:
        self._matrices, self._maps, self._is_sparse = matrices, shared.maps, is_sparse
        self._edges = list(accumulate((matrix.shape[0] for matrix in matrices), initial=0))
        self.shape = (self._edges[-1], shared.width)
        self.nnz = sum(matrix.nnz for matrix in matrices)

    def block(self, start: int, stop: int) -> Block:
        return stack([self._rows(at, *span) for at, span in overlaps(self._edges, start, stop)])

    def _rows(self, at: int, start: int, stop: int) -> Block:
        block = self._matrices[at].block(start, stop)
        if (columns := self._maps[at]) is not None:
            block = columns.apply(block)
        needs_compressing = self._is_sparse and not isinstance(block, SparseRows)
        return checked(csr(block)) if needs_compressing else block
