"""Error under radial laws from Gaussian to log-Cauchy."""

from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA

from streampca.estimators import ECA, SketchECA, SpatialSignPCA
from streampca.experiments.simulation.constants import by_quadrature
from streampca.experiments.simulation.elliptical import Elliptical, seed_of
from streampca.experiments.simulation.errors import error_of
from streampca.experiments.study.methods import LABELS
from streampca.experiments.study.tables import write_csv

N = 3200
LAWS: dict[str, dict[str, Any]] = {
    "Gaussian": {"radius": "gaussian"},
    "t, 3 df": {"radius": "t", "df": 3},
    "t, 1 df": {"radius": "t", "df": 1},
    "F(p, 1)": {"radius": "f"},
    "log-Cauchy": {"radius": "log_cauchy"},
}
_DRAWS_A_REPLICATE = 4


def write_table(table: Path, options: dict[str, Any]) -> None:
    rows = []
    for law, radii in LAWS.items():
        model = Elliptical.spiked([40, 10, 4], 30, **radii)
        prediction = by_quadrature(model.eigenvalues, 1)[1] / N
        for replicate in range(_DRAWS_A_REPLICATE * options["replicates"]):
            seed = seed_of(options["seed"], "tails", law, replicate)
            sample = model.sample(N, seed)
            for method, estimator in _estimators(seed).items():
                ratio = error_of(estimator.fit(sample), model.truth(1)) / prediction
                rows.append({"method": method, "label": LABELS[method], "law": law, "ratio": ratio})
    groups = pd.DataFrame(rows).groupby(["method", "label", "law"], sort=False).ratio
    write_csv(groups.agg(ratio="mean", ratio_se="sem").reset_index(), table)


def _estimators(seed: int) -> dict[str, BaseEstimator]:
    return {
        "eca_disjoint": ECA(1, random_state=seed),
        "eca_overlapping": ECA(1, pairs="overlapping", random_state=seed),
        "spatial_sign": SpatialSignPCA(1),
        "sketch": SketchECA(1, random_state=seed),
        "pca": PCA(1),
    }
