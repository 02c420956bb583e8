"""Sums and projections on Dask workers, which read their own rows and return only sums."""

import math
import sys
import threading
import warnings
from collections import defaultdict
from contextlib import suppress
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from streampca._machine import thread_count
from streampca._rows.adapters import MemoryMatrix, require_matrix
from streampca._rows.blocks import Block, InMemory, stack
from streampca._rows.copies import copy_if_room
from streampca._rows.projection import Projection
from streampca._rows.rows import Matrix, Rows, Spans, Sums, View, divide, overlaps, shares
from streampca.kernels.panels import Floats, Mask

if TYPE_CHECKING:
    from dask.array import Array
    from dask.delayed import Delayed
    from distributed import Client

FAN_IN = 4
_KEPT_ENTRIES = 2**23
MOST_ROWS_A_TASK = 200_000  # bounds what is lost with a worker


def is_dask(matrix: object) -> bool:
    return "dask.array" in sys.modules and isinstance(matrix, sys.modules["dask.array"].Array)


class _RemoteRows(Rows):
    def piece(self, threads: int) -> int:
        return self.n

    def add_to(self, sums: Sums[View], view: View, spans: Spans, threads: int) -> None:
        shared = _delayed(view)
        summed = _delayed(_sum_part)
        tasks = [
            summed(type(sums), matrix, np.array(some), kept, shared)
            for matrix, some, kept in self._parts(spans)
        ]
        while len(tasks) > 1:
            tasks = [_delayed(_merged)(*tasks[a:b]) for a, b in divide(0, len(tasks), FAN_IN)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sums.absorb(tasks[0].compute())

    def _parts(self, spans: Spans) -> "list[tuple[Delayed, Spans, Mask | None]]":
        """For each task, the `Matrix` that it reads, its rows in that, and which rows are kept."""
        raise NotImplementedError


class ClusterRows(_RemoteRows):
    """A matrix that pickles as its path, summed by the workers of a client."""

    def __init__(self, rows: Rows, client: "Client") -> None:
        super().__init__(rows.matrix, rows.names)
        self._client = client

    def _parts(self, spans: Spans) -> "list[tuple[Delayed, Spans, Mask | None]]":
        rows, source = np.diff(spans).sum(), _delayed(self.matrix)
        count = max(1, sum(self._client.nthreads().values()), rows // MOST_ROWS_A_TASK)
        return [(source, share, self.kept) for share in shares(spans, count)]


class _Chunks:
    """A Dask array as a `Matrix`. The latest chunks are kept, since each serves many blocks."""

    def __init__(self, array: "Array") -> None:
        self.array, self.shape, self.nnz = array, array.shape, int(array.size)
        self.edges: list[int] = np.cumsum([0, *array.chunks[0]]).tolist()
        self._latest: dict[int, MemoryMatrix] = {}
        self._lock = threading.Lock()

    def block(self, start: int, stop: int) -> Block:
        return stack(
            [self._chunk(at).block(*span) for at, span in overlaps(self.edges, start, stop)]
        )

    def _chunk(self, at: int) -> MemoryMatrix:
        with self._lock:
            if at not in self._latest:
                latest = self._latest
                while (
                    len(latest) > 1 and sum(chunk.nnz for chunk in latest.values()) > _KEPT_ENTRIES
                ):
                    del latest[next(iter(latest))]
                latest[at] = MemoryMatrix(self.array.blocks[at].compute(), self.edges[at])
            return self._latest[at]


class DaskRows(_RemoteRows):
    """A Dask array, summed a chunk a task."""

    def __init__(self, array: "Array") -> None:
        require_matrix(array.shape)
        self._chunks, self._is_held = _Chunks(array.rechunk({1: -1})), False
        super().__init__(self._chunks)

    def expect_passes(self, threads: int) -> None:
        """Compute each chunk once: a cluster then holds it, or else a copy on this machine does."""
        if not self._is_held:
            self._is_held = True
            if _has_cluster():
                self.matrix = self._chunks = _Chunks(self._chunks.array.persist())
            else:
                self.matrix = (
                    copy_if_room(self, threads, math.inf, self.block(0, min(self.n, 64)))
                    or self.matrix
                )

    def add_to(self, sums: Sums[View], view: View, spans: Spans, threads: int) -> None:
        if self.matrix is self._chunks:
            super().add_to(sums, view, spans, threads)
        else:
            Rows.add_to(self, sums, view, spans, thread_count(-1))

    def projected(self, projection: Projection) -> "Array":
        chunks = (self._chunks.array.chunks[0], (len(projection.components),))
        meta = np.empty((0, 0))
        return self._chunks.array.map_blocks(
            _project, _delayed(projection), chunks=chunks, meta=meta
        )

    def _parts(self, spans: Spans) -> "list[tuple[Delayed, Spans, Mask | None]]":
        edges, wanted = self._chunks.edges, defaultdict(list)
        for span in np.asarray(spans).tolist():
            for at, inside in overlaps(edges, *span):
                wanted[at].append(inside)
        chunks = self._chunks.array.to_delayed(optimize_graph=False)[:, 0]
        held = _delayed(MemoryMatrix)
        kept = [None] * len(chunks) if self.kept is None else np.split(self.kept, edges[1:-1])
        return [(held(chunks[at], edges[at]), wanted[at], kept[at]) for at in sorted(wanted)]


def _has_cluster() -> bool:
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].default_client() is not None
    return False


def _delayed(value: object) -> "Delayed":
    """Unlike scattered data, a value in the graph outlives the worker that held it."""
    import dask

    return dask.delayed(value, traverse=False)


def _sum_part(
    kind: type[Sums[View]], matrix: Matrix, spans: Spans, kept: Mask | None, view: View
) -> Sums[View]:
    Rows(matrix).only(kept).add_to(sums := kind.empty(view), view, spans, 1)
    return sums


def _merged(first: Sums[View], *others: Sums[View]) -> Sums[View]:
    total = deepcopy(first)  # a task may be run again, so its inputs must stay as they were
    for other in others:
        total.absorb(other)
    return total


def _project(chunk: InMemory, projection: Projection, block_info: Any = None) -> Floats:
    first_row = block_info[0]["array-location"][0][0] if block_info else 0
    return projection.of_rows(Rows(MemoryMatrix(chunk, first_row)))
