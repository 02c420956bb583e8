"""Sections 3 to 5 and 8, judged on the theory studies. Lists run from the widest gap down."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from streampca.experiments.claims.claim import Claim, Evidence, Finding, listing
from streampca.kernels.panels import Floats

_ROUNDING = 1e-10


def claims() -> Iterator[Claim]:
    steady = "error over V/n varies at most threefold as the gap shrinks eightfold"
    yield Claim(
        "adaptive-average",
        "Averaging attains V/n up to a constant without knowing the gap",
        "a constant",
        steady,
        partial(_steady, "average"),
    )
    yield Claim(
        "adaptive-corollary",
        "Corollary 1's schedule attains V/n up to a constant",
        "a constant",
        steady,
        partial(_steady, "corollary"),
    )
    for key, statement, worse, better in (
        ("tenth", "C/t suffers when C is ten times too small", "tenth", "tuned"),
        ("tenfold", "C/t suffers when C is ten times too large", "tenfold", "tuned"),
        ("last", "At t^(−α) the last iterate is worse than the average", "last", "average"),
    ):
        rule = "at least twice the error at every gap"
        yield Claim(
            f"adaptive-{key}", statement, "a larger error", rule, partial(_worse, worse, better)
        )
    works = "error at most 15 V/n at p = 100, n = 6400, α = 2/3"
    yield Claim(
        "warm-printed",
        "The printed warm start (R = 89, c = 167) gives the experiments' errors",
        "near V/n",
        works,
        partial(_warm, 89, 167),
    )
    yield Claim(
        "warm-lower",
        "A lower c works in practice (R = 1, c = 15)",
        "near V/n",
        works,
        partial(_warm, 1, 15),
    )
    yield Claim(
        "warm-bag",
        "Bag-of-medians makes a warm start that mostly works reliable",
        "failures vanish as R grows",
        "with 400 signs a run, R = 17 fails under a fifth as often as R = 1",
        _bag,
    )
    yield Claim(
        "tails-eca",
        "Algorithm A's error does not depend on the radial law",
        "no dependence",
        "for both pairings every law is within 3 standard errors of the mean over laws",
        _any_law,
    )
    yield Claim(
        "tails-pca",
        "Ordinary PCA fails without moments",
        "fails",
        "over 10 times Algorithm A's error for t with 1 df, F(p, 1) and log-Cauchy",
        _pca_fails,
    )
    yield Claim(
        "exterior-iterates",
        "k-PCA's iterates are 1-PCA's in the exterior space",
        "equal",
        "distance below 1e-10",
        _iterates,
    )
    yield Claim(
        "exterior-gap", "The lifted operator's gap is Δ_k", "equal", "difference below 1e-10", _gap
    )
    yield Claim(
        "exterior-bound",
        "The loss lies between sin² and tan² in the exterior space",
        "always",
        "at every recorded iterate",
        _bound,
    )


def _ratios(evidence: Evidence, schedule: str) -> Floats:
    return evidence.rows("adaptivity", schedule=schedule).ratio.to_numpy()


def _steady(schedule: str, evidence: Evidence) -> Finding:
    ratios = _ratios(evidence, schedule)
    return listing(ratios), ratios.max() <= 3 * ratios.min()


def _worse(worse: str, better: str, evidence: Evidence) -> Finding:
    factors = _ratios(evidence, worse) / _ratios(evidence, better)
    return f"{listing(factors, ',.1f')} times", factors.min() >= 2


def _warm(runs: int, scale: int, evidence: Evidence) -> Finding:
    rows = evidence.rows("warm_start", warm_runs=runs, warm_scale=scale)
    ratio = rows[np.isclose(rows.alpha, 2 / 3)].ratio.iloc[0]
    return f"{ratio:.1f} V/n", ratio <= 15


def _bag(evidence: Evidence) -> Finding:
    one, many = (
        evidence.row("bag_of_medians", steps_a_run=400, warm_runs=runs).failure_rate
        for runs in (1, 17)
    )
    return f"from {one:.1%} to {many:.1%}", many < one / 5


def _any_law(evidence: Evidence) -> Finding:
    curves = [
        evidence.rows("heavy_tails", method=method)
        for method in ("eca_disjoint", "eca_overlapping")
    ]
    holds = all(
        (abs(curve.ratio - curve.ratio.mean()) <= 3 * curve.ratio_se).all() for curve in curves
    )
    return "; ".join(listing(curve.ratio, ".1f") for curve in curves) + " V/n", holds


def _pca_fails(evidence: Evidence) -> Finding:
    factors = [
        evidence.row("heavy_tails", method="pca", law=law).ratio
        / evidence.row("heavy_tails", method="eca_disjoint", law=law).ratio
        for law in ("t, 1 df", "F(p, 1)", "log-Cauchy")
    ]
    return f"{listing(factors, '.0f')} times", min(factors) > 10


def _iterates(evidence: Evidence) -> Finding:
    largest = evidence.rows("exterior").distance.max()
    return f"at most {largest:.1e}", largest < _ROUNDING


def _gap(evidence: Evidence) -> Finding:
    rows = evidence.rows("exterior")
    largest = abs(rows.gap - rows.lifted_gap).max()
    return f"at most {largest:.1e}", largest < _ROUNDING


def _bound(evidence: Evidence) -> Finding:
    rows = evidence.rows("exterior")
    holds = (rows.lower_over_loss <= 1 + _ROUNDING) & (rows.upper_over_loss >= 1 - _ROUNDING)
    return f"at {holds.sum()} of {len(rows)}", holds.all()
