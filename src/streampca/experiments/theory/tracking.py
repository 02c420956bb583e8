"""Error over time after the subspace jumps, after the centre jumps too, and as it turns."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import product
from pathlib import Path
from typing import Any, Self
from warnings import catch_warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.decomposition import IncrementalPCA

from streampca._kernels.panels import Floats
from streampca.estimators import SketchECA
from streampca.experiments.simulation.elliptical import CENTER, Elliptical, seed_of
from streampca.experiments.study.tables import write_csv

P, SPIKES, HALF_LIFE = 40, [40.0, 20.0, 10.0], 400
K = len(SPIKES)
BEFORE, AFTER = 6, 7  # half-lives on either side of the change
JUMP, TURN = 60, 3  # degrees, at once and in each half-life
SHIFT = 3  # of the centre, in median radii
CHANGES = ("subspace", "subspace and centre", "turn")
_LAWS = {"Gaussian": "gaussian", "F(p, 1)": "f"}
_BATCH = HALF_LIFE // 2
_WIDTH = 16  # directions that the sketch keeps, and so IncrementalPCA too
_LABELS = {
    "weighted": "Exact weighted estimator",
    "sketch": "SketchECA with a half-life",
    "sketch_unweighted": "SketchECA without one",
    "ipca": "IncrementalPCA",
    "ipca_discounted": "IncrementalPCA, discounted",
    "ipca_signs": "IncrementalPCA of signs, discounted",
}


class WeightedSignPCA:
    """The exact estimator under weights that halve. It keeps every row."""

    def __init__(self) -> None:
        self.rows, self.center = np.empty((0, P)), np.zeros(P)

    def partial_fit(self, batch: Floats) -> Self:
        self.rows = np.vstack([self.rows, batch])
        return self

    @property
    def components_(self) -> Floats:
        weights = 0.5 ** (np.arange(len(self.rows))[::-1] / HALF_LIFE)
        for _ in range(500):  # Weiszfeld's steps, until the weighted signs balance
            pulls = weights / cdist([self.center], self.rows)[0]
            step = pulls @ self.rows / pulls.sum() - self.center
            self.center = self.center + step
            if np.linalg.norm(step) * pulls.sum() < 1e-4 * weights.sum():
                break
        offsets = self.rows - self.center
        offsets *= np.sqrt(weights / np.einsum("ij,ij->i", offsets, offsets))[:, None]
        return np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]


class DiscountedIncrementalPCA:
    """scikit-learn's class, which cannot forget, with its state scaled down before each batch.

    With `signs` it is also robust: it is given each batch's signs about that batch's own median.
    """

    def __init__(self, signs: bool) -> None:
        self.signs, self.pca = signs, IncrementalPCA(_WIDTH)

    def partial_fit(self, batch: Floats) -> Self:
        if hasattr(self.pca, "components_"):
            kept = 0.5 ** (len(batch) / HALF_LIFE)
            self.pca.singular_values_ *= np.sqrt(kept)
            self.pca.n_samples_seen_ = round(kept * self.pca.n_samples_seen_)
        if self.signs:
            batch = batch - np.median(batch, axis=0)
            batch /= np.linalg.norm(batch, axis=1, keepdims=True)
        self.pca.partial_fit(batch.copy(), check_input=False)  # unchecked, it centres in place
        return self

    @property
    def components_(self) -> Floats:
        return self.pca.components_


def write_table(table: Path, options: dict[str, Any]) -> None:
    rows, replicates = [], range(max(2, options["replicates"] // 10))
    for (law, radius), replicate in product(_LAWS.items(), replicates):
        seed = seed_of(options["seed"], "tracking", law, replicate)
        with catch_warnings(action="ignore", category=UserWarning):  # that the rows have changed
            rows += [{"law": law} | error for error in _replicate(radius, seed)]
    groups = pd.DataFrame(rows).groupby(["law", "change", "method", "label", "time"], sort=False)
    means = groups.agg(
        error=("error", "mean"), error_se=("error", "sem"), estimated=("estimated", "mean")
    )
    write_csv(means.reset_index(), table)


def _replicate(radius: str, seed: int) -> Iterator[dict[str, object]]:
    """One steady stream, which goes on in each of the three ways."""
    model = Elliptical.spiked(SPIKES, P, radius=radius)
    sample = model.sample((BEFORE + AFTER) * HALF_LIFE, seed) - CENTER
    before, after = np.split(sample, [BEFORE * HALF_LIFE])
    # No method may gain from axes that are the coordinates, as a coordinate-wise median would.
    axes = np.linalg.qr(np.random.default_rng([seed, 1]).standard_normal((P, P)))[0]
    futures = {change: changed(after, change) for change in CHANGES}
    for method, estimator in _estimators().items():
        steady = list(_errors(estimator, before, np.zeros(len(before)), axes, -BEFORE))
        for change, future in futures.items():
            names = {"change": change, "method": method, "label": _LABELS[method]}
            for error in (*steady, *_errors(deepcopy(estimator), *future, axes, 0)):
                yield {**names, **error}


def changed(rows: Floats, change: str) -> tuple[Floats, Floats]:
    """Centred rows, changed, and for each the angle by which the first k axes near the next k."""
    times = np.arange(1, len(rows) + 1) / HALF_LIFE
    angles = np.radians(TURN * times if change == "turn" else np.full(len(rows), JUMP))
    turned = (rows[:, :K] + 1j * rows[:, K : 2 * K]) * np.exp(1j * angles[:, None])
    rows = np.hstack([turned.real, turned.imag, rows[:, 2 * K :]])
    if change == "subspace and centre":
        rows[:, -1] += SHIFT * np.median(np.linalg.norm(rows, axis=1))
    return rows, angles


def _estimators() -> dict[str, Any]:
    return {
        "weighted": WeightedSignPCA(),
        "sketch": SketchECA(K, half_life=HALF_LIFE),
        "sketch_unweighted": SketchECA(K),
        "ipca": IncrementalPCA(_WIDTH),
        "ipca_discounted": DiscountedIncrementalPCA(signs=False),
        "ipca_signs": DiscountedIncrementalPCA(signs=True),
    }


def _errors(
    estimator: Any, rows: Floats, angles: Floats, axes: Floats, start: float
) -> Iterator[dict[str, float]]:
    """Feed the rows, and after each batch give the squared sine to the subspace of the moment."""
    for end in range(_BATCH, len(rows) + 1, _BATCH):
        estimator.partial_fit(rows[end - _BATCH : end] @ axes + CENTER)
        if (time := start + end / HALF_LIFE) >= -1:
            truth = np.cos(angles[end - 1]) * axes[:K] + np.sin(angles[end - 1]) * axes[K : 2 * K]
            error = K - np.square(estimator.components_[:K] @ truth.T).sum()
            yield {"time": time, "error": error, "estimated": getattr(estimator, "error_", np.nan)}
