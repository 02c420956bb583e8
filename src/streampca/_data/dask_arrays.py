"""The rows of a Dask array."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from streampca._data.blocks import Block, stack
from streampca._data.checks import InMemory, checked
from streampca._data.memory import MemoryMatrix, require_matrix
from streampca._data.persistence import Store, persist
from streampca._data.projection import Projection
from streampca._data.rows import Rows, Sums, View
from streampca._data.spans import Spans, overlaps
from streampca._data.workers import Distributed
from streampca._kernels.panels import Floats
from streampca._utils.machine import thread_count

if TYPE_CHECKING:
    from dask.array import Array
    from dask.delayed import Delayed
    from distributed import Client


def is_dask(matrix: object) -> bool:
    return "dask.array" in sys.modules and isinstance(matrix, sys.modules["dask.array"].Array)


class _Chunk(MemoryMatrix):
    """Its blocks know the numbers of their rows in the whole array."""

    def block(self, start: int, stop: int) -> Block:
        return replace(super().block(start, stop), numbers=self._first_row + np.arange(start, stop))

    def __sizeof__(self) -> int:
        """By this Dask knows that it is costly to move, and worth spilling to disk."""
        return int(sys.modules["dask.sizeof"].sizeof(self.values))


class _Chunks:
    """A Dask array as a `Matrix`. The latest chunks are held, since each serves many blocks."""

    def __init__(self, array: "Array", gaps: bool) -> None:
        self.shape, self.nnz = array.shape, int(array.size)
        self.edges = edges = np.cumsum([0, *array.chunks[0]]).tolist()
        self._lock = threading.Lock()
        self._chunk = lru_cache(thread_count(-1))(
            lambda at: MemoryMatrix(array.blocks[at].compute(), edges[at], gaps)
        )

    def block(self, start: int, stop: int) -> Block:
        with self._lock:
            parts = [(self._chunk(at), span) for at, span in overlaps(self.edges, start, stop)]
        return stack([chunk.block(*span) for chunk, span in parts])


class DaskRows(Rows):
    def __init__(self, array: "Array", gaps: bool = False) -> None:
        require_matrix(array.shape)
        self._array, self._gaps = array.rechunk({1: -1}), gaps
        self.is_single = array.dtype == np.float32
        super().__init__(_Chunks(self._array, gaps))

    def persist(self, threads: int) -> None:
        """Compute each chunk once: a cluster then holds it, or else this machine does."""
        if not isinstance(chunks := self.matrix, _Chunks):
            return
        if (client := _default_client()) is None:
            self.matrix = persist(chunks, Store(), sorted(set(chunks.edges)))
        else:
            lazy = zip(self._array.to_delayed()[:, 0], chunks.edges, strict=False)
            held = client.compute([_delayed(_Chunk)(*chunk, self._gaps) for chunk in lazy])
            self.matrix = Distributed(client, held, chunks.edges, self.p, chunks.nnz)

    def add_to(self, sums: Sums[View], view: View, spans: Spans, threads: int) -> None:
        """Like Dask's own scheduler for one machine, it uses all the cores."""
        super().add_to(sums, view, spans, thread_count(-1))

    def mapped(self, function: Callable[[Block], Block], width: int | None = None) -> Rows:
        """Until they are persisted, the rows stay those of an array, so that scores can be lazy."""
        if not isinstance(self.matrix, _Chunks):
            return super().mapped(function, width)
        meta = np.empty((0, 0))
        return DaskRows(self._array.map_blocks(_mapped, _delayed(function), self._gaps, meta=meta))

    def projected(self, projection: Projection) -> "Array":
        chunks = (self._array.chunks[0], (len(projection.components),))
        meta = np.empty((0, 0), projection.dtype)
        return self._array.map_blocks(_project, _delayed(projection), chunks=chunks, meta=meta)


def _default_client() -> "Client | None":
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].default_client()
    return None


def _delayed(value: object) -> "Delayed":
    """One task in the graph for all chunks, and not a copy in the task of each."""
    import dask

    return dask.delayed(value, traverse=False)


def _mapped(
    chunk: InMemory, function: Callable[[Block], Block], gaps: bool, block_info: Any = None
) -> InMemory:
    block = function(checked(chunk, _first_row(block_info), gaps=gaps))
    return block.tocsr() if block.is_sparse else block.data


def _first_row(block_info: Any) -> int:
    return block_info[0]["array-location"][0][0] if block_info else 0


def _project(chunk: InMemory, projection: Projection, block_info: Any = None) -> Floats:
    return projection.of_rows(Rows(MemoryMatrix(chunk, _first_row(block_info))))
