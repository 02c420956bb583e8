"""Han and Liu's estimator: the eigenvectors of the multivariate Kendall's tau."""

from typing import Any

import numpy as np

from streampca._blocks import dense
from streampca._resources import require_memory
from streampca._rows import BLOCK_ENTRIES, Rows, divide
from streampca.estimators._base import BasePCA
from streampca.estimators._sign_matrix import WAY_OUT, SignMatrix, signs_about
from streampca.estimators._spatial_median import spatial_median
from streampca.kernels.kendall import pair_weights
from streampca.kernels.panels import Floats

_TILE = 256


class KendallPCA(BasePCA):
    """PCA of the mean of d d' / |d|^2 over the differences d of all pairs of rows.

    The sum is exact, and costs O(n^2 p + n p^2) instead of O(n^2 p^2), because it equals
    X'(diag(W 1) - W)X with W_ij = 1 / |x_i - x_j|^2. It holds all rows, dense, and a p x p matrix.

    Parameters
    ----------
    n_components : int
        k, the dimension of the subspace.

    Attributes
    ----------
    components_ : array of shape (k, p)
    eigenvalues_ : array of shape (k,)
        A pair of equal rows counts, with a sign of zero.
    center_ : array of shape (p,)
        The spatial median.

    Examples
    --------
    >>> KendallPCA(1).fit([[0, 0], [3, 4], [6, 8]]).components_.round(6)
    array([[0.6, 0.8]])
    """

    def __init__(self, n_components: int = 1) -> None:
        self.n_components = n_components

    def fit(self, X: Any, y: Any = None) -> "KendallPCA":
        """Fit on an array, a sparse matrix or a lazy matrix."""
        rows = self._rows(X, least=2)
        n, p = rows.n, rows.p
        require_memory(p * p + 2 * n * p, f"KendallPCA on {n:,} x {p:,} values", WAY_OUT)
        points = np.empty((n, p))
        for start, stop in divide(0, n, max(1, BLOCK_ENTRIES // p)):
            points[start:stop] = dense(rows.block(start, stop))
        center, *_ = spatial_median(Rows(points), tol=1e-8, max_passes=1000)
        matrix = SignMatrix(p, "KendallPCA")
        add_all_pairs(matrix, points, center)
        result = matrix.leading(self.n_components, n * (n - 1) // 2)
        self._note_features(X, rows)
        self.components_, self.eigenvalues_ = result
        self.center_ = center
        return self


def add_all_pairs(matrix: Any, points: Floats, center: Floats) -> None:
    """Centring changes no difference, but keeps the expanded products from cancelling."""
    n = len(points)
    directions, lengths = signs_about(points, center)
    degree = np.zeros(n)
    tiles = [slice(*span) for span in divide(0, n, _TILE)]
    for index, own in enumerate(tiles):
        partners = np.zeros_like(directions[own])
        for other in tiles[index:]:
            weights = directions[own] @ directions[other].T
            near = np.empty(weights.shape, bool)
            sides = (lengths[own], lengths[other], own == other, degree[own], degree[other])
            pair_weights(weights, *sides, near)
            partners += weights @ directions[other]
            if near.any():
                _add_directly(matrix, points[own], points[other], np.argwhere(near))
        # Every pair with a row of this tile has now added to its degree.
        matrix.add_products(directions[own], 0.5 * degree[own, None] * directions[own] - partners)


def _add_directly(matrix: SignMatrix, left: Floats, right: Floats, pairs: Any) -> None:
    p = left.shape[1]
    for start, stop in divide(0, len(pairs), max(1, BLOCK_ENTRIES // p)):
        differences = left[pairs[start:stop, 0]] - right[pairs[start:stop, 1]]
        signs, radii = signs_about(differences, np.zeros(p))
        if radii.any():
            matrix.add_squares(signs[radii > 0])
