"""A matrix whose rows stay on the workers of a Dask cluster, and the tasks of a pass over it.

The rows are cut into *stripes*, which are dealt in turn to *shares*. So any long run of rows is
spread evenly over the shares. A share is a `Matrix` that a worker holds as the result of a future.
Dask frees it when the future is dropped or the client leaves, and makes it anew if its worker dies.
"""

import math
import warnings
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import starmap
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar, cast
from urllib.parse import urlsplit

import numpy as np

from streampca._data.blocks import Block, stack
from streampca._data.disk import free_disk
from streampca._data.matrices import Concatenated, Mapped, Matrix, RowRange, RowSubset
from streampca._data.persistence import Store
from streampca._data.spans import Span, Spans, divide, overlaps, rows_in_a_block
from streampca._data.totals import Total
from streampca._kernels.panels import Ints, Mask
from streampca._utils.heap import ReusedHeap

if TYPE_CHECKING:
    from distributed import Client, Future

Output = TypeVar("Output")
Change: TypeAlias = Callable[[Matrix], Matrix]

_FAN_IN = 4  # how many sums one task combines
# The most blocks in a stripe: few enough to bound the results of a task, and enough to hide its
# few milliseconds of scheduling.
_STRIPE_BLOCKS = 32
_TASKS_AHEAD = 3  # for each thread, while the client reads earlier results
_PROGRESS_STEPS = 8  # about so many tasks of a share make a total: each moves the progress bar


class _Task(NamedTuple):
    share: int
    spans: list[Span]


