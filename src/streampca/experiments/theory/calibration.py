"""Do the flags and the error bars of `PCA` mean what they say? Each case is simulated."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from streampca import PCA, diagnose
from streampca._kernels.panels import Floats, Ints
from streampca.experiments.simulation.elliptical import seed_of
from streampca.experiments.simulation.errors import error_of
from streampca.experiments.study.tables import write_csv

Rng: TypeAlias = np.random.Generator
#: One replicate's measures, by name.
Case: TypeAlias = Callable[[Rng], dict[str, float]]

SPIKES = [40.0, 20.0, 10.0]
_NEW_ROWS, _MOVED_BY = 1000, 10.0  # the second in median distances from the subspace
_RADII: dict[str, Callable[[Rng, int, int], Floats]] = {
    "Gaussian": lambda rng, n, p: np.sqrt(rng.chisquare(p, n)),
    "t(3)": lambda rng, n, p: np.sqrt(rng.f(p, 3, n)),
    "lognormal": lambda rng, n, p: rng.lognormal(size=n),
    "F(p, 1)": lambda rng, n, p: rng.f(p, 1, n),
}


def write_table(table: Path, options: dict[str, Any]) -> None:
    rows = []
    for kind, name, case in _cases():
        for replicate in range(options["replicates"]):
            rng = np.random.default_rng(seed_of(options["seed"], "calibration", name, replicate))
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of the ties
                found = case(rng)
            rows += [(kind, name, measure, value) for measure, value in found.items()]
    measured = pd.DataFrame(rows, columns=["kind", "case", "measure", "value"])
    groups = measured.groupby(["kind", "case", "measure"], sort=False).value
    write_csv(groups.agg(value="mean", value_se="sem").reset_index(), table)


def _cases() -> Iterator[tuple[str, str, Case]]:
    for law in _RADII:
        yield "flags", f"{law}, 2,000 × 50", partial(_flags, law, 2000, 50, 3)
    yield "flags", "F(p, 1), 100 × 50", partial(_flags, "F(p, 1)", 100, 50, 3)
    for k in (3, 10):
        yield "flags", f"Gaussian, 30 × 500, k = {k}", partial(_flags, "Gaussian", 30, 500, k)
    yield "flags", "F(p, 1), 30 × 500", partial(_flags, "F(p, 1)", 30, 500, 3)
    yield "flags", "65% identical, 2,000 × 50", partial(_flags, "Gaussian", 2000, 50, 3, tied=0.65)
    yield "errors", "independent", partial(_series, 0.0)
    for memory in (0.5, 0.9, 0.99):
        yield "errors", f"AR(1), {memory}", partial(_series, memory)
    for count in (10, 20, 50):
        yield "errors", f"{count} groups", partial(_grouped, count)
    for k in (3, 10, 19):
        yield "errors", f"20 × 80, k = {k}", partial(_short, k)


def _deviations(p: int) -> Floats:
    return np.sqrt(np.r_[SPIKES, np.ones(p - len(SPIKES))])


def _elliptical(rng: Rng, law: str, n: int, p: int) -> Floats:
    rows = rng.standard_normal((n, p))
    return rows * (_RADII[law](rng, n, p) / np.linalg.norm(rows, axis=1))[:, None] * _deviations(p)


def _flags(law: str, n: int, p: int, k: int, rng: Rng, tied: float = 0.0) -> dict[str, float]:
    """The shares flagged of the fit's rows, of new ones, and of new ones with one feature off."""
    old, new = _elliptical(rng, law, n, p), _elliptical(rng, law, _NEW_ROWS, p)
    old[: round(tied * n)] = 0.0
    fitted = PCA(k, n_jobs=1).fit(old)
    found = {"old": diagnose(fitted, old), "new": diagnose(fitted, new)}
    faulty = rng.integers(len(SPIKES), p, _NEW_ROWS)
    new[np.arange(_NEW_ROWS), faulty] += _MOVED_BY * found["new"].orthogonal_distance.median()
    found["faulty"] = diagnose(fitted, new)
    shares = {
        f"{rows} {flag}": table[flag].mean()
        for rows, table in found.items()
        for flag in ("anomaly", "outlier")
    }
    return shares | {"faulty top_feature": (found["faulty"].top_feature == faulty).mean()}


def _errors(rows: Floats, k: int, groups: Ints | None = None) -> dict[str, float]:
    fitted = PCA(k, n_jobs=1).fit(rows, groups=groups)
    true = error_of(fitted, np.eye(rows.shape[1], k))
    return {"true": true, "error_": fitted.error_, "block_error_": fitted.block_error_}


def _series(memory: float, rng: Rng) -> dict[str, float]:
    """Each feature follows a stationary autoregression of order 1."""
    shocks = rng.standard_normal((5000, 50))
    shocks[1:] *= np.sqrt(1 - memory**2)
    return _errors(lfilter([1], [1, -memory], shocks, axis=0) * _deviations(50), 3)


def _grouped(count: int, rng: Rng) -> dict[str, float]:
    """The groups' offsets hold 30% of the variance, and their rows are mixed."""
    groups, offsets = rng.permutation(5000) % count, rng.standard_normal((count, 50))
    rows = np.sqrt(0.7) * rng.standard_normal((5000, 50)) + np.sqrt(0.3) * offsets[groups]
    return _errors(rows * _deviations(50), 3, groups)


def _short(k: int, rng: Rng) -> dict[str, float]:
    """The eigenvalues fall as 1/j, so that every k has its subspace."""
    return _errors(rng.standard_normal((20, 80)) / np.sqrt(np.arange(1, 81)), k)
