"""Telling formats apart, by content where they have a signature."""

import gzip
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple, cast

import h5py

from streampca._data import Source
from streampca._utils.options import ReadOptions
from streampca.io.formats.choices import CHOICES
from streampca.io.formats.containers import (
    ZARR_MARKS,
    container_choices,
    open_hdf5,
    open_zarr,
    read_container,
    zarr_roots,
)
from streampca.io.formats.excel import read_excel
from streampca.io.formats.market import read_market
from streampca.io.formats.npy import read_npy
from streampca.io.formats.npz import npz_choices, read_npz
from streampca.io.formats.parquet import read_parquet
from streampca.io.formats.table import read_table
from streampca.io.storage import reporting_damage
from streampca.io.tables import file_lines, lines

STANDARD_INPUT = "-"


class Format(NamedTuple):
    #: How its files begin, if they all begin alike.
    signature: bytes
    #: These decide for a file that has no signature, or has lost its beginning or end.
    endings: tuple[str, ...]
    read: Callable[[Path, ReadOptions], Source]
    #: All that can apply to it.
    options: tuple[str, ...]
    #: Which of "layer", "raw", "genome" and "modality" a given file takes.
    choices: Callable[[Path], set[str]] = lambda path: set()
    #: Whether `read` always makes a temporary copy.
    is_spilled: bool = False


def _read_text(path: Path, options: ReadOptions) -> Source:
    if str(path) != STANDARD_INPUT:
        return read_table(file_lines(path, options.encoding), options, str(path))
    text = lines(cast(BufferedIOBase, sys.stdin.buffer), "standard input", options.encoding)
    return read_table(text, options, "standard input")


def _market_choices(path: Path) -> set[str]:
    """Cell Ranger 2 wrote a folder for each genome."""
    return {"genome"} if path.is_dir() and not _holds(path, "*.[mM][tT][xX]*") else set()


_OF_TABLES = tuple(entry.name for entry in fields(ReadOptions) if entry.name not in CHOICES)
_OF_SHEETS = ("sheet", *(key for key in _OF_TABLES if key not in ("delimiter", "encoding")))
_OF_PARQUET = (
    *("transpose", "row_names", "index", "columns", "keep", "exclude"),
    *("missing", "drop_incomplete"),
)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}

FORMATS = {
    "hdf5": Format(
        b"\x89HDF",
        (".h5", ".h5ad", ".hdf5", ".h5mu", ".loom"),
        partial(read_container, open_hdf5),
        ("layer", "raw", "modality"),
        partial(container_choices, open_hdf5),
    ),
    "zarr": Format(
        b"PK",
        (".zarr.zip",),
        partial(read_container, open_zarr),
        ("layer", "raw", "modality"),
        partial(container_choices, open_zarr),
    ),
    "npy": Format(b"\x93NUMPY", (".npy",), lambda path, options: read_npy(path), ()),
    "npz": Format(b"PK", (".npz",), read_npz, ("layer",), npz_choices, is_spilled=True),
    "market": Format(
        b"",
        (".mtx", ".mtx.gz"),
        read_market,
        ("features", "barcodes", "transpose", "encoding"),
        _market_choices,
        is_spilled=True,
    ),
    "parquet": Format(b"PAR1\x15", (".parquet",), read_parquet, _OF_PARQUET, is_spilled=True),
    # What is called .xls is often text, so only its content shows that it is not.
    "excel": Format(
        b"PK", (".xlsx", ".xlsm", ".xlsb", ".ods"), read_excel, _OF_SHEETS, is_spilled=True
    ),
    "table": Format(b"", ("",), _read_text, _OF_TABLES, is_spilled=True),
}


def format_of(path: Path) -> str:
    """Its key in `FORMATS`."""
    if path.is_dir() and str(path) != STANDARD_INPUT:
        return _of_folder(path)
    if str(path) == STANDARD_INPUT or (path.exists() and not path.is_file()):
        return "table"  # a pipe can be read only once
    with path.open("rb") as file:
        head = file.read(512)
    if kind := _by_content(path, head):
        return kind
    if _is_tar(path):
        raise ValueError(f"{path} is a tar archive. Unpack it (tar -xf), and give what it holds.")
    kind = next(kind for kind in FORMATS if path.name.lower().endswith(FORMATS[kind].endings))
    signature = FORMATS[kind].signature
    if not signature.startswith(head[: len(signature)]) and head.strip(b"\0"):
        if head.startswith(b"\x1f\x8b"):
            raise ValueError(f"{path} is compressed with gzip. Unpack it, and give the result.")
        if b"\0" not in head:  # such as a server's error page, or a Git LFS pointer
            raise ValueError(
                f"{path} is not what its name says, but text that begins "
                f"{head[:60].decode(errors='replace')!r}. Download it again, or rename it."
            )
    return kind


def _of_folder(path: Path) -> str:
    """10x puts Parquet files beside its matrices, so a matrix comes before them."""
    if _holds(path, *ZARR_MARKS):
        return "zarr"
    if _holds(path, *(f"{'*/' * depth}*.[mM][tT][xX]*" for depth in range(3))):
        return "market"
    has_parts = _holds(path, "*.parquet", "*.parq", "*.pq", "*=*/**/*.parquet")
    return "parquet" if has_parts or path.suffix.lower() == ".parquet" else "market"


def _holds(folder: Path, *patterns: str) -> bool:
    return any(any(folder.glob(pattern)) for pattern in patterns)


def _by_content(path: Path, head: bytes) -> str | None:
    for kind in ("npy", "parquet"):
        if head.startswith(FORMATS[kind].signature):
            return kind
    if head.startswith(b"PK") and zipfile.is_zipfile(path):
        with reporting_damage(str(path)), zipfile.ZipFile(path) as archive:
            entries = archive.namelist()
        if entries and all(entry.endswith(".npy") for entry in entries):
            return "npz"
        if _WORKBOOK_PARTS.intersection(entries):
            return "excel"
        return "zarr" if zarr_roots(entries) else None
    if head.startswith(b"\xd0\xcf\x11\xe0"):  # Excel before 2007, or any with a password
        return "excel"
    if head.startswith(b"\x1f\x8b"):
        with suppress(OSError, EOFError, zlib.error), gzip.open(path) as file:
            head = file.read(512)
    if head.lower().startswith(b"%%matrixmarket"):
        return "market"
    # A tar archive's first file begins where HDF5 looks for a signature after a user block.
    return "hdf5" if h5py.is_hdf5(path) and head[257:262] != b"ustar" else None


def _is_tar(path: Path) -> bool:
    """However it is compressed."""
    with suppress(tarfile.TarError, OSError, EOFError, zlib.error), tarfile.open(path) as archive:
        return archive.next() is not None
    return False
