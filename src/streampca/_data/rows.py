"""Passes over the rows of a matrix. This is all that a solver sees of its data."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from itertools import pairwise, starmap
from operator import itemgetter
from typing import Any, Protocol, Self, TypeVar, cast

import numpy as np

from streampca._data.blocks import Block, stack
from streampca._data.matrices import Mapped, Matrix, RowSubset
from streampca._data.persistence import Store, persist
from streampca._data.spans import BLOCK_ENTRIES, Span, Spans, rows_in_a_block, shares
from streampca._data.totals import Total
from streampca._data.workers import Distributed
from streampca._kernels.panels import Ints, Mask
from streampca._utils.machine import ordered_map, serial_blas

View = TypeVar("View", contravariant=True)
Output = TypeVar("Output")

#: Entries of dense rows that are gathered into one block.
JOINED = 2**15
_FEW_SPANS = 512
# A thread's share of a piece of work, in blocks: bounds the wait for Ctrl-C or a checkpoint.
_BLOCKS_A_SHARE = 48
# Rows with fewer entries than a basis of so many directions are fetched from workers to be summed.
# That is less traffic than sending out the basis, in the first stages of a sketch.
_BRIEF_SUM = 64


class Sums(Protocol[View]):
    """A sum over rows, whose terms depend on a `view` that stands still meanwhile."""

    @classmethod
    def empty(cls, view: View) -> Self: ...
    def add(self, block: Block, view: View) -> object: ...
    def absorb(self, other: Self) -> None: ...


class Rows:
    """The rows of a matrix, read a bounded block at a time.

    `names` are the features', if it has any. `blocks` and sums leave out rows that are not `kept`.

    If the matrix is `Distributed`, passes run on its workers, whatever `threads` says. Functions,
    views and sums are then pickled, so none of them may hold the rows.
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
        other._in_double, other._block_rows = False, block_rows or self._block_rows  # noqa: SLF001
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

    def mapped(self, function: Callable[[Block], Block], width: int | None = None) -> "Rows":
        """These rows after a function that fills any gaps, and may change their `width`."""
        if isinstance(self.matrix, Distributed):
            return Rows(self.matrix.mapped(function, width or self.p))
        return Rows(Mapped(self.matrix, function, width or self.p))

    def subset(self, numbers: Ints, nnz: int) -> "Rows":
        """The rows that have these rising `numbers`, and hold `nnz` entries."""
        if isinstance(self.matrix, Distributed):
            return Rows(self.matrix.subset(numbers, nnz))
        return Rows(RowSubset(self.matrix, numbers, nnz))

    def copied(self, store: Store, keep: Callable[[Matrix, Store], Matrix] = persist) -> "Rows":
        """These rows, each produced once and then read from `store`, or from a worker's own."""
        if isinstance(self.matrix, Distributed):
            return Rows(self.matrix.copied(store, keep))
        return Rows(keep(self.matrix, store))

    def changed(self, change: Callable[[Matrix], Matrix]) -> "Rows":
        """The rows of `change(matrix)`, which has the same shape. Workers change their shares."""
        if isinstance(self.matrix, Distributed):
            return Rows(self.matrix.changed(lambda share: change))
        return Rows(change(self.matrix))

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

    def block(self, start: int, stop: int) -> Block:
        """In double precision unless `as_stored`, as are those from `blocks`."""
        return self._delivered(self.matrix.block(start, stop))

    def _delivered(self, block: Block) -> Block:
        self.on_read(len(block))
        return block.double() if self._in_double else block

    def spans(self) -> list[Span]:
        """Those of the blocks of a whole pass."""
        return self._cut([(0, self.n)]) if self.n else []

    def _cut(self, spans: Spans) -> list[Span]:
        """Every pass cuts at the same rows, which is where `persist` keeps its parts."""
        step = self.block_rows
        blocks = [
            span
            for first, last in np.asarray(spans).tolist()
            for span in pairwise([first, *range(first - first % step + step, last, step), last])
        ]
        return self.matrix.cut(blocks) if isinstance(self.matrix, Distributed) else blocks

    def blocks(self, spans: Spans | None = None) -> Iterator[Block]:
        """All rows, or those of `spans`, in order. Short spans are joined."""
        waiting: list[Block] = []
        held, step = 0, self.block_rows
        cuts, matrix = self.spans() if spans is None else self._cut(spans), self.matrix
        read = (
            matrix.blocks(cuts) if isinstance(matrix, Distributed) else starmap(matrix.block, cuts)
        )
        for start, stop in cuts:
            block = self._delivered(next(read))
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

    def sum_of(
        self, function: Callable[[Block], Output], plus: Callable[[Any, Any], Output], threads: int
    ) -> Output:
        """The sum of those results, by a `plus` that changes neither term."""
        total = Total(plus)
        ends = self.map_at(lambda _, own: (None, function(own)), threads, total, only_total=True)
        deque(ends, maxlen=0)
        return cast(Output, total.value)

    def map_at(
        self,
        function: Callable[[Any, Block], Any],
        threads: int,
        total: Total | None = None,
        about: Callable[[Span], object] = itemgetter(0),
        only_total: bool = False,
    ) -> Iterator[Any]:
        """As `map`, for a function that first takes `about(span)`: by default, its first row.

        `about` runs in this process, so a worker is told of its own rows alone. With a `total` the
        function gives a pair: a result, and a term to add to that. Workers keep the terms to
        themselves, and the total is whole only once the results have run out. With `only_total`
        the results are empty, so a worker may hold any number of them.
        """
        spans, matrix = self.spans(), self.matrix
        if isinstance(matrix, Distributed):
            outputs = matrix.map(function, spans, total, about, only_total)
        else:
            outputs = ordered_map(lambda at: function(about(at), matrix.block(*at)), spans, threads)
            outputs = map(total.take, outputs) if total else outputs
        with serial_blas(threads > 1):
            for (start, stop), output in zip(spans, outputs, strict=True):
                self.on_read(stop - start)
                yield output

    def piece(self, threads: int) -> int:
        """How many rows to sum between two chances to stop. Each piece costs workers a transfer."""
        if isinstance(self.matrix, Distributed):
            return self.n
        return threads * _BLOCKS_A_SHARE * self.block_rows

    def add_to(self, sums: Sums[View], view: View, spans: Spans, threads: int) -> None:
        """Each thread reads, preprocesses and sums its own rows, so none waits for another."""
        count = int(np.diff(spans).sum())
        is_brief = count * self.matrix.nnz < _BRIEF_SUM * self.p * self.n
        if isinstance(self.matrix, Distributed) and not is_brief:
            task = partial(_sum_share, type(sums), view, self._in_double, self._block_rows)
            sums.absorb(self.matrix.sum(task, spans, self.kept))
            return
        is_shared = threads > 1 and count * self.p >= BLOCK_ENTRIES // 8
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


def _sum_share(
    kind: type[Sums[View]],
    view: View,
    in_double: bool,
    block_rows: int,
    share: Matrix,
    spans: Spans,
    kept: Mask | None,
) -> Sums[View]:
    """A worker's part of `add_to`."""
    rows = Rows(share) if in_double else Rows(share).as_stored(block_rows)
    rows.only(kept).add_to(sums := kind.empty(view), view, spans, 1)
    return sums
