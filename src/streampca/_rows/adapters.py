"""Arrays, sparse matrices and users' own lazy matrices as a `Matrix`."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from streampca._rows.blocks import Block, InMemory, checked, checked_sparse
from streampca._rows.rows import Matrix


@runtime_checkable
class Readable(Protocol):
    """A lazy matrix: it gives rows as an array or a sparse matrix."""

    shape: tuple[int, int]

    def read(self, start: int, stop: int) -> InMemory: ...


class MemoryMatrix:
    """`first_row` is the number that error messages give to its row 0."""

    def __init__(self, values: InMemory, first_row: int = 0) -> None:
        self.values: Any = values if isinstance(values, np.ndarray) else values.tocsr()
        self.shape: tuple[int, int] = self.values.shape
        self.nnz, self._first_row = int(self.values.size), first_row

    def block(self, start: int, stop: int) -> Block:
        values, first = self.values, self._first_row + start
        if isinstance(values, np.ndarray):
            return checked(values[start:stop], first)
        indptr = values.indptr[start : stop + 1]
        entries = slice(indptr[0], indptr[-1])
        indices, data = values.indices[entries], values.data[entries]
        return checked_sparse(indptr - indptr[0], indices, data, self.shape[1], first)


class ReadableMatrix:
    def __init__(self, source: Readable) -> None:
        if len(source.shape) != 2 or np.isnan(source.shape).any():
            raise ValueError(f"X must be a matrix of known shape, but its shape is {source.shape}.")
        self.source, self.shape = source, (int(source.shape[0]), int(source.shape[1]))
        self.nnz = int(getattr(source, "nnz", self.shape[0] * self.shape[1]))

    def block(self, start: int, stop: int) -> Block:
        return checked(self.source.read(start, stop), start)


class RowRange:
    """Some successive rows of a matrix."""

    def __init__(self, matrix: Matrix, start: int, stop: int) -> None:
        self._matrix, self._start = matrix, start
        self.shape = (stop - start, matrix.shape[1])
        self.nnz = matrix.nnz * (stop - start) // matrix.shape[0]

    def block(self, start: int, stop: int) -> Block:
        return self._matrix.block(self._start + start, self._start + stop)
