"""Telling formats apart, by content where they have a signature."""

import sys
import zipfile
from functools import lru_cache
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import h5py

from streampca.io.formats.annotated import read_anndata
from streampca.io.formats.market import read_market
from streampca.io.formats.npy import read_npy
from streampca.io.formats.request import Request
from streampca.io.formats.source import Source
from streampca.io.formats.table import read_table
from streampca.io.formats.tenx import matrix_groups, read_10x
from streampca.io.storage import DenseRows, reporting_damage
from streampca.io.text import TableOptions, file_lines, lines

STANDARD_INPUT = "-"


def read_source(path: Path, request: Request) -> Source:
    kind, name = _kind(path), str(path)
    allowed = TableOptions(transpose=kind == "market" and request.table.transpose)
    if kind != "table" and request.table != allowed:
        given = [
            key for key, value in vars(request.table).items() if value != getattr(TableOptions, key)
        ]
        raise ValueError(
            f"{name} is not a text table, so {' and '.join(given)} cannot apply to it."
        )
    if kind == "zarr":
        return _read_zarr(path, request)
    if kind == "hdf5":
        return _read_hdf5(path, request)
    _refuse_layers(request, name)
    if kind == "market":
        return read_market(path, request)
    if kind == "npy":
        return read_npy(path)
    if name == STANDARD_INPUT:
        text = lines(
            cast(BufferedIOBase, sys.stdin.buffer), "standard input", request.table.encoding
        )
        return read_table(text, request.table, "standard input")
    return read_table(file_lines(path, request.table.encoding), request.table, name)


@lru_cache(maxsize=2)
def reread_source(path: Path, request: Request, modified: int) -> Source:
    """A worker gets the same matrix with each of its tasks, and opens it once."""
    if not path.exists():
        raise ValueError(
            f"{path} cannot be reached from this process. Workers must share the file."
        )
    return read_source(path, request)


def _kind(path: Path) -> str:
    ending = path.name.lower()
    if path.is_dir():
        marks = ("zarr.json", ".zgroup", ".zarray")
        return "zarr" if any((path / mark).exists() for mark in marks) else "market"
    if str(path) == STANDARD_INPUT or (path.exists() and not path.is_file()):
        return "table"  # a pipe can be read only once
    with path.open("rb") as file:
        signature = file.read(6)
    if h5py.is_hdf5(path) or ending.endswith((".h5", ".h5ad", ".hdf5")):
        return "hdf5"
    if signature == b"\x93NUMPY" or ending.endswith(".npy"):
        return "npy"
    if ending.endswith(".zarr.zip") or (zipfile.is_zipfile(path) and _holds_zarr(path)):
        return "zarr"
    return "market" if ending.endswith((".mtx", ".mtx.gz")) else "table"


def _holds_zarr(path: Path) -> bool:
    with reporting_damage(str(path)), zipfile.ZipFile(path) as archive:
        return bool({"zarr.json", ".zgroup"} & set(archive.namelist()))


def _refuse_layers(request: Request, name: str) -> None:
    if request.layer is not None or request.raw:
        raise ValueError(f"{name} is not an AnnData file, so it has no layers and no raw matrix.")


def _read_hdf5(path: Path, request: Request) -> Source:
    name = str(path)
    try:
        with reporting_damage(name):
            file = h5py.File(path, "r")
    except ValueError as error:
        if isinstance(error.__cause__, BlockingIOError):
            raise ValueError(f"{name} is locked: another program is writing to it.") from None
        raise
    try:
        with reporting_damage(name):
            if any(key in file for key in ("X", "obs", "var")):
                source = read_anndata(file, request.layer, request.raw, name, "h5ad")
            elif matrix_groups(file):
                _refuse_layers(request, name)
                source = read_10x(file, request.genome, name)
            else:
                raise ValueError(f"{name} is HDF5, but holds neither a 10x nor an AnnData matrix.")
    except BaseException:
        file.close()
        raise
    source.handles.append(file)
    return source


def _read_zarr(path: Path, request: Request) -> Source:
    import zarr

    name = str(path)
    with reporting_damage(name):
        kind = zarr.storage.LocalStore if path.is_dir() else zarr.storage.ZipStore
        store = kind(path, read_only=True)
        root = zarr.open(store, mode="r")
        if hasattr(root, "dtype"):
            _refuse_layers(request, name)
            source = Source(DenseRows(root, name), "zarr array")
        else:
            source = read_anndata(root, request.layer, request.raw, name, "zarr")
    source.handles.append(store)
    return source
