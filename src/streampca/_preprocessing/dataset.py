"""A `Dataset` is a source seen through a list of `Step`s."""

from collections.abc import Callable, Iterable, Iterator
from operator import add
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from streampca._data import Block, Distributed, Rows, Source, Store, rows_in_a_block, stack
from streampca._kernels.panels import Ints
from streampca._utils.names import numbered

if TYPE_CHECKING:
    from distributed import Client

Output = TypeVar("Output")
#: Shows a pass with the given purpose over so many rows, and is told how many each read takes.
Tracker: TypeAlias = Callable[[str, int], Callable[[int], None]]

# Rows that need the disk are worth keeping there if the steps leave at most this share of the
# stored entries.
_WORTH_THE_DISK = 0.4
# So are decompressed ones, up to this size.
_MOST_DECOMPRESSED = 6 * 2**30


class Step:
    """One change to the data. A subclass overrides what it needs.

    A step that drops rows or columns says in `fit` which ones it keeps, as positions among those
    that reach it. `nnz` then counts the stored entries of the kept `rows`.
    """

    rows: Ints | None = None
    nnz: int = 0
    columns: Ints | None = None
    #: Whether no value is missing after it.
    ends_gaps = False

    def fit(self, data: "Dataset") -> None:
        """Learn from the data as the earlier steps leave them, by `data.reduce` or `read_all`."""

    def apply(self, block: Block) -> Block:
        """Any thread or worker may call this."""
        return block

    def stored(self) -> dict[str, object]:
        """What a model needs to repeat the step: options, and vectors with an entry a feature."""
        return {}


