"""What happens to a block between the file and an estimator. Sparse rows stay sparse."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streampca._rows import Block, ColumnSums, Matrix, Rows, SparseRows, chosen_rows, stack
from streampca.io.preprocessing.stored_counts import StoredCounts
from streampca.kernels import rows as kernels
from streampca.kernels.panels import Floats, Ints, Mask

TARGET_SUM = 1e4


class KeptRows(NamedTuple):
    """Their rising `numbers` in the file, and how many `entries` it stores for them."""

    numbers: Ints
    entries: int


@dataclass(frozen=True)
class Recipe:
    """The steps, in order, but for `rows`, which comes first.

    `counted` masks the file's columns, and `chosen` those that are then left. So a cell's total
    includes genes that are not chosen, as when scanpy normalises before it selects.
    """

    counted: Mask | None = None
    normalise: bool = False
    chosen: Mask | None = None
    log: bool = False
    scales: Floats | None = None
    rows: KeptRows | None = None

    def columns(self, width: int) -> Ints:
        """The file's columns that come out."""
        columns = np.arange(width) if self.counted is None else np.flatnonzero(self.counted)
        return columns if self.chosen is None else columns[self.chosen]

    @cached_property
    def _numbering(self) -> list[Ints]:
        """For each mask, the number that a column has after it, or -1."""
        masks = (np.empty(0) if mask is None else mask for mask in (self.counted, self.chosen))
        return [np.where(mask, np.cumsum(mask) - 1, -1).astype(np.int32) for mask in masks]

    def read(
        self, store: Matrix, start: int, stop: int, locate: Callable[[int], tuple[str, int]]
    ) -> Block:
        """Some of the kept rows, after all steps but the scaling."""
        block, totals = self._chosen(store, start, stop, locate)
        factors = None if totals is None else _size_factors(totals)
        if isinstance(block, SparseRows):
            if factors is not None and self.log:
                table = np.empty(kernels.SMALL_COUNTS)
                kernels.log_scaled_rows(block.indptr, block.data, factors, table)
            elif factors is not None:
                kernels.scale_rows(block.indptr, block.data, factors)
            return block
        if factors is not None:
            block *= factors[:, None]
        if self.log:
            np.log1p(block, out=block)
        return block

    def normalised_sums(self, store: Matrix, start: int, stop: int) -> ColumnSums | None:
        """Those of `read` before any logarithm, if there is a short cut to them."""
        if (counts := self._stored_counts(store, start, stop)) is None:
            return None
        width = store.shape[1]
        return counts.scaled_sums(_size_factors(counts.totals), width, self.columns(width))

    def _stored_counts(self, store: Matrix, start: int, stop: int) -> StoredCounts | None:
        if not self.normalise or self.rows is not None:
            return None
        return StoredCounts.read(store, start, stop, self._numbering[0])

    def _chosen(
        self, store: Matrix, start: int, stop: int, locate: Callable[[int], tuple[str, int]]
    ) -> tuple[Block, Floats | None]:
        """The chosen columns as they are stored, and the rows' totals if those are needed."""
        if self.chosen is not None and (counts := self._stored_counts(store, start, stop)):
            columns = self.columns(store.shape[1])
            target = np.full(store.shape[1], -1, np.int32)
            target[columns] = np.arange(len(columns))
            return counts.sifted(target, len(columns)), counts.totals
        numbers = range(start, stop) if self.rows is None else self.rows.numbers[start:stop]
        block = store.block(start, stop) if self.rows is None else _gathered(store, numbers)
        block = _masked(block, self.counted, self._numbering[0])
        totals = _totals(block, lambda row: locate(int(numbers[row]))) if self.normalise else None
        return _masked(block, self.chosen, self._numbering[1]), totals

    def scaled(self, block: Block) -> Block:
        if self.scales is None:
            return block
        if isinstance(block, SparseRows):
            return block._replace(data=block.data / self.scales[block.indices])
        return block / self.scales


def _gathered(store: Matrix, numbers: Sequence[int] | Ints) -> Block:
    """Rows near each other are read together, and long gaps are passed over."""
    numbers = np.asarray(numbers)
    groups = np.split(numbers, np.flatnonzero(np.diff(numbers // Rows(store).block_rows)) + 1)
    parts = [
        chosen_rows(store.block(int(some[0]), int(some[-1]) + 1), some - some[0])
        for some in groups
        if len(some)
    ]
    return stack(parts or [store.block(0, 0)])


def _masked(block: Block, mask: Mask | None, target: Ints) -> Block:
    if mask is None:
        return block
    if not isinstance(block, SparseRows):
        return np.compress(mask, block, axis=1)
    kernels.keep_columns(block.indptr, block.indices, block.data, target)
    end, shape = block.indptr[-1], (block.shape[0], int(np.count_nonzero(mask)))
    return SparseRows(block.indptr, block.indices[:end], block.data[:end], shape)


def _totals(block: Block, locate: Callable[[int], tuple[str, int]]) -> Floats:
    totals = np.empty(block.shape[0])
    if isinstance(block, SparseRows):
        negative = kernels.row_totals(block.indptr, block.data, totals)
    else:
        offsets = np.arange(len(block) + 1) * block.shape[1]
        negative = kernels.row_totals(offsets, block.reshape(-1), totals)
    if negative >= 0:
        name, row = locate(negative)
        raise ValueError(
            f"{name} has a negative value in row {row} (counted from 0), but "
            'lognorm needs counts. Use preprocess="none" (--preprocess none), or a layer of counts.'
        )
    return totals


def _size_factors(totals: Floats) -> Floats:
    return np.divide(TARGET_SUM, totals, out=np.zeros_like(totals), where=totals > 1e-290)
