"""Oja's algorithm under six schedules, as the gap shrinks."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from streampca.estimators import AveragedOja, Oja
from streampca.experiments.simulation.elliptical import seed_of
from streampca.experiments.simulation.errors import error_of
from streampca.experiments.study.batches import Row
from streampca.experiments.study.tables import write_csv
from streampca.schedules import InverseTime, Polynomial, TwoPhase

P, TOP, GAPS = 10, 0.3, (0.2, 0.1, 0.05, 0.025)
#: Each schedule's samples, in units of `theory.replicates`, as `claims.planning` asks for them.
_MULTIPLES = {"tuned": 2, "tenth": 1, "tenfold": 2, "corollary": 1, "last": 1, "average": 5}
SCHEDULES = tuple(_MULTIPLES)


def write_table(table: Path, options: dict[str, Any]) -> None:
    rows = []
    for gap in GAPS:
        counts = {name: count * options["replicates"] for name, count in _MULTIPLES.items()}
        rows += ratios(gap, options["adaptivity_n"], counts, (options["seed"], "adaptivity", gap))
    write_csv(mean_ratios(rows), table)


def ratios(gap: float, n: int, counts: dict[str, int], names: tuple[object, ...]) -> list[Row]:
    """Errors over V/n, on so many samples for each schedule. `names` seed the samples.

    Rows are random signs times root eigenvalues: they have length 1, as the theory likes.
    """
    eigenvalues = np.r_[TOP, TOP - gap, np.full(P - 2, (1 - 2 * TOP + gap) / (P - 2))]
    prediction = (TOP * eigenvalues[1:] / (TOP - eigenvalues[1:]) ** 2).sum() / n
    rows = []
    for replicate in range(max(counts.values())):
        seed = seed_of(*names, replicate)
        signs = 2 * np.random.default_rng(seed).integers(0, 2, (n, P), dtype=np.int8) - 1
        sample = signs * np.sqrt(eigenvalues)
        for name, estimator in _estimators(gap, seed).items():
            if replicate < counts.get(name, 0):
                ratio = error_of(estimator.fit(sample), np.eye(P, 1)) / prediction
                rows.append({"schedule": name, "gap": gap, "n": n, "ratio": ratio})
    return rows


def mean_ratios(rows: list[Row]) -> pd.DataFrame:
    groups = pd.DataFrame(rows).groupby(["schedule", "gap", "n"], sort=False).ratio
    return groups.agg(ratio="mean", ratio_se="sem").reset_index()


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
