"""Stages and projections on Dask workers, which read their own rows and return only sums."""

import warnings
from collections import defaultdict
from copy import deepcopy
from typing import Any

import dask
import numpy as np

from streampca._rows import Rows, Span
from streampca.estimators._projection import Projection
from streampca.estimators._sign_sums import SignSums, Viewpoint
from streampca.estimators._sketch_stream import Sketch
from streampca.estimators._visit_order import VisitOrder

FAN_IN = 4
MOST_ROWS_A_TASK = 200_000  # bounds what is lost with a worker


def sum_on_workers(sketch: Sketch, rows: Rows, order: VisitOrder, first: int, last: int) -> None:
    """Add the rows at positions first:last to the open stage."""
    if getattr(rows.matrix, "on_cluster", False):
        source = _in_graph(rows.matrix.matrix)
        count = max(rows.matrix.workers(), (last - first) // MOST_ROWS_A_TASK)
        parts = [(source, 0, spans) for spans in order.shares(first, last, count)]
    else:
        parts = _by_chunk(rows.matrix, order.spans(first, last))
    view = _in_graph(sketch.view)
    tasks = [dask.delayed(_sum_part)(*part, view) for part in parts]
    while len(tasks) > 1:
        groups = [tasks[start : start + FAN_IN] for start in range(0, len(tasks), FAN_IN)]
        tasks = [dask.delayed(_merged)(*group) for group in groups]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sketch.sums.absorb(tasks[0].compute())


def project_lazily(array: Any, projection: Projection) -> Any:
    array = array.rechunk({1: -1})
    chunks = (array.chunks[0], (len(projection.components),))
    return array.map_blocks(_project, _in_graph(projection), chunks=chunks, meta=np.empty((0, 0)))


def _in_graph(value: Any) -> Any:
    """Unlike scattered data, a value in the graph outlives the worker that held it."""
    return dask.delayed(value, traverse=False)


def _by_chunk(array: Any, spans: list[Span]) -> list[tuple[Any, int, list[Span]]]:
    array = array.rechunk({1: -1})
    edges = np.cumsum([0, *array.chunks[0]]).tolist()
    wanted = defaultdict(list)
    for start, stop in spans:
        while start < stop:
            chunk = int(np.searchsorted(edges, start, side="right")) - 1
            end = min(stop, edges[chunk + 1])
            wanted[chunk].append((start - edges[chunk], end - edges[chunk]))
            start = end
    chunks = array.to_delayed(optimize_graph=False)[:, 0]
    return [(chunks[chunk], edges[chunk], inside) for chunk, inside in sorted(wanted.items())]


def _sum_part(matrix: Any, first_row: int, spans: list[Span], view: Viewpoint) -> SignSums:
    return SignSums.empty(view).add_all(Rows(matrix, first_row).blocks(spans), view)


def _merged(first: SignSums, *others: SignSums) -> SignSums:
    total = deepcopy(first)  # a task may be run again, so its inputs must stay as they were
    for other in others:
        total.absorb(other)
    return total


def _project(chunk: Any, projection: Projection, block_info: Any = None) -> Any:
    first_row = block_info[0]["array-location"][0][0] if block_info else 0
    return projection.of_rows(Rows(chunk, first_row))
