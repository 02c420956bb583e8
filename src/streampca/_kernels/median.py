"""A running spatial median, moved once a stage by a Weiszfeld step.

A stage is a stretch of rows during which the centre is held fixed. A row's radius r is its
distance from the centre, and its sign is (x - centre) / r. A stage adds up `sign_sum`, the sum of
the signs, and a `tally` of counts and weights. Both are plain sums, so threads or workers can share
a stage. `history` carries what earlier stages leave behind.
"""

import math

import numpy as np

from streampca._kernels.jit import kernel
from streampca._kernels.panels import Floats, Ints
from streampca._kernels.signs import NEAR, dense_sign, length, normalise, sparse_radius

# Slots of a tally. UNCENTERED is the weight of the sparse rows, which enter sign_sum as x / r.
WEIGHT, ROWS, UNCENTERED, HISTOGRAM = range(4)
BINS = 128
TALLY_SIZE = HISTOGRAM + BINS
# Slots of the history, after WEIGHT and ROWS: the median radius, and the floor under all radii.
SCALE, FLOOR = 2, 3
HISTORY_SIZE = 4

# After n rows the centre is unsure by about scale / sqrt(n). A row within a few times that has
# no reliable direction, and its 1 / r would pin the centre, so it is divided by the floor instead.
_FLOOR_MULTIPLE = 2.0
# Earlier rows weigh at most this many times the latest: a tight first cluster cannot hold on.
_HISTORY_MULTIPLE = 4.0
# Under forgetting they weigh no more than the latest, so that the centre keeps up. But stages are
# then short, and one of far rows must not carry it off, so they keep at least this share.
_LEAST_KEPT = 0.75
# Keeps bin edges off whole powers of two, where integer data would round either way.
_MIDDLE = BINS / 2 + 0.4142135623730951
_OCTAVES_AN_E = 1 / math.log(2)
# Bins are an octave wide within so many of the scale, and then widen to span all doubles.
_FINE, _COARSE = 24.0, 8.5
# Radii up to the first multiple of the centre's offset may be that offset alone, and those past
# the second cannot be.
_UNRESOLVED, _CLEAR = 3.0, 8.0


@kernel
def _bin(radius: float, scale: float) -> int:
    octaves = (math.log(radius) - math.log(scale)) * _OCTAVES_AN_E
    if abs(octaves) > _FINE:
        octaves = math.copysign(_FINE + _COARSE * math.log(abs(octaves) / _FINE), octaves)
    place = octaves + _MIDDLE
    return int(min(place, BINS - 1.0)) if place > 0.0 else 0  # an index even if it is NaN


@kernel
def count_row(radius: float, history: Floats, tally: Floats) -> float:
    """Enter a row in the tally and return its weight, 1 / max(radius, floor)."""
    if radius > 0.0:
        if history[SCALE] > 0.0:
            tally[HISTOGRAM + _bin(radius, history[SCALE])] += 1.0
    elif history[FLOOR] == 0.0:
        return 0.0
    weight = 1.0 / max(radius, history[FLOOR])
    tally[WEIGHT] += weight
    tally[ROWS] += 1.0
    return weight


@kernel
def enter_dense(
    sign: Floats, radius: float, history: Floats, sign_sum: Floats, tally: Floats
) -> None:
    """Add one row, and shrink its `sign` in place if the row lies under the floor."""
    weight = count_row(radius, history, tally)
    if radius < history[FLOOR]:
        for j in range(len(sign)):
            sign[j] *= weight * radius
    for j in range(len(sign)):
        sign_sum[j] += sign[j]


@kernel
def enter_sparse(
    indices: Ints, values: Floats, radius: float, history: Floats, sign_sum: Floats, tally: Floats
) -> float:
    """Add one sparse row and return its weight."""
    weight = count_row(radius, history, tally)
    for e in range(len(values)):
        sign_sum[np.uint32(indices[e])] += weight * values[e]
    tally[UNCENTERED] += weight
    return weight


@kernel
def set_scale(history: Floats, scale: float) -> None:
    history[SCALE] = scale
    history[FLOOR] = scale * min(0.5, _FLOOR_MULTIPLE / math.sqrt(history[ROWS]))


