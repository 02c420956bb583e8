"""Section 8: the package's k-PCA against 1-PCA run in the exterior space."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from streampca.estimators import Oja
from streampca.experiments.simulation.elliptical import seed_of
from streampca.experiments.study.tables import write_csv
from streampca.exterior import lift, plucker
from streampca.geometry import polar, squared_sine
from streampca.schedules import Polynomial

P, K, STEPS, TRIALS = 8, 3, 300, 8
_RECORD_EVERY = 5


def write_table(table: Path, options: dict[str, Any]) -> None:
    count = min(TRIALS, options["replicates"])
    trials = (_trial(trial, seed_of(options["seed"], "exterior", trial)) for trial in range(count))
    write_csv(pd.DataFrame([row for trial in trials for row in trial]), table, digits=15)


def _trial(trial: int, seed: int) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(seed)
    eigenvalues = np.sort(np.r_[rng.uniform(0.5, 1.5, K), rng.uniform(0.01, 0.3, P - K)])[::-1]
    axes, start = polar(rng.standard_normal((P, P))), polar(rng.standard_normal((P, K)))
    lifted = np.linalg.eigvalsh(lift(axes * eigenvalues @ axes.T, K))
    gaps = {"gap": eigenvalues[K - 1] - eigenvalues[K], "lifted_gap": lifted[-1] - lifted[-2]}
    rate = Polynomial()
    oja, omega, target = (
        Oja(K, learning_rate=rate, init=start.T),
        plucker(start),
        plucker(axes[:, :K]),
    )
    for step, x in enumerate(
        rng.standard_normal((STEPS, P)) * np.sqrt(eigenvalues) @ axes.T, start=1
    ):
        oja.partial_fit(x[None])
        omega += rate(step) * lift(np.outer(x, x), K) @ omega
        omega /= np.linalg.norm(omega)
        if step == 1 or step % _RECORD_EVERY == 0:
            frame = oja.components_.T
            embedded, loss = plucker(frame), squared_sine(frame, axes[:, :K])
            sine = squared_sine(omega[:, None], target[:, None])
            yield (
                {"trial": trial, "step": step}
                | gaps
                | {
                    "distance": np.linalg.norm(omega - np.sign(omega @ embedded) * embedded),
                    "loss": loss,
                    "lower_over_loss": sine / loss,
                    "upper_over_loss": sine / (omega @ target) ** 2 / loss,
                }
            )
