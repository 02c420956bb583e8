"""The eigengap of the sign matrix, and V_k, the constant of the first-order error V_k / n."""

import math
from pathlib import Path

import numpy as np

from streampca._kernels.panels import Floats
from streampca.experiments.simulation.elliptical import seed_of
from streampca.experiments.study.batches import Row, Task, write_batch

_STEP = 0.1


def by_quadrature(eigenvalues: Floats, k: int) -> tuple[float, float]:
    return _gap_and_v(*_sign_moments(eigenvalues, k))


def first_order_spread(eigenvalues: Floats, k: int) -> float:
    """The standard deviation of a batch estimator's error over its mean, at large n.

    The error is then a sum of chi-squared variables, weighted by the terms of V_k.
    """
    terms = _terms_of_v(*_sign_moments(eigenvalues, k))
    return math.sqrt(2 * (terms**2).sum()) / float(terms.sum())


def _sign_moments(eigenvalues: Floats, k: int) -> tuple[Floats, Floats]:
    """With w_i(s) = l_i / (1 + 2 s l_i) and M(s) = prod (1 + 2 s l_i)^(-1/2), the sign matrix has
    eigenvalues int w_i M ds, and the variances are int s w_i w_j M ds.

    In log s the integrands are analytic and decay exponentially both ways, so the trapezoid rule
    is exact to rounding, whatever the spread of the eigenvalues.
    """
    values = eigenvalues / eigenvalues.sum()
    s = np.exp(np.arange(-40, 45 - np.log(values[k]), _STEP))[:, None]
    w = values / (1 + 2 * s * values)
    weights = _STEP * s * np.exp(-0.5 * np.log1p(2 * s * values).sum(axis=1, keepdims=True))
    return (weights * w).sum(axis=0), (weights * s * w[:, :k]).T @ w[:, k:]


def by_monte_carlo(eigenvalues: Floats, k: int, draws: int, seed: int) -> tuple[float, float]:
    """The paper's way. Equal eigenvalues share a chi-squared draw, whose mean serves them all."""
    rng = np.random.default_rng(seed)
    tail, repeats = np.unique(eigenvalues[k:], return_counts=True)
    values, repeats = np.r_[eigenvalues[:k], tail[::-1]], np.r_[np.ones(k, int), repeats[::-1]]
    first, second = np.zeros(len(values)), np.zeros((k, len(tail)))
    batch = max(1, 2**20 // len(values))
    for start in range(0, draws, batch):
        shares = values * rng.chisquare(repeats, (min(batch, draws - start), len(values)))
        shares /= shares.sum(axis=1, keepdims=True) * repeats
        first += shares.sum(axis=0) / draws
        second += shares[:, :k].T @ shares[:, k:] / draws
    return _gap_and_v(first.repeat(repeats), second.repeat(repeats[k:], axis=1))


def _gap_and_v(spectrum: Floats, variances: Floats) -> tuple[float, float]:
    k = len(variances)
    return float(spectrum[k - 1] - spectrum[k]), float(_terms_of_v(spectrum, variances).sum())


def _terms_of_v(spectrum: Floats, variances: Floats) -> Floats:
    k = len(variances)
    return variances / (spectrum[:k, None] - spectrum[k:]) ** 2


def write_constants(rows: Path, spectra: dict[str, Task]) -> None:
    write_batch(rows, {stamp: [_constants(spectrum)] for stamp, spectrum in spectra.items()})


def _constants(spectrum: Task) -> Row:
    name, k, eigenvalues = spectrum["setting"], spectrum["k"], np.array(spectrum["eigenvalues"])
    seed, draws = seed_of(spectrum["seed"], name, "constants"), spectrum["draws"]
    drawn = by_monte_carlo(eigenvalues, k, draws, seed) if draws else (None, None)
    values = (*by_quadrature(eigenvalues, k), *drawn)
    columns = dict(zip(("gap", "V_k", "gap_monte_carlo", "V_k_monte_carlo"), values, strict=True))
    return {"setting": name, "p": len(eigenvalues), "k": k} | columns
