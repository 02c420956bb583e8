"""Products of a block of rows with a tall matrix in panels: the inner loops of a sketch.

`scores` is (panels, rows, WIDTH). `gather` adds rows @ tall to it, and `scatter` adds
rows.T @ scores to the tall matrix. Both walk the features a band at a time, so that the part
of the tall matrix in use stays in the cache while every row visits it.
"""

import numpy as np

from streampca._kernels.jit import allocating_kernel, kernel
from streampca._kernels.lanes import WIDTH, load, muladd, prefetch, store
from streampca._kernels.median import enter_dense, enter_sparse
from streampca._kernels.panels import Floats, Ints
from streampca._kernels.signs import NEAR, dense_sign, length, sparse_radius

#: Dense rows are taken this many at a time, each loaded feature serving them all.
GROUP = 4
_BAND, _SPARSE_BAND_BITS = 256, 9  # features: for the first-level cache, and for the second
# A sparse entry serves up to three panels at once, which fill the registers of AVX2.
_PANELS = 3
_ROWS_AHEAD = 4
_LEAST_RUN = 16  # entries of a row in a band; shorter runs cost more than the cache saves


@allocating_kernel
def band_offsets(indptr: Ints, indices: Ints, p: int) -> Ints:
    """offsets[b, i]: where band b begins in row i, whose indices ascend."""
    n = len(indptr) - 1
    bits = _SPARSE_BAND_BITS
    while p >> bits and (p >> bits) * _LEAST_RUN * n > indptr[n]:
        bits += 1
    bands = (p >> bits) + 1
    offsets = np.empty((bands + 1, n), np.uint64)
    ends = np.zeros(bands + 1, np.uint64)
    for i in range(n):
        ends[0] = indptr[i]
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            ends[np.uint32((indices[e] >> bits) + 1)] = e + np.uint64(1)
        reached = ends[0]
        for band in range(bands + 1):
            reached = max(reached, ends[band])  # an empty band keeps an earlier row's smaller end
            offsets[band, i] = reached
    return offsets


@kernel
def _fetch_ahead(starts: Ints, i: int, indices: Ints, data: Floats) -> None:
    """The rows' runs in a band lie too far apart for the processor to foresee them."""
    start = np.int64(starts[min(i + _ROWS_AHEAD, len(starts) - 1)])
    for e in range(start, start + 48, 16):
        prefetch(indices, e)
        prefetch(data, e)
        prefetch(data, e + 8)


@kernel
def _group(panels: int, first: int) -> tuple[int, int, int, int]:
    """The size of the group of panels from `first` on, and their numbers; the last may repeat."""
    count = 2 if panels - first == _PANELS + 1 else min(panels - first, _PANELS)
    return count, first, first + min(count - 1, 1), first + count - 1


@kernel
def gather_sparse(offsets: Ints, indices: Ints, data: Floats, tall: Floats, scores: Floats) -> None:
    for band in range(len(offsets) - 1):
        starts, stops, done = offsets[band], offsets[band + 1], 0
        while done < len(tall):
            count, a, b, c = _group(len(tall), done)
            done += count
            for i in range(len(starts)):
                _fetch_ahead(starts, i, indices, data)
                row = i * WIDTH
                x, y, z = load(scores[a], row), load(scores[b], row), load(scores[c], row)
                for e in range(starts[i], stops[i]):
                    at, value = indices[e] * WIDTH, data[e]
                    x = muladd(value, load(tall[a], at), x)
                    if count > 1:
                        y = muladd(value, load(tall[b], at), y)
                    if count > 2:
                        z = muladd(value, load(tall[c], at), z)
                # Backwards, so that a repeated panel ends with its sum.
                store(scores[c], row, z)
                store(scores[b], row, y)
                store(scores[a], row, x)


@kernel
def scatter_sparse(
    offsets: Ints, indices: Ints, data: Floats, scores: Floats, tall: Floats
) -> None:
    for band in range(len(offsets) - 1):
        starts, stops, done = offsets[band], offsets[band + 1], 0
        while done < len(tall):
            count, a, b, c = _group(len(tall), done)
            done += count
            for i in range(len(starts)):
                _fetch_ahead(starts, i, indices, data)
                row = i * WIDTH
                x, y, z = load(scores[a], row), load(scores[b], row), load(scores[c], row)
                for e in range(starts[i], stops[i]):
                    at, value = indices[e] * WIDTH, data[e]
                    store(tall[a], at, muladd(value, x, load(tall[a], at)))
                    if count > 1:
                        store(tall[b], at, muladd(value, y, load(tall[b], at)))
                    if count > 2:
                        store(tall[c], at, muladd(value, z, load(tall[c], at)))


