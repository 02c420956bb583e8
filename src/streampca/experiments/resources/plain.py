"""The paper's three methods as its formulas read, in NumPy, with no thought for speed or memory.

Section 6.4 is judged on these, since the package's own versions are tuned.
"""

import time
from typing import Self

import numpy as np

from streampca._kernels.panels import Floats
from streampca.geometry import bag_of_medians, polar

_MEDIAN_STEPS, _MEDIAN_TOLERANCE = 1000, 1e-8


class PlainKendall:
    """Han and Liu: the mean of d d' / |d|^2 over all pairs, in O(n^2 p^2).

    To be timed at a large p it can take the pairs of one row in `every`. That needs the same
    memory, and `skipped_seconds_` is the time that the other rows would have added.
    """

    def __init__(self, n_components: int = 1, *, every: int = 1) -> None:
        self.n_components, self.every = n_components, every

    def fit(self, X: Floats) -> Self:
        n, p = X.shape
        tau, started = np.zeros((p, p)), time.process_time()
        for i in range(0, n - 1, self.every):
            signs = _signs(X[i + 1 :] - X[i])
            tau += signs.T @ signs
        self.skipped_seconds_ = (self.every - 1) * (time.process_time() - started)
        tau *= 2 / (n * (n - 1))
        self.components_ = _leading(tau, self.n_components)
        return self


class PlainSpatialSign:
    """Zhao, Wang and Feng: the sum of d d' / |d|^2 over rows less their spatial median."""

    def __init__(self, n_components: int = 1) -> None:
        self.n_components = n_components

    def fit(self, X: Floats) -> Self:
        signs = _signs(X - _spatial_median(X))
        self.components_ = _leading(signs.T @ signs, self.n_components)
        return self


class PlainECA:
    """Algorithm A on disjoint pairs: a QR in each step, and two SVDs more while it averages."""

    _unpaired: Floats | None

    def __init__(
        self,
        n_components: int = 1,
        *,
        n_samples: int,
        alpha: float,
        warm_runs: int,
        warm_scale: float,
        random_state: int | None = None,
    ) -> None:
        self.n_components, self.n_samples, self.alpha = n_components, n_samples, alpha
        self.warm_runs, self.warm_scale, self.random_state = warm_runs, warm_scale, random_state
        self._forget()

    def fit(self, X: Floats) -> Self:
        self._forget()
        return self.partial_fit(X)

    def partial_fit(self, X: Floats) -> Self:
        for row in X:
            if self._unpaired is None:
                self._unpaired = row.copy()
            else:
                self._step(_signs(row - self._unpaired))
                self._unpaired = None
        return self

    @property
    def components_(self) -> Floats:
        return polar(self._average).T

    def _forget(self) -> None:
        self._rng = np.random.default_rng(self.random_state)
        self._unpaired = None
        self._warm_frames: list[Floats] = []
        self._t = 0

    def _step(self, x: Floats) -> None:
        self._t += 1
        t, n = self._t, self.n_samples // 2
        m = n // 2
        b = m // self.warm_runs
        if t <= b * self.warm_runs:  # Algorithm 5
            if (t - 1) % b == 0:
                start = self._rng.standard_normal((len(x), self.n_components))
                self._warm_frames.append(np.linalg.qr(start)[0])
            rate = self.warm_scale * n**-self.alpha
            self._warm_frames[-1] = _oja_step(self._warm_frames[-1], x, rate)
        if t == m:  # Algorithm 3
            self._frame = self._average = bag_of_medians(self._warm_frames)
            self._warm_frames = []
        elif m < t < n:  # Algorithms 6 and 4
            self._frame = _oja_step(self._frame, x, t**-self.alpha)
            left, _, right = np.linalg.svd(self._frame.T @ polar(self._average))
            weight = 1 / (t - m + 1)
            self._average = (1 - weight) * self._average + weight * self._frame @ (left @ right)


def _oja_step(frame: Floats, x: Floats, rate: float) -> Floats:
    return np.linalg.qr(frame + rate * np.outer(x, x @ frame))[0]


def _signs(differences: Floats) -> Floats:
    lengths = np.linalg.norm(differences, axis=-1, keepdims=True)
    return differences / np.where(lengths > 0, lengths, 1.0)


def _spatial_median(X: Floats) -> Floats:
    """Weiszfeld's iteration."""
    center = np.median(X, axis=0)
    for _ in range(_MEDIAN_STEPS):
        distances = np.linalg.norm(X - center, axis=1)
        weights = np.divide(1, distances, out=np.zeros(len(X)), where=distances > 0)
        previous, center = center, weights @ X / weights.sum()
        if np.linalg.norm(center - previous) <= _MEDIAN_TOLERANCE * np.median(distances):
            break
    return center


def _leading(matrix: Floats, k: int) -> Floats:
    return np.linalg.eigh(matrix)[1][:, ::-1][:, :k].T
