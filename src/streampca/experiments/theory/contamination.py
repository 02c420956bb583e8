"""Error against the share of rows that form a far cluster."""

from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA

from streampca.estimators import ECA, SketchECA, SpatialSignPCA
from streampca.experiments.simulation.elliptical import Elliptical, seed_of
from streampca.experiments.simulation.errors import error_of
from streampca.experiments.study.methods import LABELS
from streampca.experiments.study.tables import write_csv

N, P, SPIKES = 2000, 100, [40.0, 20.0, 10.0]
SHARES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4)
_LAWS = {"Gaussian": "gaussian", "F(p, 1)": "f"}
_LABELS = LABELS | {"sketch_trimmed": "SketchECA, trim=True"}


def write_table(table: Path, options: dict[str, Any]) -> None:
    rows, k = [], len(SPIKES)
    for law, radius in _LAWS.items():
        for share in SHARES:
            model = Elliptical.spiked(SPIKES, P, radius=radius, contamination=share)
            for replicate in range(max(2, options["replicates"] // 4)):
                seed = seed_of(options["seed"], "contamination", law, replicate)
                sample, case = model.sample(N, seed), {"law": law, "share": share}
                for method, estimator in _estimators(k, seed).items():
                    error = error_of(estimator.fit(sample), model.truth(k))
                    rows.append(case | {"method": method, "label": _LABELS[method], "error": error})
    groups = pd.DataFrame(rows).groupby(["law", "method", "label", "share"], sort=False).error
    write_csv(groups.agg(error="mean", error_se="sem").reset_index(), table)


def _estimators(k: int, seed: int) -> dict[str, BaseEstimator]:
    return {
        "pca": PCA(k, svd_solver="covariance_eigh"),
        "eca_overlapping": ECA(k, pairs="overlapping", random_state=seed),
        "spatial_sign": SpatialSignPCA(k),
        "sketch": SketchECA(k, random_state=seed),
        "sketch_trimmed": SketchECA(k, trim=True, random_state=seed),
    }
