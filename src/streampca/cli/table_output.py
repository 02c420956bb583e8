"""Scores and loadings as CSV or TSV. Text is quoted, and no spreadsheet takes it for a formula."""

import io
import sys
from collections.abc import Iterable, Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from streampca._diagnostics.outliers import Distances
from streampca._diagnostics.scores import Scored
from streampca._kernels.panels import Floats
from streampca.cli.hdf5_output import with_columns
from streampca.cli.labels import storable


def write_table(path: Path | None, ending: str, lines: Iterable[list[str]]) -> None:
    """Without a `path` it is printed, in UTF-8 like our files unless to a terminal."""
    delimiter = "\t" if ending.lower() == ".tsv" else ","
    text = (delimiter.join(cells) + "\n" for cells in lines)
    if path is not None:
        with path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(text)
        return
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.writelines(text)
    sys.stdout.flush()


def score_lines(
    parts: Iterable[Scored], k: int, labels: pd.DataFrame, outliers: bool, features: pd.Index
) -> Iterator[list[str]]:
    """`labels` names the rows. Its columns come last, so that ours keep their places."""
    ours = ["name", *component_names(k), *Distances._fields * outliers]
    theirs = with_columns(labels.iloc[:0], dict.fromkeys(ours, ())).columns[: -len(ours)]
    yield [*ours, *map(_cell, theirs)]
    # Only a whole column tells whether its dates need a time of day.
    labels = labels.astype(dict.fromkeys(labels.select_dtypes("datetime"), "string"))
    features = features.map(as_text)
    for (start, stop), scores, distances in parts:
        rows = labels.iloc[start:stop]
        flags = distances.columns(features).values() if outliers and distances else ()
        more = [map(str, np.asarray(column).tolist()) for column in flags]
        more += [map(_cell, column.array) for _, column in rows.items()]
        for name, row, *rest in zip(rows.index, scores.tolist(), *more, strict=True):
            yield [as_text(name), *map(repr, row), *rest]


def loading_lines(components: Floats, features: pd.Index) -> Iterator[list[str]]:
    yield ["feature", *component_names(len(components))]
    for name, row in zip(features, components.T, strict=True):
        yield [as_text(name), *map(repr, row.tolist())]


def component_names(k: int) -> list[str]:
    return [f"PC{j + 1}" for j in range(k)]


def _cell(label: Any) -> str:
    if pd.isna(label):
        return ""
    return str(label) if isinstance(label, Real | np.bool_) else as_text(str(label))


def as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    guard = "'" if name.lstrip()[:1] in tuple("=+-@") or name[:1] in ("\t", "\r") else ""
    return '"' + guard + storable(name).replace('"', '""') + '"'