@dataclass(frozen=True)
class Distributed:
    """Stripe i has the rows from `edges[i]`, and belongs to share i modulo the number of `shares`.

    `homes` are the workers that keep the shares. There are none if the shares are data
    in memory, which Dask places itself. `changes` are still to be made to each share. They are
    sent anew for each pass, since a step may go on learning.
    """

    client: "Client"
    shares: "list[Future[Matrix]]"
    edges: list[int]
    width: int
    nnz: int
    homes: list[str] | None = None
    changes: tuple[Change, ...] = ()

    @classmethod
    def of(cls, source: Matrix, client: "Client") -> "Distributed":
        """A share for each thread, of a `source` that pickles as its path.

        The threads of a worker share one copy of the source, since opening it may be costly.
        """
        while not (threads := client.nthreads()):
            client.wait_for_workers(1)
        (n, p), homes = source.shape, sorted(Counter(threads).elements())
        step = min(rows_in_a_block(n, source.nnz), math.ceil(n / len(homes)))
        blocks = math.ceil(n / step)
        count = min(blocks, len(homes) * math.ceil(blocks / len(homes) / _STRIPE_BLOCKS))
        edges, homes = [blocks * at // count * step for at in range(count)] + [n], homes[:count]
        # If all workers were lost, Dask would never restart a task that has a home and no inputs.
        opened = _submit(client, None, _Share, source)
        whole = cls(client, [opened] * len(homes), edges, p, source.nnz, homes)
        return whole.changed(lambda share: partial(_dealt, stripes=whole._stripes(share)))

    @property
    def shape(self) -> tuple[int, int]:
        return self.edges[-1], self.width

    def block(self, start: int, stop: int) -> Block:
        return stack(list(self.blocks(self.cut([(start, stop)]) or [(start, stop)])))

    def blocks(self, spans: list[Span]) -> Iterator[Block]:
        """Fetch the rows of spans that have been `cut`."""
        return self.map(lambda start, block: block, spans)

    def cut(self, spans: Spans) -> list[Span]:
        """The same rows in the same order, in spans that each lie in one stripe."""
        return [
            (self.edges[stripe] + first, self.edges[stripe] + last)
            for span in np.asarray(spans).tolist()
            for stripe, (first, last) in overlaps(self.edges, *span)
            if first < last
        ]

    def mapped(self, function: Callable[[Block], Block], width: int) -> "Distributed":
        change = partial(Mapped, function=function, width=width)
        return replace(self, width=width, changes=(*self.changes, change))

    def subset(self, numbers: Ints, nnz: int) -> "Distributed":
        """As `RowSubset`. The rows that are left stay where they are."""
        kept = np.zeros(self.shape[0], bool)
        kept[numbers] = True
        fewer = self.changed(
            lambda share: partial(_subset, bits=self._bits(kept, share), each=nnz / len(numbers))
        )
        return replace(fewer, edges=np.searchsorted(numbers, self.edges).tolist(), nnz=nnz)

    def copied(self, store: Store, keep: Callable[[Matrix, Store], Matrix]) -> "Distributed":
        """Each share gets a store with the bounds of this one, unless it is in memory already."""
        if self.homes is None:
            return self
        hosts = [urlsplit(home).hostname for home in self.homes]
        return self.changed(
            lambda at: partial(_copied, keep, store.memory, store.disk, hosts.count(hosts[at]))
        )

    def sum(
        self,
        work: Callable[[Matrix, Spans, Mask | None], Output],
        spans: Spans,
        kept: Mask | None,
    ) -> Output:
        """One task a share does the `work` on its part of `spans`; the results `absorb` others."""
        wanted, sent = defaultdict(list), self._sent(work)
        for span in self.cut(spans):
            wanted[self._share_of(span[0])].append(span)
        sums = []
        for share, part in sorted(wanted.items()):
            bits = None if kept is None else self._bits(kept, share)
            sums.append(self._on(share, _sum_share, sent, self._within_shares(part), bits))
        return cast(Output, self._combined(sums))

    def map(
        self,
        function: Callable[[Any, Block], Any],
        spans: list[Span],
        total: Total | None = None,
        about: Callable[[Span], object] = itemgetter(0),
        only_total: bool = False,
    ) -> Iterator[Any]:
        """As `Rows.map_at`, for spans that have been `cut`.

        Each task of a share takes the one before it, and from that the function and the share's
        total so far. So those two stay on the worker, and no task queues there to be stolen.
        """
        threads = len(self.homes or list(Counter(self.client.nthreads()).elements()))
        tasks, order = self._tasks(spans, only_total)
        first = self._sent(function, total and Total(total.plus))
        latest: dict[int, Future[_Pass]] = {}
        waiting: deque[Future[list[Any]]] = deque()
        fetched: list[deque[Any]] = []
        for at in order:
            for share, part in tasks[len(fetched) + len(waiting) : at + _TASKS_AHEAD * threads]:
                # As arguments, Dask would search these lists for futures.
                task = partial(_map_spans, self._within_shares(part), list(map(about, part)))
                latest[share] = self._on(share, task, latest.get(share, first))
                waiting.append(_submit(self.client, None, attrgetter("outputs"), latest[share]))
            if at == len(fetched):
                fetched.append(deque(waiting.popleft().result()))
            yield fetched[at].popleft()
        if total is not None:
            own = [_submit(self.client, None, attrgetter("total"), f) for f in latest.values()]
            total.absorb(self._combined(own))

    def _tasks(self, spans: list[Span], are_few: bool) -> tuple[list[_Task], list[int]]:
        """The tasks in the order that they are needed, and for each span the number of its task.

        A task has a stripe's worth of rows, which bounds its results, unless the tasks `are_few`.
        """
        most = int(np.diff(self.edges).max())
        if are_few:
            most = max(most, self.shape[0] // len(self.shares) // _PROGRESS_STEPS)
        tasks, order, latest, room = list[_Task](), [], {}, Counter[int]()
        for start, stop in spans:
            share = self._share_of(start)
            if share not in latest or room[share] < stop - start:
                latest[share], room[share] = len(tasks), most
                tasks.append(_Task(share, []))
            room[share] -= stop - start
            tasks[latest[share]].spans.append((start, stop))
            order.append(latest[share])
        return tasks, order

    def _stripes(self, share: int) -> list[Span]:
        edges = self.edges
        return [(edges[at], edges[at + 1]) for at in range(share, len(edges) - 1, len(self.shares))]

    @cached_property
    def _starts(self) -> list[int]:
        """Where each stripe starts within its share."""
        starts = [0] * len(self.shares)
        for at, length in enumerate(np.diff(self.edges).tolist()):
            starts.append(starts[at] + length)
        return starts

    def _stripe_of(self, row: int) -> int:
        return overlaps(self.edges, row, row)[0][0]

    def _share_of(self, row: int) -> int:
        return self._stripe_of(row) % len(self.shares)

    def _within_shares(self, spans: list[Span]) -> Ints:
        """The same rows, as their shares number them."""
        stripes = [self._stripe_of(start) for start, _ in spans]
        return np.array(spans) + [[self._starts[at] - self.edges[at]] for at in stripes]

    def _bits(self, kept: Mask, share: int) -> Ints:
        """A share's part of a mask, at a bit a row."""
        return np.packbits(np.concatenate([kept[slice(*span)] for span in self._stripes(share)]))

    def changed(self, change_of: Callable[[int], Change]) -> "Distributed":
        """With new shares, which have had the `changes` and then one of their own."""
        sent = self._sent(None)
        shares = [self._on(at, _change, sent, change_of(at)) for at in range(len(self.shares))]
        return replace(self, shares=shares, homes=copy(self.homes), changes=())

    def _sent(self, work: Callable[..., Any] | None, total: Total | None = None) -> "Future[_Pass]":
        """What all tasks of a pass need. Each worker fetches it once.

        Unlike scattered data, the result of a task outlives the worker that held it.
        """
        self._replace_lost_homes()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return _submit(self.client, None, partial(_Pass, self.changes, work, total))

    def _replace_lost_homes(self) -> None:
        """A share with no home might go to another worker in each pass, and be read anew there."""
        homes, threads = self.homes or [], self.client.nthreads()
        for at, home in enumerate(homes):
            if threads and home not in threads:
                homes[at] = max(threads, key=lambda other: threads[other] - homes.count(other))
                # Of a result that two workers hold, Dask may drop the one that has kept rows.
                self.shares[at] = self._on(at, copy)

    def _on(self, share: int, task: Callable[..., Output], *arguments: object) -> "Future[Output]":
        home = self.homes[share] if self.homes else None
        return _submit(self.client, home, task, self.shares[share], *arguments)

    def _combined(self, sums: "list[Future[Any]]") -> Any:
        """The workers add them up, so that the client gets one."""
        while len(sums) > 1:
            # These tasks go first, since they free memory.
            groups = [sums[first:last] for first, last in divide(0, len(sums), _FAN_IN)]
            sums = [self.client.submit(_merged, *some, pure=False, priority=1) for some in groups]
        return sums[0].result()


def _submit(
    client: "Client", home: str | None, task: Callable[..., Output], *arguments: object
) -> "Future[Output]":
    """Another worker may take the task if its `home` is lost."""
    place = {"workers": home, "allow_other_workers": home is not None}
    return client.submit(task, *arguments, pure=False, **place)


# All that follows runs on the workers. A task may run again, so it never changes its inputs.


class _Share:
    """A `source` after some `changes`. It pickles as those, without any rows that it keeps."""

    def __init__(
        self, source: Matrix, changes: tuple[Change, ...] = (), matrix: Matrix | None = None
    ) -> None:
        self.source, self.changes, self._heap = source, changes, ReusedHeap()
        self.matrix = _after(changes, source) if matrix is None else matrix
        self.shape, self.nnz = self.matrix.shape, self.matrix.nnz

    def block(self, start: int, stop: int) -> Block:
        return self.matrix.block(start, stop)

    def __reduce__(self) -> tuple[object, ...]:
        return _Share, (self.source, self.changes)


class _Pass(NamedTuple):
    changes: tuple[Change, ...]
    work: Any
    total: Total | None
    outputs: Any = None


def _after(changes: tuple[Change, ...], matrix: Matrix) -> Matrix:
    for change in changes:
        matrix = change(matrix) if matrix.shape[0] else matrix  # a filter may leave it no rows
    return matrix


def _change(share: _Share, sent: _Pass, change: Change) -> _Share:
    changes = (*sent.changes, change)
    return _Share(share.source, share.changes + changes, _after(changes, share.matrix))


def _dealt(source: Matrix, stripes: list[Span]) -> Matrix:
    return Concatenated([RowRange(source, *span) for span in stripes])


def _subset(matrix: Matrix, bits: Ints, each: float) -> Matrix:
    numbers = np.flatnonzero(np.unpackbits(bits))
    return RowSubset(matrix, numbers, round(each * len(numbers)))


def _copied(
    keep: Callable[[Matrix, Store], Matrix],
    memory: float,
    disk: float,
    neighbours: int,
    matrix: Matrix,
) -> Matrix:
    """The shares on one machine take at most half of its free disk together."""
    return keep(matrix, Store(memory, min(disk, free_disk() / 2 / neighbours)))


def _sum_share(share: Matrix, sent: _Pass, spans: Spans, bits: Ints | None) -> Any:
    kept = None if bits is None else np.unpackbits(bits, count=share.shape[0]).view(bool)
    return sent.work(_after(sent.changes, share), spans, kept)


def _map_spans(spans: Ints, abouts: list[object], share: Matrix, before: _Pass) -> _Pass:
    matrix, total = _after(before.changes, share), copy(before.total)
    outputs = map(before.work, abouts, starmap(matrix.block, spans.tolist()))
    return before._replace(
        total=total, outputs=list(map(total.take, outputs) if total else outputs)
    )


def _merged(first: Any, *others: Any) -> Any:
    total = deepcopy(first)
    for other in others:
        total.absorb(other)
    return total
