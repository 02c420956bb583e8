"""Copies of many matrices, and of their labels, in one temporary file."""

import pickle
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from streampca._machine import ordered_map, thread_count
from streampca._rows import Block, Matrix, Rows, Span, SparseRows, stack
from streampca.io.storage.spills import BinaryFile
from streampca.kernels.panels import Floats, Ints

Value = TypeVar("Value")


def set_aside(value: Value, file: BinaryFile) -> Callable[[], Value]:
    """Move a value from memory to a temporary file. The result reads it back."""
    packed = np.frombuffer(pickle.dumps(value), np.uint8)
    offset, size = file.append(packed), len(packed)
    return lambda: pickle.loads(file.read(offset, size, np.uint8).data)


def pieces(edges: list[int], start: int, stop: int) -> list[tuple[int, Span]]:
    """Where rows start:stop lie among parts cut at `edges`: each part's number and own rows."""
    first = min(bisect_right(edges, start), len(edges) - 1) - 1
    last = max(bisect_right(edges, stop - 1) - 1, first)
    return [
        (at, (max(start, edges[at]) - edges[at], min(stop, edges[at + 1]) - edges[at]))
        for at in range(first, last + 1)
    ]


class _Vector(NamedTuple):
    offset: int
    dtype: np.dtype


class PooledRows:
    """A `Matrix` that has been read once, and appended to `file` a block at a time."""

    def __init__(self, matrix: Matrix, file: BinaryFile) -> None:
        self.shape, self.nnz, self._file = matrix.shape, 0, file
        spans = Rows(matrix).spans()
        self._edges = [0, *(stop for _, stop in spans)]
        self._blocks: list[list[_Vector]] = []
        threads = min(2, thread_count(-1), len(spans))
        for vectors in ordered_map(lambda span: _packed(matrix.block(*span)), spans, threads):
            self._blocks.append([_Vector(file.append(vector), vector.dtype) for vector in vectors])
            self.nnz += len(vectors[-1])

    def block(self, start: int, stop: int) -> Block:
        found = pieces(self._edges, start, stop)
        return stack([self._rows(self._blocks[at], *span) for at, span in found])

    def _rows(self, vectors: list[_Vector], start: int, stop: int) -> Block:
        n, p = stop - start, self.shape[1]
        if len(vectors) == 1:
            return self._read(vectors[0], start * p, stop * p, np.float64).reshape(n, p)
        indptr = self._read(vectors[0], start, stop + 1, np.int64)
        first, last = int(indptr[0]), int(indptr[-1])
        indices = self._read(vectors[1], first, last, np.int32)
        data = self._read(vectors[2], first, last, np.float64)
        return SparseRows(indptr - first, indices, data, (n, p))

    def _read(self, vector: _Vector, first: int, last: int, dtype: type) -> Ints:
        offset = vector.offset + first * vector.dtype.itemsize
        return self._file.read(offset, last - first, vector.dtype).astype(dtype, copy=False)


def _packed(block: Block) -> list[Ints]:
    if not isinstance(block, SparseRows):
        return [_narrowed(block.reshape(-1))]
    indices = block.indices.astype(np.uint16) if block.shape[1] <= 2**16 else block.indices
    return [block.indptr, indices, _narrowed(block.data)]


def _narrowed(values: Floats) -> Ints:
    """In the least type that loses nothing; counts take two bytes."""
    with np.errstate(over="ignore", invalid="ignore"):
        for dtype in (np.uint16, np.float32):
            if np.array_equal(narrow := values.astype(dtype), values):
                return narrow
    return values
