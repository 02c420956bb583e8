"""Sections 6.1 to 6.3: the constants and the error curves."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from streampca.experiments.claims.claim import Claim, Evidence, Finding, close_to, listing
from streampca.experiments.study import paper


def claims() -> Iterator[Claim]:
    for setting, printed in paper.CONSTANTS.items():
        for column, value in zip(("gap", "V_k"), printed, strict=True):
            for suffix, way in (("", "quadrature"), ("_monte_carlo", "Monte Carlo")):
                ours = partial(_constant, setting, column + suffix)
                yield close_to(
                    f"{setting}-{column}{suffix}",
                    f"{setting}: {column}, by {way}",
                    value,
                    "",
                    1.005,
                    ours,
                )
    for setting in paper.SETTINGS:
        yield Claim(
            f"{setting}-slope",
            f"{setting}: from n = 1600 every curve is parallel to V_k/n",
            "slope −1",
            "the slopes (disjoint, overlapping, HL, ZWF) are within 3 standard errors of −1",
            partial(_slopes, setting),
        )
        yield Claim(
            f"{setting}-overlapping",
            f"{setting}: overlapping pairs beat disjoint pairs",
            "lower error",
            "overlapping over disjoint error, as a geometric mean over n, is below 1",
            partial(_overlapping, setting),
        )
        yield Claim(
            f"{setting}-factor",
            f"{setting}: Algorithm A is within a constant factor of HL and ZWF",
            "a universal constant",
            "from n = 1600 both pairings have at most 15 times the better batch method's error",
            partial(_factor, setting),
        )
    yield Claim(
        "dimension-free",
        "The error depends on V_k, not on p",
        "no dependence on p",
        "at n = 6400, each pairing's error over V_k/n varies at most twofold from p = 30 to 400",
        _dimension,
    )


def _constant(setting: str, column: str, evidence: Evidence) -> float:
    evidence.require("spectra", setting)
    return float(evidence.row("constants", setting=setting)[column])


def _curve(evidence: Evidence, setting: str, method: str, least: int = 0) -> pd.DataFrame:
    evidence.require("simulated", setting)
    rows = evidence.rows("summary", setting=setting, method=method)
    return rows[rows.n >= least].set_index("n")


def _slopes(setting: str, evidence: Evidence) -> Finding:
    fits = []
    for method in paper.METHODS:
        curve = _curve(evidence, setting, method, 1600)
        x = np.log(curve.index.to_numpy(float))
        weights = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
        fits.append(
            (weights @ np.log(curve.error), np.linalg.norm(weights * curve.error_se / curve.error))
        )
    text = ", ".join(f"{slope:.2f} ± {error:.2f}".replace("-", "−") for slope, error in fits)
    return text, all(abs(slope + 1) <= 3 * error for slope, error in fits)


def _overlapping(setting: str, evidence: Evidence) -> Finding:
    ratios = (
        _curve(evidence, setting, "eca_overlapping").error
        / _curve(evidence, setting, "eca_disjoint").error
    )
    mean = np.exp(np.log(ratios).mean())
    return f"{mean:.2f}; lower at {(ratios < 1).sum()} of {len(ratios)} sizes", mean < 1


def _factor(setting: str, evidence: Evidence) -> Finding:
    *streaming, kendall, sign = (
        _curve(evidence, setting, method, 1600).error for method in paper.METHODS
    )
    factors = np.array(streaming) / np.minimum(kendall, sign).to_numpy()
    return f"{factors.min():.1f} to {factors.max():.1f} times", factors.max() <= 15


def _dimension(evidence: Evidence) -> Finding:
    settings, pairings = ("S1", "p100", "p200", "p400"), ("eca_disjoint", "eca_overlapping")
    ratios = [
        [_curve(evidence, name, method).ratio[6400] for name in settings] for method in pairings
    ]
    text = f"disjoint {listing(ratios[0], '.1f')}; overlapping {listing(ratios[1], '.1f')}"
    return text, all(max(row) <= 2 * min(row) for row in ratios)
