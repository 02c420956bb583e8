"""The one protocol for a matrix of rows, and the ways to walk over one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, Self, TypeAlias, TypeVar

from streampca._machine import ordered_map
from streampca._rows.blocks import Block, stack

#: Rows start:stop.
Span: TypeAlias = tuple[int, int]
View = TypeVar("View", contravariant=True)

#: Enough entries to reuse each cached feature many times, and few enough to keep memory small.
BLOCK_ENTRIES = 2**20
_BLOCK_ROWS = 4096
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


def shares(spans: Sequence[Span], count: int) -> list[list[Span]]:
    """The rows of `spans`, in order, as at most `count` equal shares."""
    total = sum(stop - start for start, stop in spans)
    count, done = min(count, total), 0
    parts: list[list[Span]] = [[] for _ in range(count)]
    for start, stop in spans:
        while start < stop:
            index = ((done + 1) * count - 1) // total
            taken = min(stop - start, total * (index + 1) // count - done)
            parts[index].append((start, start + taken))
            start, done = start + taken, done + taken
    return parts


class Rows:
    """The rows of a matrix, read a bounded block at a time. `on_read` hears each block's rows."""

    def __init__(self, matrix: Matrix, on_read: Callable[[int], None] | None = None) -> None:
        self.matrix, self._on_read = matrix, on_read
        self.n, self.p = matrix.shape
        self.block_rows = max(1, min(_BLOCK_ROWS, BLOCK_ENTRIES * self.n // max(matrix.nnz, 1)))

    def block(self, start: int, stop: int) -> Block:
        block = self.matrix.block(start, stop)
        if self._on_read is not None:
            self._on_read(stop - start)
        return block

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

    def piece(self, threads: int) -> int:
        """How many rows to sum between two chances to stop."""
        return threads * _BLOCKS_A_SHARE * self.block_rows

    def add_to(self, sums: Sums[View], view: View, spans: Sequence[Span], threads: int) -> None:
        """Each thread reads, preprocesses and sums its own rows, so none waits for another."""
        if sum(stop - start for start, stop in spans) * self.p < BLOCK_ENTRIES // 8:
            threads = 1
        parts = shares(spans, threads)

        def work(index: int) -> Sums[View]:
            own = sums.empty(view) if index else sums
            for block in self.blocks(parts[index]):
                own.add(block, view)
            return own

        for own in list(ordered_map(work, range(len(parts)), len(parts)))[1:]:
            sums.absorb(own)
