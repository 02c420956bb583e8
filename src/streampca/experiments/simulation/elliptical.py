"""The paper's model, X = 5 + R Sigma^(1/2) U, with U uniform on the sphere."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from streampca._kernels.panels import Floats

CENTER = 5.0
# exp of a Cauchy variable overflows once in about 2,000 draws; squares of e^300 are still finite.
_LARGEST_LOG_RADIUS = 300.0
# A cluster of outliers: how far from the centre, and how wide, in median distances of a clean row.
_CLUSTER_DISTANCE, _CLUSTER_RADIUS = 10.0, 0.5


def seed_of(*names: object) -> int:
    """A seed from names alone, so that nothing else in a study changes it."""
    digest = hashlib.sha256("\0".join(map(str, names)).encode()).digest()
    return int.from_bytes(digest[:8], "little")


@dataclass
class Elliptical:
    """`contamination` is the share of rows that form a far cluster on the last axis instead."""

    eigenvalues: Floats
    radius: str = "f"
    df: float | None = None
    axes: Floats | None = None
    contamination: float = 0.0

    @classmethod
    def spiked(cls, spikes: list[float], p: int, **law: Any) -> "Elliptical":
        return cls(np.r_[spikes, np.ones(p - len(spikes))], **law)

    @classmethod
    def of(cls, draws: dict[str, Any]) -> "Elliptical":
        p, axes = len(draws["eigenvalues"]), None
        if draws["rotate"]:
            rng = np.random.default_rng(seed_of(draws["seed"], draws["setting"], "rotation"))
            axes = np.linalg.qr(rng.standard_normal((p, p)))[0]
        law = (draws["radius"], draws["df"], axes, draws.get("contamination", 0.0))
        return cls(np.array(draws["eigenvalues"]), *law)

    def truth(self, k: int) -> Floats:
        """The leading eigenvectors, as a p x k frame."""
        return np.eye(len(self.eigenvalues), k) if self.axes is None else self.axes[:, :k]

    def sample(self, n: int, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        rows = rng.standard_normal((n, len(self.eigenvalues)))
        rows *= (self._radii(n, rng) / np.sqrt(np.einsum("ij,ij->i", rows, rows)))[:, None]
        rows *= np.sqrt(self.eigenvalues)
        if outliers := round(self.contamination * n):
            rows[rng.choice(n, outliers, replace=False)] = self._cluster(rows, outliers, rng)
        rows = rows if self.axes is None else rows @ self.axes.T
        rows += CENTER
        return rows

    def _cluster(self, clean: Floats, count: int, rng: np.random.Generator) -> Floats:
        typical, p = np.median(np.linalg.norm(clean, axis=1)), clean.shape[1]
        cluster = rng.standard_normal((count, p)) * (_CLUSTER_RADIUS / np.sqrt(p))
        cluster[:, -1] += _CLUSTER_DISTANCE
        return typical * cluster

    def _radii(self, n: int, rng: np.random.Generator) -> Floats:
        p = len(self.eigenvalues)
        if self.radius == "f":
            return rng.f(p, 1, n)
        if self.radius == "gaussian":
            return np.sqrt(rng.chisquare(p, n))
        if self.radius == "t" and self.df is not None:
            return np.minimum(np.sqrt(p * rng.f(p, self.df, n)), np.exp(_LARGEST_LOG_RADIUS))
        if self.radius == "log_cauchy":
            return np.exp(rng.standard_cauchy(n).clip(-_LARGEST_LOG_RADIUS, _LARGEST_LOG_RADIUS))
        raise ValueError(f"The radial law {self.radius!r} is unknown, or lacks its df.")


def sample_seed(draws: dict[str, Any], n: int, replicate: int) -> int:
    return seed_of(draws["seed"], draws["setting"], n, replicate)


def start_seed(of_sample: int) -> int:
    """The seed of every method that is fitted to a sample."""
    return seed_of(of_sample, "start") % 2**32