@kernel
def weigh_sparse(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    center: Floats,
    history: Floats,
    sign_sum: Floats,
    tally: Floats,
    scratch: Floats,
    radii: Floats,
    weights: Floats,
) -> None:
    """Fill `radii` and `weights`, and add the rows to the median's sums.

    A row too near the centre to be expanded is left out, with weight -1.
    """
    center_length = length(center, scratch)
    for i in range(len(radii)):
        columns, values = indices[indptr[i] : indptr[i + 1]], data[indptr[i] : indptr[i + 1]]
        radii[i] = sparse_radius(columns, values, center, center_length, scratch)
        if radii[i] < NEAR * center_length:
            weights[i] = -1.0
        else:
            weights[i] = enter_sparse(columns, values, radii[i], history, sign_sum, tally)


@kernel
def image_rows(
    product: Floats,
    center: Floats,
    uncentered: Floats,
    basis: Floats,
    factors: Floats,
    first: int,
    out: Floats,
) -> None:
    """Rows `first:` of product - center uncentered' + basis diag(factors), as a matrix."""
    for panel in range(len(product)):
        multiples, scales = uncentered[panel], factors[panel * WIDTH :]
        for j in range(len(out)):
            sums, own = product[panel, first + j], basis[panel, first + j]
            target, middle = out[j, panel * WIDTH :], center[first + j]
            for lane in range(WIDTH):
                target[lane] = sums[lane] - middle * multiples[lane] + own[lane] * scales[lane]


@kernel
def _gather_dense(rows: Floats, tall: Floats, scores: Floats) -> None:
    for first in range(0, rows.shape[1], _BAND):
        stop = min(first + _BAND, rows.shape[1])
        for i in range(0, len(rows), GROUP):
            at = i * WIDTH
            a, b = load(scores, at), load(scores, at + WIDTH)
            c, d = load(scores, at + 2 * WIDTH), load(scores, at + 3 * WIDTH)
            for j in range(np.uint64(first), np.uint64(stop)):
                feature = load(tall, np.int64(j) * WIDTH)
                a, b = muladd(rows[i, j], feature, a), muladd(rows[i + 1, j], feature, b)
                c, d = muladd(rows[i + 2, j], feature, c), muladd(rows[i + 3, j], feature, d)
            store(scores, at, a)
            store(scores, at + WIDTH, b)
            store(scores, at + 2 * WIDTH, c)
            store(scores, at + 3 * WIDTH, d)


@kernel
def _scatter_dense(rows: Floats, scores: Floats, tall: Floats) -> None:
    for first in range(0, rows.shape[1], _BAND):
        stop = min(first + _BAND, rows.shape[1])
        for i in range(0, len(rows), GROUP):
            at = i * WIDTH
            a, b = load(scores, at), load(scores, at + WIDTH)
            c, d = load(scores, at + 2 * WIDTH), load(scores, at + 3 * WIDTH)
            for j in range(np.uint64(first), np.uint64(stop)):
                feature = load(tall, np.int64(j) * WIDTH)
                feature = muladd(rows[i + 1, j], b, muladd(rows[i, j], a, feature))
                feature = muladd(rows[i + 3, j], d, muladd(rows[i + 2, j], c, feature))
                store(tall, np.int64(j) * WIDTH, feature)


@allocating_kernel
def add_dense_signs(
    rows: Floats,
    center: Floats,
    history: Floats,
    basis: Floats,
    sign_sum: Floats,
    tally: Floats,
    product: Floats,
) -> tuple[Floats, Floats]:
    """Add z (z' basis) to `product` for the sign z of each row. Returns radii and z' basis."""
    n, p = rows.shape
    # The signs of a batch of rows take at most half the memory of the basis.
    batch = min(max(len(basis), 1) * WIDTH // 2, 32, (n + GROUP - 1) // GROUP * GROUP)
    signs, radii, scores = (
        np.empty((batch, p)),
        np.empty(n),
        np.zeros((len(basis), n + batch, WIDTH)),
    )
    for first in range(0, n, max(batch, 1)):
        for i in range(batch):
            if first + i < n:
                radii[first + i] = dense_sign(rows[first + i], center, signs[i])
                enter_dense(signs[i], radii[first + i], history, sign_sum, tally)
            else:
                signs[i] = 0.0
        for panel in range(len(basis)):
            _gather_dense(signs, basis[panel], scores[panel, first:])
            _scatter_dense(signs, scores[panel, first:], product[panel])
    return radii, scores
