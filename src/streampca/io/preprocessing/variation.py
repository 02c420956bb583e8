"""How much features vary, from moments that take one pass."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from streampca._machine import ordered_map
from streampca._rows import Block, ColumnSums, Rows, column_sums, dense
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
    parts = ordered_map(
        lambda span: column_sums(change(rows.block(*span)), shift), rows.spans(), threads
    )
    sums = reduce(ColumnSums.plus, parts)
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
    return scores


def highest(scores: Floats, count: int) -> Mask:
    keep = np.zeros(len(scores), bool)
    keep[np.argsort(-scores, kind="stable")[:count]] = True
    return keep
