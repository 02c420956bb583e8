"""One way to take checked blocks from an array, a sparse matrix or a lazy matrix."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from scipy import sparse

from streampca._blocks import Block, checked, checked_sparse, stack

#: Rows start:stop.
Span: TypeAlias = tuple[int, int]

#: Enough entries to reuse each cached feature many times, and few enough to keep memory small.
BLOCK_ENTRIES = 2**20
_BLOCK_ROWS = 4096


def is_lazy(matrix: Any) -> bool:
    return hasattr(matrix, "read") and hasattr(matrix, "shape")


def is_dask(matrix: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(matrix, sys.modules["dask.array"].Array)


def divide(start: int, stop: int, step: int) -> list[Span]:
    """start:stop as spans of at most `step` rows."""
    return [(first, min(first + step, stop)) for first in range(start, stop, step)]


class Rows:
    """The rows of a matrix, read a bounded block at a time.

    `first_row` is the number that error messages give to the matrix's row 0.
    """

    def __init__(self, matrix: Any, first_row: int = 0) -> None:
        self.matrix = matrix.tocsr() if sparse.issparse(matrix) else matrix
        self.first_row = first_row
        self.n, self.p = map(int, matrix.shape)
        stored = getattr(matrix, "nnz", self.n * self.p)
        self.block_rows = max(1, min(_BLOCK_ROWS, BLOCK_ENTRIES * self.n // max(int(stored), 1)))

    def block(self, start: int, stop: int) -> Block:
        matrix, first = self.matrix, self.first_row + start
        if hasattr(matrix, "_block"):  # ours, and checked already
            return matrix._block(start, stop)
        if is_lazy(matrix):
            return checked(matrix.read(start, stop), first)
        if is_dask(matrix):
            return checked(matrix[start:stop].compute(), first)
        if not sparse.issparse(matrix):
            return checked(matrix[start:stop], first)
        indptr = matrix.indptr[start : stop + 1]
        entries = slice(indptr[0], indptr[-1])
        indices, data = matrix.indices[entries], matrix.data[entries]
        return checked_sparse(indptr - indptr[0], indices, data, self.p, first)

    def spans(self) -> list[Span]:
        return divide(0, self.n, self.block_rows)

    def blocks(self, spans: Iterable[Span] | None = None) -> Iterator[Block]:
        """All rows, or those of `spans`, in order. Short spans of a wide matrix are joined."""
        waiting: list[Block] = []
        held = 0
        for span in [(0, self.n)] if spans is None else spans:
            for start, stop in divide(*span, self.block_rows):
                block = self.block(start, stop)
                waiting.append(block)
                held += stop - start
                # Only sparse rows gain from company; joining dense ones would copy for nothing.
                if 2 * held > self.block_rows or not isinstance(block, tuple):
                    yield stack(waiting)
                    waiting, held = [], 0
        if waiting:
            yield stack(waiting)
