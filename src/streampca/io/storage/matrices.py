"""Dense, CSR and CSC matrices in HDF5 or zarr arrays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from streampca._rows import (
    Block,
    Matrix,
    check_offsets,
    checked,
    checked_sparse,
    divide,
    first_out_of_range,
)
from streampca.io.storage.chunks import Node, StoredArray, sliceable
from streampca.io.storage.damage import reporting_damage
from streampca.io.storage.spills import RUN_ENTRIES, Entries, SortedRuns
from streampca.kernels.panels import Ints


def require_numbers(dtype: DTypeLike, name: str) -> None:
    if np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"{name} holds values of type {dtype}, which are not real numbers.")


class DenseRows:
    def __init__(self, array: StoredArray, name: str) -> None:
        if len(array.shape) != 2:
            raise ValueError(f"{name} has shape {array.shape}; a matrix has two dimensions.")
        require_numbers(array.dtype, name)
        self.shape = (int(array.shape[0]), int(array.shape[1]))
        self.nnz = self.shape[0] * self.shape[1]
        self._array, self._name = sliceable(array), name

    def block(self, start: int, stop: int) -> Block:
        with reporting_damage(self._name):
            values = self._array[start:stop]
        return checked(values, start, self._name)


class CompressedRows:
    """The arrays `indptr`, `indices` and `data` of a group. Only the offsets are held."""

    def __init__(self, group: Node, shape: tuple[int, int], name: str) -> None:
        for key in ("indptr", "indices", "data"):
            if key not in group or len(getattr(group[key], "shape", ())) != 1:
                raise ValueError(f"{name} lacks the vector {key!r} of a sparse matrix.")
            require_numbers(group[key].dtype, f"{name}: {key}")
        if min(shape) < 0 or shape[1] >= 2**31:
            raise ValueError(f"{name} has the shape {shape}; at most 2^31 - 1 columns are read.")
        self.shape, self._name = shape, name
        self.indptr = _whole(group["indptr"][:], "indptr", name).astype(np.int64)
        if len(self.indptr) != shape[0] + 1:
            raise ValueError(
                f"{name} has {len(self.indptr)} offsets (indptr), but its shape needs "
                f"{shape[0] + 1}."
            )
        lengths = group["indices"].shape[0], group["data"].shape[0]
        check_offsets(self.indptr, min(lengths), name)
        self.nnz = int(self.indptr[-1])
        if max(lengths) != self.nnz:
            raise ValueError(
                f"{name}: the offsets (indptr) end at {self.nnz}, but there are {lengths[0]} "
                f"indices and {lengths[1]} values."
            )
        self._indices, self._data = sliceable(group["indices"]), sliceable(group["data"])

    def entries(self, first: int, last: int) -> tuple[Ints, Ints]:
        with reporting_damage(self._name):
            indices, data = self._indices[first:last], self._data[first:last]
        return _whole(indices, "indices", self._name), data

    def block(self, start: int, stop: int) -> Block:
        indptr = self.indptr[start : stop + 1]
        entries = self.entries(int(indptr[0]), int(indptr[-1]))
        return checked_sparse(indptr - indptr[0], *entries, self.shape[1], start, self._name)


def compressed_columns(group: Node, shape: tuple[int, int], name: str) -> Matrix:
    """A CSC matrix scatters each row over the whole file, so it is sorted once, on disk."""
    columns = CompressedRows(group, shape[::-1], name)

    def runs() -> Iterator[Entries]:
        for first, last in divide(0, columns.nnz, RUN_ENTRIES):
            rows, values = columns.entries(first, last)
            counts = np.diff(columns.indptr.clip(first, last))
            owners = np.repeat(np.arange(shape[1], dtype=np.int32), counts)
            if (at := first_out_of_range(rows, shape[0])) >= 0:
                raise ValueError(
                    f"{name}: row index {rows[at]} in column {owners[at]} is out of range "
                    f"for {shape[0]} rows."
                )
            yield rows, owners, values

    return SortedRuns(runs(), name, expected=columns.nnz).shaped(shape)


def _whole(values: Ints, key: str, name: str) -> Ints:
    """Some writers store indices as floats."""
    if values.dtype.kind in "iu":
        return values
    if not (np.abs(values) < 2**53).all() or (values != np.floor(values)).any():
        raise ValueError(f"{name}: {key} holds values that are not whole numbers.")
    return values.astype(np.int64)
