"""How much features vary, from moments that take one pass."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from streampca._machine import ordered_map
from streampca._rows import Block, ColumnSums, Rows, Span, column_sums, dense
from streampca.io.preprocessing.dataset import Dataset
from streampca.kernels.panels import Floats, Mask

_MEAN_BINS = 20


class Moments(NamedTuple):
    mean: Floats
    variance: Floats


def moments(
    rows: Rows, threads: int, change: Callable[[Block], Block] = lambda block: block
) -> Moments:
    """Column means and variances, summed about the first row."""
    shift = dense(change(rows.matrix.block(0, 1)))[0]
    return _summed(rows, threads, lambda span: column_sums(change(rows.block(*span)), shift), shift)


def normalised_moments(matrix: Dataset, threads: int, on_read: Callable[[int], None]) -> Moments:
    """Of counts per 10,000, which are near enough to zero to be summed about it."""
    zeros = np.zeros(matrix.shape[1])

    def sums_of(span: Span) -> ColumnSums:
        sums = matrix.recipe.normalised_sums(matrix.source.store, *span)
        on_read(span[1] - span[0])
        return sums or column_sums(matrix.block(*span), zeros)

    return _summed(Rows(matrix), threads, sums_of, zeros)


def _summed(
    rows: Rows, threads: int, sums_of: Callable[[Span], ColumnSums], shift: Floats
) -> Moments:
    sums = reduce(ColumnSums.plus, ordered_map(sums_of, rows.spans(), threads))
    with np.errstate(over="ignore"):
        variance = sums.spread(rows.n) ** 2 / max(rows.n - 1, 1)
    if len(huge := np.flatnonzero(~np.isfinite(variance))):
        raise ValueError(
            f"The variance of column {huge[0]} (counted from 0) overflows. Rescale it."
        )
    return Moments(shift + sums.total / rows.n, variance)


def dispersions(counts: Moments) -> Floats:
    """Log variance over mean, standardised among genes of like mean (Satija et al., 2015)."""
    varying = (counts.mean > 0) & (counts.variance > 0)
    level = np.log1p(np.maximum(counts.mean, 1e-12))
    edges = np.linspace(level.min(), level.max(), _MEAN_BINS + 1)
    bins = np.searchsorted(edges[1:-1], level)
    scores = np.full(len(level), -np.inf)
    for members in (varying & (bins == index) for index in range(_MEAN_BINS)):
        ratio = np.log(counts.variance[members] / counts.mean[members])
        # A gene alone in its bin scores 1, as in scanpy.
        alone = len(ratio) < 2 or np.ptp(ratio) == 0
        scores[members] = 1.0 if alone else (ratio - ratio.mean()) / ratio.std(ddof=1)
    return scores.round(10)  # bins of two genes tie, and rounding must not choose among them


def highest(scores: Floats, count: int) -> Mask:
    keep = np.zeros(len(scores), bool)
    keep[np.argsort(-scores, kind="stable")[:count]] = True
    return keep
