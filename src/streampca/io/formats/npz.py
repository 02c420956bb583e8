"""SciPy's and NumPy's .npz archives. A zip cannot seek, so the arrays go to a temporary file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias
from zipfile import ZipFile

import numpy as np

from streampca._data import (
    BinaryFile,
    DiskArray,
    Source,
    check_offsets,
    divide,
    first_out_of_range,
    temporary_folder,
)
from streampca._utils.names import listed, texts
from streampca._utils.options import ReadOptions
from streampca.io.formats.annotated import read_compressed, shape_of
from streampca.io.formats.choices import choose, refuse_other_options
from streampca.io.formats.npy import Header, NpyRows, read_header
from streampca.io.storage import (
    RUN_ENTRIES,
    Entries,
    SortedRuns,
    reporting_damage,
    require_disk,
    require_numbers,
)

_PIECE = 2**22  # bytes
#: What each of SciPy's formats stores beside its data.
_PARTS = {
    **dict.fromkeys(("csr", "csc", "bsr"), ("indptr", "indices")),
    "coo": ("row", "col"),
    "dia": ("offsets",),
}

#: The arrays of a sparse matrix, each as the vector of its values in stored order.
_Arrays: TypeAlias = dict[str, DiskArray]


def read_npz(path: Path, options: ReadOptions) -> Source:
    name, file = str(path), BinaryFile()
    with reporting_damage(name), ZipFile(path) as archive:
        headers = _headers(archive)
        if _is_sparse(headers):
            refuse_other_options((), options, name)
            source = _read_sparse(archive, headers, file, name)
        else:
            key = _choose(headers, options.layer, name)
            _unpack(archive, key, file, name)
            source = Source(NpyRows(file, 0, headers[key], name), f"NumPy archive, {key}")
    if not source.is_spilled:  # or else it was sorted into a file of its own, and this one can go
        source.handles.append(file)
    return source


def npz_choices(path: Path) -> set[str]:
    """`layer` can name an array in NumPy's archives, but not in SciPy's."""
    with reporting_damage(str(path)), ZipFile(path) as archive:
        return set() if _is_sparse(_headers(archive)) else {"layer"}


def _unpack(archive: ZipFile, key: str, file: BinaryFile, name: str) -> DiskArray:
    offset = file.size
    with archive.open(f"{key}.npy") as packed:
        header = read_header(packed)
        require_numbers(header.dtype, f"{name}: {key}")
        require_disk(temporary_folder(), header.nbytes, f"{name}: unpacking (TMPDIR)")
        while piece := packed.read(_PIECE):
            file.append(np.frombuffer(piece, np.uint8))
    if file.size - offset < header.nbytes:
        raise ValueError(f"{name} is truncated: {key!r} lacks values.")
    return DiskArray(file, offset, (math.prod(header.shape),), header.dtype)


def _headers(archive: ZipFile) -> dict[str, Header]:
    headers = {}
    for entry in archive.namelist():
        if entry.endswith(".npy"):
            with archive.open(entry) as packed:
                headers[entry.removesuffix(".npy")] = read_header(packed)
    return headers


def _is_sparse(headers: dict[str, Header]) -> bool:
    return {"format", "shape", "data"} <= headers.keys()


def _choose(headers: dict[str, Header], layer: str | None, name: str) -> str:
    matrices = [
        key
        for key, (shape, _, dtype) in headers.items()
        if len(shape) == 2 and dtype.kind in "biuf"
    ]
    if not matrices:
        raise ValueError(
            f"{name} holds no matrix of numbers, only {listed(headers)}. Save a sparse one with "
            "scipy.sparse.save_npz."
        )
    return choose(matrices, layer, "layer", name)


def _read_sparse(
    archive: ZipFile, headers: dict[str, Header], file: BinaryFile, name: str
) -> Source:
    def small(key: str) -> list[object]:
        if headers[key].nbytes > _PIECE:
            raise ValueError(f"{name} is damaged: its {key} has the shape {headers[key].shape}.")
        with archive.open(f"{key}.npy") as packed:
            return np.lib.format.read_array(packed, allow_pickle=False).reshape(-1).tolist()

    (form,), shape = texts(small("format")), shape_of(texts(small("shape")), name)
    if form not in _PARTS:
        raise ValueError(f"{name} has the unknown sparse format {form!r}. Save it as CSR.")
    arrays = {key: _unpack(archive, key, file, name) for key in ("data", *_PARTS[form])}
    description = f"SciPy archive, {form.upper()}"
    if form in ("csr", "csc"):
        return read_compressed(arrays, form, shape, description, name)
    data = headers["data"]
    if data.by_column and len(data.shape) > 1:
        raise ValueError(f"{name} stores its blocks in Fortran's order. Save it as CSR.")
    entries = {
        "coo": _coordinates(arrays, name),
        "bsr": _blocks(arrays, data.shape, name),
        "dia": _diagonals(arrays, data.shape, shape, name),
    }
    runs = (_in_range(run, shape, name) for run in entries[form])
    rows = SortedRuns(runs, name, expected=arrays["data"].shape[0]).shaped(shape)
    return Source(rows, description, is_spilled=True)


def _in_range(run: Entries, shape: tuple[int, int], name: str) -> Entries:
    for indices, size, axis in zip(run, shape, ("row", "column"), strict=False):
        if (at := first_out_of_range(indices, size)) >= 0:
            raise ValueError(f"{name}: {axis} index {indices[at]} is out of range for {size}.")
    return run


def _coordinates(arrays: _Arrays, name: str) -> Iterator[Entries]:
    rows, columns, data = arrays["row"], arrays["col"], arrays["data"]
    if not rows.shape == columns.shape == data.shape:
        raise ValueError(f"{name} is damaged: its rows, columns and values differ in number.")
    for first, last in divide(0, data.shape[0], RUN_ENTRIES):
        yield rows[first:last], columns[first:last], data[first:last]


def _blocks(arrays: _Arrays, stored: tuple[int, ...], name: str) -> Iterator[Entries]:
    data, indptr = arrays["data"], arrays["indptr"][()]
    count, height, width = stored
    if not len(indptr) or not height * width:
        raise ValueError(f"{name} is damaged: it has no offsets, or its blocks are empty.")
    check_offsets(indptr, min(count, arrays["indices"].shape[0]), name)
    size = height * width
    down, across = np.divmod(np.arange(size), width)
    for first, last in divide(0, int(indptr[-1]), max(1, RUN_ENTRIES // size)):
        tops = height * (np.searchsorted(indptr, np.arange(first, last), side="right") - 1)
        lefts = width * arrays["indices"][first:last].astype(np.int64)
        rows, columns = np.add.outer(tops, down).ravel(), np.add.outer(lefts, across).ravel()
        yield rows, columns, data[first * size : last * size]


def _diagonals(
    arrays: _Arrays, stored: tuple[int, ...], shape: tuple[int, int], name: str
) -> Iterator[Entries]:
    data, offsets = arrays["data"], arrays["offsets"][()]
    if stored[:-1] != offsets.shape:
        raise ValueError(f"{name} is damaged: its diagonals and their offsets differ in number.")
    for first, last in divide(0, data.shape[0], RUN_ENTRIES):
        diagonals, columns = np.divmod(np.arange(first, last), stored[1])
        rows = columns - offsets[diagonals]
        inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
        yield rows[inside], columns[inside], data[first:last][inside]