class Dataset(Rows):
    """The rows of `source` after its `steps`, which are applied to each block as it is read.

    `row_numbers` and `columns` say which of the source's are left. `passes` counts those that the
    steps made to learn, and `is_persisted` says whether any rows are kept in a copy.
    With a Dask `client`, its workers read the source and make every pass.
    """

    _later_steps: list[Step]

    def __init__(
        self,
        source: Source,
        threads: int = 1,
        track: Tracker = lambda purpose, n: lambda rows: None,
        client: "Client | None" = None,
    ) -> None:
        super().__init__(source)
        if client is not None:
            self.matrix = Distributed.of(source, client)
        elif isinstance(source, Source) and isinstance(source.matrix, Distributed):  # not a copy
            self.matrix = source.matrix
        self.source, self.steps, self._threads, self._track = source, list[Step](), threads, track
        self.row_numbers: Ints | None = None
        self.columns = np.arange(source.shape[1])
        self.passes, self.is_persisted, self.has_gaps = 0, False, source.n_missing is not None
        self._is_final = False  # once `persist` has decided, later steps are not copied
        self._mark_smallest()

    def preprocess(self, steps: Iterable[Step]) -> None:
        for step in steps:
            step.fit(self)
            self._append(step)

    def _append(self, step: Step) -> None:
        self.steps.append(step)
        self.has_gaps &= not step.ends_gaps
        if step.rows is not None:
            self.matrix = self.subset(step.rows, step.nnz).matrix
            self.row_numbers = (
                step.rows if self.row_numbers is None else self.row_numbers[step.rows]
            )
        if step.columns is not None:
            self.columns, self._is_final = self.columns[step.columns], False
        if type(step).apply is not Step.apply:  # else workers would be sent its `rows` in vain
            self.matrix = self.mapped(step.apply, len(self.columns)).matrix
            self._later_steps = [*self._later_steps, step]
        if step.rows is not None or step.columns is not None:
            self._mark_smallest()

    def _mark_smallest(self) -> None:
        """Note the rows as they now are, for `_copy`.

        Steps that drop nothing only make them larger: a count has two bytes, its logarithm eight.
        """
        self._smallest, self._later_steps, self._is_copied = Rows(self.matrix), [], False

    def read_all(self, purpose: str, function: Callable[[Block], Output]) -> Iterator[Output]:
        """A step's pass for results by row: `function` of each block."""
        return self._for_a_pass(purpose).map(function, self._threads)

    def reduce(
        self,
        purpose: str,
        function: Callable[[Block], Output],
        plus: Callable[[Output, Output], Output],
    ) -> Output:
        """A step's pass for a sum: that of `function` over the blocks, by a pure `plus`."""
        return self._for_a_pass(purpose).sum_of(function, plus, self._threads)

    def _for_a_pass(self, purpose: str) -> Rows:
        """A solver will follow, so the rows may be kept."""
        if not self._is_final:
            self._copy()
        self.passes += 1
        return self.reporting(self._track(purpose, self.n))

    def persist(self, threads: int) -> None:
        if not self._is_final and self._copy():
            # A solver reads in any order, and at first on one thread. This pass is quicker.
            self._smallest.reporting(self._track("Copying", self.n)).sum_of(len, add, threads)
        self._is_final = True

    def _copy(self) -> bool:
        """Keep the rows as they are next read, if that saves time.

        Finished rows are kept if they fit in memory. Otherwise the smallest are, and the later
        steps are repeated on each reading. Returns whether it began a copy of either few bytes or
        few of the entries, which is worth filling at once.
        """
        sample, store = stack(list(Rows(self.matrix).sample(64, 8))), Store()
        stores = len(self.matrix.shares) if isinstance(self.matrix, Distributed) else 1
        is_small = True
        if sample.nbytes / len(sample) * self.n <= stores * store.memory:
            self._mark_smallest()
        elif self._is_copied:
            return False
        elif sample.nnz / len(sample) * self.n <= _WORTH_THE_DISK * self.matrix.nnz:
            store.memory /= 2  # as counts, more rows fit in that than finished ones in the whole
        elif self.is_persisted or not self.source.is_compressed:
            return False
        else:
            store, is_small = Store(memory=0, disk=_MOST_DECOMPRESSED), False
        self._smallest = self._smallest.copied(store)
        self.matrix, self._is_copied, self.is_persisted = self._smallest.matrix, True, True
        # Where most entries were dropped, a pass takes several of the copy's parts as one block.
        part = self._smallest.block_rows
        self._block_rows = part * max(1, rows_in_a_block(len(sample), sample.nnz) // part)
        for step in self._later_steps:
            self.matrix = self.mapped(step.apply).matrix
        return is_small

    @property
    def names(self) -> pd.Index | None:
        return None if self.source.features.names is None else self.var_names

    @property
    def var_names(self) -> pd.Index:
        return pd.Index(self.source.var_names, dtype=object)[self.columns]

    def obs_names(self) -> pd.Index:
        """The source's, or else the rows' numbers in it."""
        names = self.source.obs_names()
        if self.row_numbers is None:
            return pd.Index(list(names or numbered(self.n)), dtype=object)
        kept = self.row_numbers.tolist()
        return pd.Index([names[row] if names else str(row) for row in kept], dtype=object)

    def obs(self) -> pd.DataFrame:
        kept = slice(None) if self.row_numbers is None else self.row_numbers
        return _annotations(self.source.read_obs, kept, self.obs_names())

    def var(self) -> pd.DataFrame:
        return _annotations(self.source.read_var, self.columns, self.var_names)

    def close(self) -> None:
        self.matrix = _with_fitted_steps(self.source, self.steps).matrix  # without any copies
        self._block_rows = 0
        self._mark_smallest()
        self.source.close()

    def __reduce__(self) -> tuple[object, ...]:
        return _with_fitted_steps, (self.source, self.steps)

    def __copy__(self) -> "Dataset":
        """Unlike a pickle, a copy shares what is persisted."""
        other = object.__new__(Dataset)
        vars(other).update(vars(self))
        return other


def _with_fitted_steps(source: Source, steps: list[Step]) -> Dataset:
    data = Dataset(source)
    for step in steps:
        data._append(step)  # noqa: SLF001
    return data


def _annotations(
    read: Callable[[], pd.DataFrame] | None, kept: slice | Ints, names: pd.Index
) -> pd.DataFrame:
    return pd.DataFrame(index=names) if read is None else read().iloc[kept].set_axis(names)
