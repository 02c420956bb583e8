"""Sums and projections on Dask workers, which read their own rows and return only sums."""

import sys
import warnings
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from streampca._rows.adapters import MemoryMatrix, ReadableMatrix
from streampca._rows.blocks import InMemory
from streampca._rows.projection import Projection
from streampca._rows.rows import Matrix, Rows, Spans, Sums, View, divide, shares
from streampca.kernels.panels import Floats, Mask

if TYPE_CHECKING:
    from dask.array import Array
    from dask.delayed import Delayed
    from distributed import Client

FAN_IN = 4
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


@dataclass
class _Computed:
    array: "Array"
    shape: tuple[int, int]

    def read(self, start: int, stop: int) -> InMemory:
        return self.array[start:stop].compute()


class DaskRows(_RemoteRows):
    """A Dask array, summed a chunk a task."""

    def __init__(self, array: "Array") -> None:
        super().__init__(ReadableMatrix(_Computed(array, array.shape)))
        self._array = array.rechunk({1: -1})

    def projected(self, projection: Projection) -> "Array":
        chunks = (self._array.chunks[0], (len(projection.components),))
        meta = np.empty((0, 0))
        return self._array.map_blocks(_project, _delayed(projection), chunks=chunks, meta=meta)

    def _parts(self, spans: Spans) -> "list[tuple[Delayed, Spans, Mask | None]]":
        edges = np.cumsum([0, *self._array.chunks[0]]).tolist()
        wanted = defaultdict(list)
        for start, stop in np.asarray(spans).tolist():
            while start < stop:
                chunk = int(np.searchsorted(edges, start, side="right")) - 1
                end = min(stop, edges[chunk + 1])
                wanted[chunk].append((start - edges[chunk], end - edges[chunk]))
                start = end
        chunks = self._array.to_delayed(optimize_graph=False)[:, 0]
        held = _delayed(MemoryMatrix)
        kept = [None] * len(chunks) if self.kept is None else np.split(self.kept, edges[1:-1])
        return [(held(chunks[at], edges[at]), wanted[at], kept[at]) for at in sorted(wanted)]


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
