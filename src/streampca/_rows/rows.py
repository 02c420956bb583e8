"""The one protocol for a matrix of rows, and the ways to walk over one."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from copy import copy
from itertools import pairwise
from typing import Protocol, Self, TypeAlias, TypeVar

import numpy as np

from streampca._machine import ordered_map, serial_blas
from streampca._rows.blocks import Block, chosen_rows, stack
from streampca.kernels.panels import Ints, Mask

#: Rows start:stop.
Span: TypeAlias = tuple[int, int]
Spans: TypeAlias = Sequence[Span] | Ints
View = TypeVar("View", contravariant=True)

#: Enough entries to reuse each cached feature many times, and few enough to keep memory small.
BLOCK_ENTRIES = 2**20
_BLOCK_ROWS = 4096
#: Entries of dense rows that are gathered into one block.
JOINED = 2**15
_FEW_SPANS = 512
# A thread's share of a piece of work, in blocks: bounds the wait for Ctrl-C or a checkpoint.
_BLOCKS_A_SHARE = 48


class Matrix(Protocol):
    """Gives checked blocks to any thread. `nnz` counts stored entries, to size the blocks."""

    shape: tuple[int, int]
    nnz: int

    def block(self, start: int, stop: int) -> Block: ...


class Sums(Protocol[View]):
    """A sum over rows, whose terms depend on a `view` that stands still meanwhile."""

    @classmethod
    def empty(cls, view: View) -> Self: ...
    def add(self, block: Block, view: View) -> object: ...
    def absorb(self, other: Self) -> None: ...


def divide(start: int, stop: int, step: int) -> list[Span]:
    """start:stop as spans of at most `step` rows."""
    return [(first, min(first + step, stop)) for first in range(start, stop, step)]


def overlaps(edges: list[int], start: int, stop: int) -> list[tuple[int, Span]]:
    """Where rows start:stop lie among parts cut at `edges`: each part's number and own rows."""
    first = min(bisect_right(edges, start), len(edges) - 1) - 1
    last = max(bisect_right(edges, stop - 1) - 1, first)
    return [
        (at, (max(start, edges[at]) - edges[at], min(stop, edges[at + 1]) - edges[at]))
        for at in range(first, last + 1)
    ]


def shares(spans: Spans, count: int) -> list[Ints]:
    """The rows of `spans`, in order, as at most `count` equal shares."""
    starts, stops = np.asarray(spans).T
    ends = np.cumsum(stops - starts)
    count, parts = min(count, ends[-1]), []
    for first, last in pairwise(ends[-1] * np.arange(count + 1) // count):
        low, high = np.searchsorted(ends, [first + 1, last])
        part = np.stack([starts[low : high + 1], stops[low : high + 1]], axis=1)
        part[0, 0], part[-1, 1] = (
            stops[low] - (ends[low] - first),
            stops[high] - (ends[high] - last),
        )
        parts.append(part)
    return parts


class Rows:
    """The rows of a matrix, read a bounded block at a time.

    `names` are the features', if it has any. `blocks` and sums leave out rows that are not `kept`.
    """

    def __init__(self, matrix: Matrix, names: Sequence[str] | None = None) -> None:
        self.matrix, self.names = matrix, names
        self.n, self.p = matrix.shape
        self.block_rows = max(1, min(_BLOCK_ROWS, BLOCK_ENTRIES * self.n // max(matrix.nnz, 1)))
        self.kept: Mask | None = None
        self.on_read: Callable[[int], None] = lambda rows: None

    def reporting(self, on_read: Callable[[int], None]) -> Self:
        """These rows, telling `on_read` how many each read takes."""
        other = copy(self)
        other.on_read = on_read
        return other

    def only(self, kept: Mask | None) -> Self:
        other = copy(self)
        other.kept = kept
        return other

    @property
    def most_spans(self) -> int:
        """Into how many separate reads a pass can be cut at little cost."""
        return max(_FEW_SPANS, 4 * math.isqrt(self.n))

    def expect_passes(self, threads: int) -> None:
        """A hint that all rows will be read more than once."""

    def block(self, start: int, stop: int) -> Block:
        block = self.matrix.block(start, stop)
        self.on_read(stop - start)
        return block

    def spans(self) -> list[Span]:
        return divide(0, self.n, self.block_rows)

    def blocks(self, spans: Spans | None = None) -> Iterator[Block]:
        """All rows, or those of `spans`, in order. Short spans are joined."""
        waiting: list[Block] = []
        held, step = 0, self.block_rows
        for first, last in [(0, self.n)] if spans is None else np.asarray(spans).tolist():
            # Every pass cuts at the same rows, which is where a copy keeps its pieces.
            for start, stop in pairwise(
                [first, *range(first - first % step + step, last, step), last]
            ):
                block = self.block(start, stop)
                if self.kept is not None:
                    block = chosen_rows(block, np.flatnonzero(self.kept[start:stop]))
                waiting += [block] if block.shape[0] else []
                held += block.shape[0]
                # Only sparse rows gain from much company; dense ones should stay in the cache.
                if 2 * held > step or (not isinstance(block, tuple) and held * self.p > JOINED):
                    yield stack(waiting)
                    waiting, held = [], 0
        if waiting:
            yield stack(waiting)

    def sample(self, rows: int, spans: int) -> Iterator[Block]:
        """All rows if they are no more than `rows`, or else so many, in spans spread evenly."""
        length, starts = max(rows // spans, 1), self.n * np.arange(spans) // spans
        everywhere = np.stack([starts, starts + length], axis=1)
        return self.blocks(None if self.n <= max(rows, spans) else everywhere)

    def piece(self, threads: int) -> int:
        """How many rows to sum between two chances to stop."""
        return threads * _BLOCKS_A_SHARE * self.block_rows

    def add_to(self, sums: Sums[View], view: View, spans: Spans, threads: int) -> None:
        """Each thread reads, preprocesses and sums its own rows, so none waits for another."""
        small = np.diff(spans).sum() * self.p < BLOCK_ENTRIES // 8
        parts = [spans] if small or threads == 1 else shares(spans, threads)

        def work(index: int) -> Sums[View]:
            own = sums.empty(view) if index else sums
            for block in self.blocks(parts[index]):
                own.add(block, view)
                del block  # before the next is read
            return own

        with serial_blas() if len(parts) > 1 else nullcontext():
            for own in list(ordered_map(work, range(len(parts)), len(parts)))[1:]:
                sums.absorb(own)
