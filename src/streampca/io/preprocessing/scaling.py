"""The spread that each feature is divided by."""

import math
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from streampca._names import listed
from streampca._rows import Block, Rows, SparseRows, csr, values_of
from streampca.io.preprocessing.variation import moments
from streampca.kernels.panels import Floats

_SAMPLED_ENTRIES, _LEAST_ROWS, _MOST_ROWS, _SAMPLED_SPANS = 2**20, 128, 20_000, 128
# Values are clipped at so many typical deviations: three standard deviations of a Gaussian.
_CLIP = 4.5
_INFLATED = 2.0  # a standard deviation of so many times the clip comes from a few values
_ROUNDING, _SINGLE_ROUNDING = 1e-13, 2.0**-22


class _Columns(NamedTuple):
    """From a sample: medians, how far from them values are clipped, and what is only rounding."""

    median: Floats
    reach: Floats
    rounding: Floats


def standard_deviations(rows: Rows, threads: int, names: Sequence[str]) -> Floats:
    columns, spread = _sampled(rows), np.sqrt(moments(rows, threads).variance)
    if len(inflated := np.flatnonzero(spread > _INFLATED * columns.reach)):
        which = listed(names[j] for j in inflated.tolist())
        warnings.warn(
            f"A few extreme values inflate the standard deviation of {which}, so scaling by it "
            "shrinks the others to nearly nothing. Use robust_scale (--robust-scale).",
            stacklevel=1,
        )
    return np.where(spread > columns.rounding, spread, 1.0)


def robust_spreads(rows: Rows, threads: int) -> Floats:
    """Standard deviations of values clipped about their medians.

    A MAD would be zero for a column that is mostly zero. The typical deviation here is the median
    of those that are not zero, so such a column gets about its plain standard deviation.
    """
    columns = _sampled(rows)
    low, high = columns.median - columns.reach, columns.median + columns.reach
    zero = np.clip(0.0, low, high)  # subtracting it keeps sparse rows sparse

    def clipped(block: Block) -> Block:
        if not isinstance(block, SparseRows):
            return block.clip(low, high) - zero
        at = block.indices
        return block._replace(data=block.data.clip(low[at], high[at]) - zero[at])

    spread = np.sqrt(moments(rows, threads, clipped).variance)
    return np.where(spread > columns.rounding, spread, 1.0)


def _sampled(rows: Rows) -> _Columns:
    quiet = Rows(rows.matrix)
    entries = max(values_of(quiet.block(0, min(rows.n, 16))).size / min(rows.n, 16), 1)
    count = int(np.clip(_SAMPLED_ENTRIES / entries, _LEAST_ROWS, _MOST_ROWS))
    sample = sparse.vstack([csr(block) for block in quiet.sample(count, _SAMPLED_SPANS)], "csc")
    found = np.empty((3, rows.p))
    for j, (first, last) in enumerate(pairwise(sample.indptr.tolist())):
        found[:, j] = _column(sample.data[first:last], sample.shape[0])
    return _Columns(*found)


def _column(values: Floats, n: int) -> tuple[float, float, float]:
    """`values` are the stored ones of n."""
    median, rounding = 0.0, 0.0
    if 2 * len(values) >= n:
        values = np.r_[values, np.zeros(n - len(values))]
        median = float(np.median(values))
        with np.errstate(over="ignore"):
            is_single = (values == values.astype(np.float32)).all() and (
                values != values.round()
            ).any()
        rounding = abs(median) * (_SINGLE_ROUNDING if is_single else _ROUNDING)
    deviations = np.abs(values - median)
    deviations = np.sort(deviations[deviations > rounding])
    return (
        median,
        _CLIP * deviations[(len(deviations) - 1) // 2] if len(deviations) else math.inf,
        rounding,
    )
