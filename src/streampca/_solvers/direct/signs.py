"""The signs of a block's rows: the unit vectors to them from a centre, or zero for a row on it."""

import math
from typing import NamedTuple

import numpy as np

from streampca._data import BLOCK_ENTRIES, Block, SparseBlock, compiled_array, divide, row_lengths
from streampca._kernels.direct import add_weighted_rows, dense_radii, subtract_products
from streampca._kernels.panels import Floats
from streampca._kernels.signs import NEAR, SHORTEST, sparse_radii
from streampca._solvers.direct.squares import DENSE_SHARE, add_squares
from streampca._solvers.median import norm


class Origin(NamedTuple):
    """Where signs are taken from.

    With a `unit`, each row's offset from the centre is divided by that instead of by its own
    length, which makes ordinary PCA of the same sums. Unless `compiled`, dense rows are left to
    NumPy: for a small table that is quicker than compiling a kernel, or even loading it. With
    `single`, rows that come in single precision may be worked on in it.
    """

    center: Floats
    unit: float = 0.0
    compiled: bool = True
    single: bool = True


class Radii(NamedTuple):
    """The rows' distances from the centre, and in `totals` the sums of their signs and offsets."""

    lengths: Floats
    totals: Floats


def radii_of(block: Block, origin: Origin, upper: Floats | None = None) -> Radii:
    """If given a matrix, also add the signs' outer products to at least its `upper` triangle."""
    is_thin = block.nnz < DENSE_SHARE * math.prod(block.shape)
    if isinstance(block, SparseBlock) and (upper is None or is_thin):
        return _of_sparse(block.double(), origin, upper)
    signs, radii = dense_signs(block, origin, wanted=upper is not None)
    if upper is not None:
        upper += signs.T @ signs
    return radii


def dense_signs(block: Block, origin: Origin, wanted: bool = True) -> tuple[Floats, Radii]:
    """The signs, if they are `wanted`: in single precision if the rows are, and that is enough."""
    is_single = origin.single and block.data.dtype == np.float32 and not block.is_sparse
    if origin.compiled or is_single:
        quickly = _by_kernel if origin.compiled and not origin.unit else _by_numpy
        with np.errstate(all="ignore"):
            signs, radii = quickly(block.data if is_single else block.toarray(), origin, wanted)
        # Squares must stay in range, and no row be so near as to feel the centre's rounding.
        low, high = (max(1e-15, 0.1 * norm(origin.center)), 1e15) if is_single else (1e-140, 1e140)
        if low < radii.lengths.min() and radii.lengths.max() < high:
            return signs, radii
    return _by_numpy(
        block.data if block.data.dtype == np.float64 and not block.is_sparse else block.toarray(),
        origin,
        wanted,
    )


def _by_kernel(rows: Floats, origin: Origin, wanted: bool) -> tuple[Floats, Radii]:
    (n, p), dtype = rows.shape, rows.dtype
    lengths, totals, signs = (
        np.empty(n, dtype),
        np.zeros((2, p), dtype),
        np.empty((n * wanted, p), dtype),
    )
    dense_radii(compiled_array(rows, dtype), origin.center.astype(dtype), lengths, totals, signs)
    return signs, Radii(lengths.astype(float), totals)


def _by_numpy(rows: Floats, origin: Origin, wanted: bool) -> tuple[Floats, Radii]:
    offsets = rows - origin.center.astype(rows.dtype)
    lengths, weights = row_lengths(offsets), np.ones((2, len(rows)), rows.dtype)
    np.divide(1, lengths, out=weights[0], where=lengths > 0)  # an offset of zero has any weight
    radii = Radii(lengths.astype(float), weights @ offsets)
    if wanted:
        offsets *= 1 / origin.unit if origin.unit else weights[0][:, None]
    return offsets, radii


def _of_sparse(block: SparseBlock, origin: Origin, upper: Floats | None) -> Radii:
    """Each sum over (x - c) / r is expanded, so that only stored entries are visited."""
    center, lengths = origin.center, np.empty(len(block))
    sparse_radii(*block.entries, center, np.empty_like(center), lengths)
    # Expanding would cancel for rows that are near a centre far from zero, so those go densely.
    is_far = lengths >= NEAR * norm(center)
    weights = np.stack([inverses(lengths), np.ones(len(block))]) * is_far
    totals = -weights.sum(axis=1)[:, None] * center
    add_weighted_rows(*block.entries, weights, totals)
    if upper is not None:
        factors = weights[1] / origin.unit if origin.unit else weights[0]
        _add_expanded(block, center, factors, upper)
    near = np.flatnonzero(~is_far & (lengths > 0))
    for first, last in divide(0, len(near), max(1, BLOCK_ENTRIES // block.width)):
        totals += radii_of(block[near[first:last]].densified(), origin, upper).totals
    return Radii(lengths, totals)


def _add_expanded(block: SparseBlock, center: Floats, factors: Floats, upper: Floats) -> None:
    """The sum of f^2 (x - c)(x - c)' is that of f^2 x x', less b c' + c b' for one vector b."""
    add_squares(block, factors, upper)
    if length := norm(center):
        # The factors are never squared alone, since that could overflow.
        direction, reach = center / length, factors * length
        b = block.tocsr().T @ (factors * reach) - direction * (reach @ reach / 2)
        subtract_products(b, direction, upper)


def inverses(lengths: Floats) -> Floats:
    return (lengths > 0) / np.maximum(lengths, SHORTEST)
