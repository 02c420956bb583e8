"""The obvious streaming alternative to the paper's algorithm."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.decomposition import IncrementalPCA

from streampca.kernels.panels import Floats

_BATCH = 100


class PairSignIncrementalPCA:
    """scikit-learn's `IncrementalPCA` on the signs of overlapping pairs, which use every row.

    It gets the spare components that `SketchECA` has, since it too truncates after each batch,
    and small batches, since its default of 5p signs would take more memory than a p x p matrix.
    """

    def __init__(self, n_components: int = 1, *, oversample: int = 15) -> None:
        self.n_components, self.oversample = n_components, oversample
        self._forget()

    def fit(self, X: ArrayLike) -> "PairSignIncrementalPCA":
        self._forget()
        return self.partial_fit(X)

    def partial_fit(self, X: ArrayLike) -> "PairSignIncrementalPCA":
        for row in np.asarray(X, dtype=np.float64):
            self._rows.append(row.copy())
            if len(self._rows) > max(_BATCH, self.n_components + self.oversample):
                self._flush()
        return self

    @property
    def components_(self) -> Floats:
        self._flush()
        return self._pca.components_[: self.n_components]

    def _forget(self) -> None:
        self._rows: list[Floats] = []
        self._pca: IncrementalPCA = None

    def _flush(self) -> None:
        if len(self._rows) < 2:
            return
        signs, self._rows = np.diff(self._rows, axis=0), self._rows[-1:]
        lengths = np.linalg.norm(signs, axis=1, keepdims=True)
        signs /= np.where(lengths > 0, lengths, 1.0)
        if self._pca is None:
            self._pca = IncrementalPCA(
                min(self.n_components + self.oversample, *signs.shape), copy=False
            )
        self._pca.partial_fit(signs)
