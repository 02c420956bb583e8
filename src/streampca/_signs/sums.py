"""Sums over rows of their signs about a fixed centre: all that a pass or a stage must keep."""

from dataclasses import dataclass

import numpy as np

from streampca._rows import BLOCK_ENTRIES, Block, SparseRows, dense_rows
from streampca.kernels import median, products
from streampca.kernels.lanes import WIDTH
from streampca.kernels.panels import Floats, aligned_zeros, zero_panels


@dataclass
class Viewpoint:
    """What stands still while rows are summed: a basis in panels, a centre, and its history."""

    basis: Floats
    center: Floats
    history: Floats
    center_scores: Floats

    @classmethod
    def at(cls, center: Floats, basis: Floats | None = None) -> "Viewpoint":
        """A viewpoint with no floor under the radii, so that the signs are exact."""
        basis = zero_panels(len(center), 0) if basis is None else basis
        return cls(basis, center, np.zeros(median.HISTORY_SIZE), center @ basis)


@dataclass
class SignSums:
    """The sum of z (z' basis) over signs z, and the sums that move the spatial median.

    Sparse rows enter as x / r alone. The centre times `uncentered` is still to be subtracted.
    """

    product: Floats
    uncentered: Floats
    sign_sum: Floats
    tally: Floats

    @classmethod
    def empty(cls, view: Viewpoint) -> "SignSums":
        panels, p, _ = view.basis.shape
        product, uncentered = aligned_zeros(panels, p, WIDTH), np.zeros((panels, WIDTH))
        return cls(product, uncentered, np.zeros(p), np.zeros(median.TALLY_SIZE))

    def add(self, block: Block, view: Viewpoint) -> Floats:
        """Add rows, and return their distances from the centre."""
        if isinstance(block, SparseRows):
            return self._add_sparse(block, view)
        sums = (self.sign_sum, self.tally, self.product)
        return products.add_dense_signs(block, view.center, view.history, view.basis, *sums)

    def absorb(self, other: "SignSums") -> None:
        self.product += other.product
        self.uncentered += other.uncentered
        self.sign_sum += other.sign_sum
        self.tally += other.tally

    def image(self, view: Viewpoint, features: slice, diagonal: Floats) -> Floats:
        """Some rows of basis diag(diagonal) plus the sum of z (z' basis), as a new array."""
        first, last, _ = features.indices(len(view.center))
        rows, factors = (
            np.empty((last - first, self.uncentered.size)),
            np.zeros(self.uncentered.size),
        )
        factors[: len(diagonal)] = diagonal
        products.image_rows(
            self.product, view.center, self.uncentered, view.basis, factors, first, rows
        )
        return rows[:, : len(diagonal)]

    def sign_total(self, view: Viewpoint) -> Floats:
        return self.sign_sum - self.tally[median.UNCENTERED] * view.center

    def _add_sparse(self, block: SparseRows, view: Viewpoint) -> Floats:
        n, p = block.shape
        radii, weights = np.empty(n), np.empty(n)
        sums = (view.center, view.history, self.sign_sum, self.tally)
        products.weigh_sparse(*block[:3], *sums, np.empty(p), radii, weights)
        near = np.flatnonzero(weights < 0)
        weights[near] = 0.0
        if len(view.basis) and len(near) < n:
            offsets = products.band_offsets(block.indptr, block.indices, p)
            scores = aligned_zeros(len(view.basis), n, WIDTH)
            products.gather_sparse(offsets, block.indices, block.data, view.basis, scores)
            scores -= view.center_scores[:, None]
            scores *= weights[:, None]
            scores *= weights[:, None]  # twice, not squared: the square can overflow
            products.scatter_sparse(offsets, block.indices, block.data, scores, self.product)
            self.uncentered += scores.sum(axis=1)
        step = max(1, BLOCK_ENTRIES // p)
        for first in range(0, len(near), step):
            self.add(dense_rows(block, near[first : first + step]), view)
        return radii
