"""MatrixMarket files of genes x cells, with 10x Genomics' lists of barcodes and features."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from streampca.io.formats.request import Request
from streampca.io.formats.source import Source
from streampca.io.formats.tenx import choose_genome
from streampca.io.storage import RUN_ENTRIES, Entries, SortedRuns
from streampca.io.text import file_lines
from streampca.kernels.panels import Floats


def matrix_files(folder: Path) -> list[Path]:
    """Unpacking in place leaves matrix.mtx beside matrix.mtx.gz; they count once."""
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    found = [name for name in names if name.lower().endswith((".mtx", ".mtx.gz"))]
    return [folder / name for name in sorted(found) if f"{name}.gz" not in names]


def read_market(path: Path, request: Request) -> Source:
    genome_of_folder = None
    if path.is_dir() and not matrix_files(path):
        folders = sorted(sub.name for sub in path.iterdir() if sub.is_dir() and matrix_files(sub))
        if not folders:
            raise ValueError(f"{path} is a folder with neither a matrix.mtx nor a zarr store.")
        genome_of_folder = choose_genome(folders, request.genome, str(path))
        path /= genome_of_folder
    if path.is_dir():
        if len(found := matrix_files(path)) > 1:
            raise ValueError(f"{path} holds {len(found)} matrices. Name one, such as {found[0]}.")
        path = found[0]
    features, barcodes = _beside(path, "features", "genes"), _beside(path, "barcodes")
    if features is None:
        raise ValueError(
            f"{path} has no features.tsv or genes.tsv beside it, so its rows cannot be told "
            "from its columns."
        )
    text = file_lines(path)
    genes, cells, count, line = _header(text, str(path))
    rows = _fields(features)
    names = [row[min(1, len(row) - 1)] for row in rows]
    cell_names = None if barcodes is None else [row[0] for row in _fields(barcodes)]
    for file, listed, expected in ((features, names, genes), (barcodes, cell_names, cells)):
        if listed is not None and len(listed) != expected:
            raise ValueError(f"{file} has {len(listed):,} lines, but {path} needs {expected:,}.")
    runs = _runs(text, (genes, cells), count, line, str(path))
    return Source(
        SortedRuns(runs, str(path), expected=count).shaped((cells, genes)),
        "10x MatrixMarket",
        read_obs_names=None if cell_names is None else lambda: cell_names or [],
        names=names,
        ids=[row[0] for row in rows],
        feature_types=[row[2] for row in rows] if all(len(row) > 2 for row in rows) else None,
        genomes=None if genome_of_folder is None else [genome_of_folder] * genes,
        is_10x=True,
    )


def _beside(matrix: Path, *stems: str) -> Path | None:
    """GEO puts a sample's name before each file's."""
    prefix = matrix.name.lower().rpartition("matrix.mtx")[0]
    present = {path.name.lower(): path for path in matrix.parent.iterdir()}
    names = [f"{prefix}{stem}.tsv{ending}" for stem in stems for ending in (".gz", "")]
    return next((present[name] for name in names if name in present), None)


def _fields(path: Path) -> list[list[str]]:
    """A spreadsheet may have changed the tabs, and added quotes or hard spaces."""
    text = [line.rstrip() for line in file_lines(path) if line.strip()]
    delimiter = next((mark for mark in "\t;," if all(mark in line for line in text)), "\t")
    rows = (line.split(delimiter) for line in text)
    return [[" ".join(field.split()).strip('"') for field in row] for row in rows]


def _header(text: Iterator[str], name: str) -> tuple[int, int, int, int]:
    """Genes, cells, entries, and the number of the line that gives them."""
    banner = next(text, "").lower().split()
    kinds = [["matrix", "coordinate", kind, "general"] for kind in ("integer", "real", "double")]
    if banner[:1] != ["%%matrixmarket"] or banner[1:] not in kinds:
        raise ValueError(
            f"{name}: line 1 must be '%%MatrixMarket matrix coordinate integer general', "
            "or the same with 'real'."
        )
    for number, line in enumerate(text, start=2):
        if line.strip() and not line.lstrip().startswith("%"):
            sizes = line.split()
            if len(sizes) != 3 or not all(size.isdecimal() for size in sizes):
                raise ValueError(f"{name}: line {number} must give rows, columns and entries.")
            return int(sizes[0]), int(sizes[1]), int(sizes[2]), number
    raise ValueError(f"{name} is truncated: it ends before the line that gives its size.")


def _runs(
    text: Iterator[str], shape: tuple[int, int], count: int, line: int, name: str
) -> Iterator[Entries]:
    seen = 0
    while batch := list(islice(text, RUN_ENTRIES)):
        try:
            table = _entries(batch, shape)
        except ValueError:
            at = _first_bad(batch, shape)
            raise ValueError(
                f"{name}: line {line + at + 1}, {batch[at].strip()[:60]!r}, is truncated, "
                f"malformed or out of range. It must be a gene index from 1 to {shape[0]}, a cell "
                f"index from 1 to {shape[1]} and a finite value."
            ) from None
        line, seen = line + len(batch), seen + len(table)
        yield table[:, 1].astype(np.int64) - 1, table[:, 0].astype(np.int64) - 1, table[:, 2]
    if seen != count:
        problem = "is truncated" if seen < count else "is too long"
        raise ValueError(f"{name} {problem}: it announces {count:,} entries and holds {seen:,}.")


def _entries(batch: list[str], shape: tuple[int, int]) -> Floats:
    # The added line fixes the width, and spares a batch of blank lines NumPy's warning.
    table = np.loadtxt(["1 1 0", *batch], comments="%", ndmin=2)[1:]
    indices = table[:, :2]
    usable = (indices >= 1) & (indices <= shape) & (indices == np.floor(indices))
    if not usable.all() or not np.isfinite(table[:, 2]).all():
        raise ValueError("unusable entry")
    return table


def _first_bad(batch: list[str], shape: tuple[int, int]) -> int:
    low, high = 0, len(batch)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _entries(batch[low:middle], shape)
            low = middle
        except ValueError:
            high = middle
    return low
