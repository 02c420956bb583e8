"""Oja's algorithm under six schedules, as the gap shrinks."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from streampca.estimators import AveragedOja, Oja
from streampca.experiments.simulation.elliptical import seed_of
from streampca.experiments.simulation.errors import error_of
from streampca.experiments.study.tables import write_csv
from streampca.schedules import InverseTime, Polynomial, TwoPhase

P, TOP, GAPS = 10, 0.3, (0.2, 0.1, 0.05, 0.025)


def write_table(table: Path, options: dict[str, Any]) -> None:
    """Rows are random signs times root eigenvalues: they have length 1, as the theory likes."""
    n, rows = options["adaptivity_n"], []
    for gap in GAPS:
        eigenvalues = np.r_[TOP, TOP - gap, np.full(P - 2, (1 - 2 * TOP + gap) / (P - 2))]
        prediction = (TOP * eigenvalues[1:] / (TOP - eigenvalues[1:]) ** 2).sum() / n
        for replicate in range(options["replicates"]):
            seed = seed_of(options["seed"], "adaptivity", gap, replicate)
            signs = 2 * np.random.default_rng(seed).integers(0, 2, (n, P), dtype=np.int8) - 1
            sample = signs * np.sqrt(eigenvalues)
            for name, estimator in _estimators(gap, seed).items():
                ratio = error_of(estimator.fit(sample), np.eye(P, 1)) / prediction
                rows.append({"schedule": name, "gap": gap, "n": n, "ratio": ratio})
    groups = pd.DataFrame(rows).groupby(["schedule", "gap", "n"], sort=False).ratio
    write_csv(groups.agg(ratio="mean", ratio_se="sem").reset_index(), table)


def _estimators(gap: float, seed: int) -> dict[str, BaseEstimator]:
    schedules = {
        "tuned": InverseTime(1 / gap),
        "tenth": InverseTime(0.1 / gap),
        "tenfold": InverseTime(10 / gap),
        "corollary": TwoPhase.from_corollary(gap=gap, p=P, k=1, bound=1.0, top_sum=TOP),
        "last": Polynomial(2 / 3),
    }
    plain = {
        name: Oja(1, learning_rate=rate, random_state=seed) for name, rate in schedules.items()
    }
    return plain | {"average": AveragedOja(1, random_state=seed)}
