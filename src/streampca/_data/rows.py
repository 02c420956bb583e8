"""Passes over the rows of a matrix. This is all that a solver sees of its data."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import pairwise
from typing import Protocol, Self, TypeVar

import numpy as np

from streampca._data.blocks import Block, stack
from streampca._data.matrices import Mapped, Matrix
from streampca._data.spans import BLOCK_ENTRIES, Span, Spans, divide, rows_in_a_block, shares
from streampca._kernels.panels import Mask
from streampca._utils.machine import ordered_map, serial_blas

View = TypeVar("View", contravariant=True)
Output = TypeVar("Output")

#: Entries of dense rows that are gathered into one block.
JOINED = 2**15
_FEW_SPANS = 512
# A thread's share of a piece of work, in blocks: bounds the wait for Ctrl-C or a checkpoint.
_BLOCKS_A_SHARE = 48


class Sums(Protocol[View]):
    """A sum over rows, whose terms depend on a `view` that stands still meanwhile."""

    @classmethod
    def empty(cls, view: View) -> Self: ...
    def add(self, block: Block, view: View) -> object: ...
    def absorb(self, other: Self) -> None: ...


class Rows:
    """The rows of a matrix, read a bounded block at a time.

    `names` are the features', if it has any. `blocks` and sums leave out rows that are not `kept`.
    """

    #: Whether the user gave the values in single precision.
    is_single = False
    #: Whether missing values may come as NaN. No solver takes such rows.
    has_gaps = False

    def __init__(self, matrix: Matrix, names: Sequence[str] | None = None) -> None:
        self.matrix, self._names = matrix, names
        self.kept: Mask | None = None
        self._in_double, self._block_rows = True, 0
        self.on_read: Callable[[int], None] = lambda rows: None

    @property
    def names(self) -> Sequence[str] | None:
        return self._names

    @property
    def n(self) -> int:
        return self.matrix.shape[0]

    @property
    def p(self) -> int:
        return self.matrix.shape[1]

    @property
    def block_rows(self) -> int:
        return self._block_rows or rows_in_a_block(self.n, self.matrix.nnz)

    @property
    def n_kept(self) -> int:
        return self.n if self.kept is None else int(self.kept.sum())

    def as_stored(self, block_rows: int = 0) -> Self:
        """These rows in blocks that keep their stored type, and perhaps have another length."""
        other = copy(self)
        other._in_double, other._block_rows = False, block_rows  # noqa: SLF001
        return other

    def reporting(self, on_read: Callable[[int], None]) -> Self:
        """These rows, telling `on_read` how many each read takes."""
        other = copy(self)
        other.on_read = on_read
        return other

    def named(self, names: Sequence[str]) -> Self:
        other = copy(self)
        other._names = names  # noqa: SLF001
        return other

    def mapped(self, function: Callable[[Block], Block]) -> "Rows":
        """These rows after a function that keeps their shape, and fills any gaps."""
        return Rows(Mapped(self.matrix, function, self.p))

    def only(self, kept: Mask | None) -> Self:
        other = copy(self)
        other.kept = kept
        return other

    @property
    def most_spans(self) -> int:
        """Into how many separate reads a pass can be cut at little cost."""
        return max(_FEW_SPANS, 4 * math.isqrt(self.n))

    def persist(self, threads: int) -> None:
        """Say that all rows will be read again. Those that are costly to produce are then kept."""

    def unpersisted(self) -> Matrix:
        """The same rows without what `persist` keeps, so that workers can be sent them."""
        return self.matrix

    def block(self, start: int, stop: int) -> Block:
        """In double precision unless `as_stored`, as are those from `blocks`."""
        self.on_read(stop - start)
        block = self.matrix.block(start, stop)
        return block.double() if self._in_double else block

    def spans(self) -> list[Span]:
        return divide(0, self.n, self.block_rows)

    def blocks(self, spans: Spans | None = None) -> Iterator[Block]:
        """All rows, or those of `spans`, in order. Short spans are joined."""
        waiting: list[Block] = []
        held, step = 0, self.block_rows
        for first, last in [(0, self.n)] if spans is None else np.asarray(spans).tolist():
            # Every pass cuts at the same rows, which is where `persist` keeps its parts.
            for start, stop in pairwise(
                [first, *range(first - first % step + step, last, step), last]
            ):
                block = self.block(start, stop)
                if self.kept is not None:
                    block = block[np.flatnonzero(self.kept[start:stop])]
                waiting += [block] if len(block) else []
                held += len(block)
                # Only sparse rows gain from much company; dense ones should stay in the cache.
                if 2 * held > step or (not block.is_sparse and held * self.p > JOINED):
                    yield stack(waiting)
                    waiting, held = [], 0
        if waiting:
            yield stack(waiting)

    def sample(self, rows: int, spans: int) -> Iterator[Block]:
        return self.blocks(self.sampled_spans(rows, spans))

    def sampled_spans(self, rows: int, spans: int) -> Spans:
        """All rows if they are no more than `rows`, or else so many, in spans spread evenly."""
        if self.n <= max(rows, spans):
            return [(0, self.n)]
        starts = self.n * np.arange(spans) // spans
        return np.stack([starts, starts + max(rows // spans, 1)], axis=1)

    def map(self, function: Callable[[Block], Output], threads: int) -> Iterator[Output]:
        """`function` of the block of each of `spans`, in order. Blocks keep their stored type."""
        return self.map_at(lambda start, block: function(block), threads)

    def map_at(self, function: Callable[[int, Block], Output], threads: int) -> Iterator[Output]:
        """The same for a function that also takes the number of the block's first row."""

        def work(span: Span) -> Output:
            output = function(span[0], self.matrix.block(*span))
            self.on_read(span[1] - span[0])
            return output

        with serial_blas(threads > 1):
            yield from ordered_map(work, self.spans(), threads)

    def piece(self, threads: int) -> int:
        """How many rows to sum between two chances to stop."""
        return threads * _BLOCKS_A_SHARE * self.block_rows

    def add_to(self, sums: Sums[View], view: View, spans: Spans, threads: int) -> None:
        """Each thread reads, preprocesses and sums its own rows, so none waits for another."""
        is_shared = threads > 1 and np.diff(spans).sum() * self.p >= BLOCK_ENTRIES // 8
        parts = shares(spans, threads) if is_shared else [spans]

        def work(index: int) -> Sums[View]:
            own = sums.empty(view) if index else sums
            for block in self.blocks(parts[index]):
                own.add(block, view)
                del block  # before the next is read
            return own

        with serial_blas(len(parts) > 1):
            for own in list(ordered_map(work, range(len(parts)), len(parts)))[1:]:
                sums.absorb(own)
