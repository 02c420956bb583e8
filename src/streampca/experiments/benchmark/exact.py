"""The exact answer that a tool aims at, on the genes that it chose."""

from collections.abc import Callable
from functools import partial
from operator import methodcaller

import numpy as np
from scipy import linalg, sparse

from streampca._data import Rows
from streampca._kernels.panels import Floats
from streampca._utils.machine import ordered_map, serial_blas
from streampca.estimators import SketchECA

_MOST_FEATURES = 5000  # for a p x p matrix
_BLOCK_ROWS, _MOST_STEPS, _LAST_STEP = 4096, 200, 1e-8


class Exact:
    """By the defining formulas, in NumPy and SciPy, on rows that are held in memory.

    Where there are too many genes for that, a converged sketch of the signs stands in.
    """

    def __init__(self, rows: Rows, threads: int) -> None:
        self._rows, self._threads = rows, threads
        if rows.p <= _MOST_FEATURES:
            self._blocks = list(rows.as_stored(_BLOCK_ROWS).map(methodcaller("tocsr"), threads))

    def frame(self, matrix: str, k: int) -> Floats:
        """The leading eigenvectors of the matrix of "signs", or of the "covariance"."""
        p = self._rows.p
        if p > _MOST_FEATURES:
            return SketchECA(k, n_passes="auto", n_jobs=self._threads).fit(self._rows).components_.T
        center = self._sum(lambda block: np.ones(block.shape[0]) @ block) / self._rows.n
        center = self._median(center) if matrix == "signs" else center
        total = self._sum(partial(_products, center, matrix == "signs"))
        return linalg.eigh(total, subset_by_index=(p - k, p - 1))[1]

    def _median(self, center: Floats) -> Floats:
        """By Weiszfeld's iteration."""
        for _ in range(_MOST_STEPS):
            sums = self._sum(partial(_weighted_sum, before := center))
            center = sums[:-1] / sums[-1]
            if np.linalg.norm(center - before) <= _LAST_STEP * np.linalg.norm(center):
                return center
        raise RuntimeError(f"The spatial median did not settle in {_MOST_STEPS} steps.")

    def _sum(self, term: Callable[[sparse.csr_matrix], Floats]) -> Floats:
        with serial_blas():
            return sum(ordered_map(term, self._blocks, self._threads), np.zeros(1))


def _weighted_sum(center: Floats, block: sparse.csr_matrix) -> Floats:
    """The sum of the rows over their distances from `center`, and last that of those weights."""
    squares = block.power(2) @ np.ones(len(center))
    weights = (squares - 2 * (block @ center) + center @ center) ** -0.5
    return np.append(weights @ block, weights.sum())


def _products(center: Floats, of_signs: bool, block: sparse.csr_matrix) -> Floats:
    """Single precision halves the time, and a block's sum is good to seven digits."""
    offsets = block.astype(np.float32).toarray()
    offsets -= center.astype(np.float32)
    if of_signs:
        offsets /= np.sqrt(np.einsum("ij,ij->i", offsets, offsets))[:, None]
    return offsets.T @ offsets
