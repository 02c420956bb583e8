"""The mean and standard deviation of each feature, in one pass."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streampca._data import Block, ColumnSums
from streampca._kernels.panels import Floats, Ints
from streampca._preprocessing.dataset import Dataset


class Moments(NamedTuple):
    mean: Floats
    deviation: Floats


def moments(
    data: Dataset, purpose: str, change: Callable[[Block], Block] = lambda block: block
) -> Moments:
    """Of the observed values after `change`, each row times its size factor if it has one."""
    first = change(data.matrix.block(0, min(data.n, 64 if data.has_gaps else 1)))
    # Sums about a row keep their digits. Normalised counts are near enough to zero without that.
    shift = np.nan_to_num(np.fmin.reduce(first.toarray()))
    shift *= first.size_factors is None
    has_gaps = data.has_gaps  # workers are sent `sums_of`, so it must not hold the data

    def sums_of(block: Block) -> tuple[ColumnSums, Ints | int]:
        block, missing = change(block), 0
        if has_gaps and not block.is_sparse:  # at the shift, a gap adds nothing
            missing = (gaps := np.isnan(block.data)).sum(axis=0)
            block = replace(block, data=np.where(gaps, shift, block.data))
        return block.column_sums(shift, block.size_factors), missing

    sums, missing = data.reduce(purpose, sums_of, lambda a, b: (a[0].plus(b[0]), a[1] + b[1]))
    n = np.maximum(data.n - missing, 1)
    return Moments(shift + sums.total / n, sums.spread(n) / np.sqrt(np.maximum(n - 1, 1)))
