"""The one way to keep rows for later passes: in memory up to a bound, and on disk past it."""

import math
import threading
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from streampca._data.blocks import Block, SparseBlock
from streampca._data.disk import BinaryFile, free_disk
from streampca._data.matrices import Concatenated, Matrix, RowRange
from streampca._data.packed import packed
from streampca._data.spans import rows_in_a_block
from streampca._kernels.panels import Ints

_MOST_IN_MEMORY = 2**28  # bytes
_SHARE_OF_FREE_DISK = 1 / 2


class Store:
    """Room for blocks: so many bytes of `memory`, and then of `disk` in a temporary file.

    The file has no name, and vanishes with the last block in it.
    """

    def __init__(self, memory: float | None = None, disk: float = math.inf) -> None:
        self.memory, self.disk = _MOST_IN_MEMORY if memory is None else memory, disk
        self._lock = threading.Lock()

    @property
    def is_full(self) -> bool:
        return self.memory <= 0 and self.disk <= 0

    def keep(self, block: Block) -> Block:
        """The block itself, or a stand-in on disk of which only slices may be taken."""
        with self._lock:
            self.memory -= block.nbytes
            if self.memory >= 0 or self.disk <= 0:
                return block
            file = self._file
        small = _compact(block)
        written: dict[str, Any] = {name: file.put(array) for name, array in small.arrays.items()}
        stand_in = replace(small, **written)
        with self._lock:
            self.disk -= stand_in.nbytes
        return stand_in

    def close(self) -> None:
        if "_file" in vars(self):
            self._file.close()

    @cached_property
    def _file(self) -> BinaryFile:
        return BinaryFile()


def persist(matrix: Matrix, store: Store, edges: list[int] | None = None) -> Matrix:
    """The same rows, each produced once and then read from `store`, as far as that has room.

    Rows are produced when they are first asked for, a whole part at a time. The parts end at
    `edges`, and by default are the blocks of a pass.
    """
    store.disk = min(store.disk, _SHARE_OF_FREE_DISK * free_disk())
    n = matrix.shape[0]
    edges = edges or [*range(0, n, rows_in_a_block(n, matrix.nnz)), n]
    parts = [_Part(RowRange(matrix, *span), store) for span in pairwise(edges)]
    return Concatenated(parts, matrix.nnz)


class _Part:
    """Once its rows are in the store, it lets go of the matrix that they came from."""

    def __init__(self, rows: Matrix, store: Store) -> None:
        self.shape, self.nnz = rows.shape, rows.nnz
        self._rows, self._store, self._lock = rows, store, threading.Lock()

    def block(self, start: int, stop: int) -> Block:
        with self._lock:
            if not isinstance(self._rows, Block) and not self._store.is_full:
                whole = self._rows.block(0, self.shape[0])
                with suppress(OSError):  # a copy only saves time, so a full disk is no error
                    self._rows = self._store.keep(whole)
                    return whole[start:stop]
                self._store.disk = 0
        return self._rows.block(start, stop)


def _compact(block: Block) -> Block:
    """In the fewest bytes, since writing them takes longer than narrowing them."""
    if not isinstance(block, SparseBlock) or block.width > 2**16:
        return replace(block, data=_narrowed(block.data))
    data = block.data if block.data.dtype == np.uint16 else _narrowed(block.data)
    block = replace(block, data=data, indices=block.indices.astype(np.uint16, copy=False))
    return packed(block) if data.dtype in (np.uint8, np.uint16) else block


def _narrowed(values: Ints) -> Ints:
    """Counts in the least type that holds them, which for most is one byte."""
    head = values.flat[:64]
    with np.errstate(over="ignore", invalid="ignore"):
        for dtype in map(np.dtype, (np.uint8, np.uint16)):
            if dtype.itemsize < values.itemsize and (head.astype(dtype) == head).all():
                narrow = values.astype(dtype)
                if np.array_equal(narrow, values):
                    return narrow
    return values