@kernel
def _median_radius(tally: Floats, scale: float, first_bin: int) -> float:
    """The median of the radii from a bin on, or 0 if there are fewer than two."""
    counts = tally[HISTOGRAM:]
    remaining = 0.0
    for at in range(first_bin, BINS):
        remaining += counts[at] / 2
    if remaining < 1.0:
        return 0.0
    at = first_bin
    while counts[at] < remaining and at < BINS - 1:
        remaining -= counts[at]
        at += 1
    octaves = at + remaining / counts[at] - _MIDDLE
    if abs(octaves) > _FINE:  # a wide bin: its upper edge errs on the safe side
        edge = at + 1 - _MIDDLE
        octaves = math.copysign(_FINE * math.exp((abs(edge) - _FINE) / _COARSE), edge)
    return math.exp(min(max(math.log(scale) + octaves / _OCTAVES_AN_E, -660.0), 690.0))


@kernel
def _next_scale(tally: Floats, scale: float, offset: float) -> float:
    """The stage's median radius, unless that only measures the centre's own `offset`.

    That happens when most rows coincide. They then share one false sign, so the scale must
    come from the other rows, and keep them under the floor.
    """
    middle = _median_radius(tally, scale, 0)
    # By chance alone the offset is about middle / sqrt(rows).
    if middle > min(math.sqrt(tally[ROWS]) / 3.0, _UNRESOLVED) * offset:
        return middle
    edge = _CLEAR * max(offset, middle)
    outer = _median_radius(tally, scale, _bin(edge, scale) + 1) if edge > 0.0 else 0.0
    if outer == 0.0:
        return middle if middle > 0.0 else scale
    return min(scale, outer) if scale > edge else outer


@kernel
def close_stage(
    center: Floats, history: Floats, sign_sum: Floats, tally: Floats, forgets: bool
) -> None:
    """Move the centre, update the history, and empty the stage's sums."""
    if tally[ROWS] > 0.0:
        mean_weight = tally[WEIGHT] / tally[ROWS]
        if forgets:
            most = max(history[ROWS] * mean_weight, _LEAST_KEPT * history[WEIGHT])
        else:
            most = _HISTORY_MULTIPLE * history[ROWS] * mean_weight
        history[WEIGHT] = min(history[WEIGHT], most) + tally[WEIGHT]
        history[ROWS] += tally[ROWS]
        for j in range(len(center)):
            sign_sum[j] -= tally[UNCENTERED] * center[j]
            center[j] += sign_sum[j] / history[WEIGHT]
        offset = normalise(sign_sum) / tally[WEIGHT]
        for j in range(len(center)):
            sign_sum[j] = 0.0
        scale = history[SCALE]
        set_scale(history, _next_scale(tally, scale, offset) if scale > 0.0 else 1.0 / mean_weight)
    for slot in range(TALLY_SIZE):
        tally[slot] = 0.0


@kernel
def _stage_is_full(history: Floats, tally: Floats) -> bool:
    return tally[ROWS] >= max(4.0, history[ROWS] / 8.0)


@kernel
def track_dense(
    rows: Floats, center: Floats, history: Floats, sign_sum: Floats, tally: Floats, sign: Floats
) -> None:
    """Follow the median through dense rows, closing stages as they fill."""
    for i in range(len(rows)):
        enter_dense(sign, dense_sign(rows[i], center, sign), history, sign_sum, tally)
        if _stage_is_full(history, tally):
            close_stage(center, history, sign_sum, tally, False)


@kernel
def track_sparse(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    center: Floats,
    history: Floats,
    sign_sum: Floats,
    tally: Floats,
    sign: Floats,
) -> None:
    """`track_dense` for sparse rows."""
    center_length = length(center, sign)
    for i in range(len(indptr) - 1):
        columns, values = indices[indptr[i] : indptr[i + 1]], data[indptr[i] : indptr[i + 1]]
        radius = sparse_radius(columns, values, center, center_length, sign)
        if radius < NEAR * center_length:
            enter_dense(sign, radius, history, sign_sum, tally)
        else:
            enter_sparse(columns, values, radius, history, sign_sum, tally)
        if _stage_is_full(history, tally):
            close_stage(center, history, sign_sum, tally, False)
            center_length = length(center, sign)
