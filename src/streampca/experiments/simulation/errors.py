"""One method's errors on one setting's samples."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from streampca.experiments.simulation.elliptical import Elliptical, replicates_of, seed_of
from streampca.experiments.study.methods import build
from streampca.geometry import polar, squared_sine
from streampca.kernels.panels import Floats


def error_of(fitted: BaseEstimator, truth: Floats) -> float:
    """The squared sine. Another library's components need not be orthonormal."""
    components = np.asarray(fitted.components_, dtype=np.float64)
    if components.shape != truth.T.shape or not np.isfinite(components).all():
        raise ValueError(
            f"{type(fitted).__name__}.components_ must be finite and of shape {truth.T.shape}, "
            f"but has the shape {components.shape}."
        )
    return squared_sine(polar(components.T), truth)


def run_method(samples: Path, errors: Path, draws: dict[str, Any], method: dict[str, Any]) -> None:
    k, p = draws["k"], len(draws["eigenvalues"])
    truth, rows = Elliptical.of(draws).truth(k), []
    with np.load(samples) as archive:
        for n, replicate, seed in replicates_of(draws):
            estimator = build(method, k, seed_of(seed, "start") % 2**32)
            estimator.fit(archive[f"{n}-{replicate}"])
            error = error_of(estimator, truth)
            rows.append((draws["setting"], p, k, n, replicate, method["method"], f"{error:.10g}"))
    with errors.open("w", newline="") as file:
        header = ("setting", "p", "k", "n", "replicate", "method", "error")
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
