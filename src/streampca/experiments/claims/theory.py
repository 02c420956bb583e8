"""Sections 3 to 5 and 8, judged on the theory studies. Lists run from the widest gap down."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from streampca.experiments.claims.claim import (
    Claim,
    Evidence,
    Finding,
    Outcome,
    alike,
    listing,
    slope,
    slopes_in_words,
)
from streampca.experiments.claims.errors import SLOPE_BAND
from streampca.experiments.claims.intervals import Interval, Mean
from streampca.experiments.study.verdicts import all_of, holds

#: The factor by which a steady error may vary with the gap, and that of an error that suffers.
STEADY, SUFFERS = 3, 2
_ROUNDING = 1e-10


def findings() -> Iterator[Finding]:
    yield Finding(
        "Sections 3 and 4",
        "Averaging adapts to an unknown gap, where other schedules suffer",
        list(_adaptivity_claims()),
        lambda evidence: f"Error over V/n as the gap shrinks: {_steady('average', evidence)[0]}",
    )
    yield Finding(
        "Section 4",
        "The warm start works, and better with a lower c than the theory's",
        list(_warm_start_claims()),
        lambda evidence: (
            f"With R = 1 and c = 15: {_warm_works(evidence)[0]}. "
            f"With the theory's R = 89 and c = 167: {_warm(89, 167, evidence).value:.1f} V/n"
        ),
    )
    yield Finding(
        "Section 5",
        "No moments are needed",
        list(_tail_claims()),
        lambda evidence: f"Ordinary PCA's error over Algorithm A's: {_pca_fails(evidence)[0]}",
    )
    yield Finding(
        "Section 8",
        "k-PCA is 1-PCA in the exterior space",
        list(_exterior_claims()),
        lambda evidence: f"The iterates are {_iterates(evidence)[0]} apart",
    )


def _adaptivity_claims() -> Iterator[Claim]:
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
    for key, size in (("tenth", "small"), ("tenfold", "large")):
        yield Claim(
            f"adaptive-{key}",
            f"C/t suffers when C is ten times too {size}",
            "a larger error",
            "at least twice the error at every gap",
            partial(_suffers, key),
        )
    yield Claim(
        "adaptive-last",
        "At t^(−α) the last iterate has a worse rate than the average",
        "a suboptimal rate, and 1/n",
        "over n, the last iterate's slope is above −0.75, and the average's below",
        _rates,
    )


def _warm_start_claims() -> Iterator[Claim]:
    yield Claim(
        "warm-scale",
        "A lower c than the theory's 167 does better on finite samples",
        "a lower error",
        "with R = 1, the error at c = 15 over that at c = 167 is below 1",
        _lower_scale,
    )
    yield Claim(
        "warm-lower",
        "A lower c works in practice (R = 1, c = 15)",
        "near V/n",
        "error at most 15 V/n at p = 100, n = 6400, α = 2/3",
        _warm_works,
    )
    yield Claim(
        "warm-bag",
        "Bag-of-medians makes a warm start that mostly works reliable",
        "failures vanish as R grows",
        "with 400 signs a run, R = 17 fails under a fifth as often as R = 1",
        _bag,
    )


def _tail_claims() -> Iterator[Claim]:
    yield Claim(
        "tails-eca",
        "Algorithm A's error does not depend on the radial law",
        "no dependence",
        "for both pairings no law has over 1.5 times the error of another",
        _any_law,
    )
    yield Claim(
        "tails-pca",
        "Ordinary PCA fails without moments",
        "fails",
        "over 10 times Algorithm A's error for t with 1 df, F(p, 1) and log-Cauchy",
        _pca_fails,
    )


def _exterior_claims() -> Iterator[Claim]:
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


def _means(rows: pd.DataFrame) -> list[Mean]:
    return list(map(Mean, rows.ratio, rows.ratio_se))


def _values(means: list[Mean], form: str = ".3g") -> str:
    return listing((mean.value for mean in means), form)


def _steady(schedule: str, evidence: Evidence) -> Outcome:
    means = _means(evidence.rows("adaptivity", schedule=schedule))
    return _values(means), alike(means, STEADY)


def _suffers(schedule: str, evidence: Evidence) -> Outcome:
    curves = (_means(evidence.rows("adaptivity", schedule=name)) for name in (schedule, "tuned"))
    factors = list(map(Mean.over, *curves))
    return f"{_values(factors, ',.1f')} times", all_of(one.within(least=SUFFERS) for one in factors)


def _rates(evidence: Evidence) -> Outcome:
    curves = (evidence.rows("rates", schedule=name) for name in ("last", "average"))
    last, average = (slope(rows.n, _means(rows)) for rows in curves)
    edge = SLOPE_BAND[1]
    sides = Interval.around(*last).within(least=edge), Interval.around(*average).within(most=edge)
    return f"slopes {slopes_in_words([last, average])}", all_of(sides)


def _warm(runs: int, scale: int, evidence: Evidence) -> Mean:
    rows = evidence.rows("warm_start", warm_runs=runs, warm_scale=scale)
    (mean,) = _means(rows[np.isclose(rows.alpha, 2 / 3)])
    return mean


def _warm_works(evidence: Evidence) -> Outcome:
    mean = _warm(1, 15, evidence)
    return f"{mean.value:.1f} ± {mean.error:.1f} V/n", mean.within(most=15)


def _lower_scale(evidence: Evidence) -> Outcome:
    ratio = _warm(1, 15, evidence).over(_warm(1, 167, evidence))
    return f"{ratio.value:.3f} ± {ratio.error:.3f}", ratio.within(most=1)


def _bag(evidence: Evidence) -> Outcome:
    rows = (evidence.row("bag_of_medians", steps_a_run=400, warm_runs=runs) for runs in (1, 17))
    one, many = (Interval.of_share(row.failure_rate * row.trials, row.trials) for row in rows)
    excess = Interval(5 * many.value - one.value, 5 * many.low - one.high, 5 * many.high - one.low)
    return f"from {one.value:.1%} to {many.value:.1%}", excess.within(most=0)


def _any_law(evidence: Evidence) -> Outcome:
    curves = [
        _means(evidence.rows("heavy_tails", method=method))
        for method in ("eca_disjoint", "eca_overlapping")
    ]
    text = "; ".join(_values(curve, ".1f") for curve in curves)
    return f"{text} V/n", all_of(alike(curve, 1.5) for curve in curves)


def _pca_fails(evidence: Evidence) -> Outcome:
    factors = []
    for law in ("t, 1 df", "F(p, 1)", "log-Cauchy"):
        (pca,), (eca,) = (
            _means(evidence.rows("heavy_tails", method=method, law=law))
            for method in ("pca", "eca_disjoint")
        )
        factors.append(pca.over(eca))
    return f"{_values(factors, '.0f')} times", all_of(one.within(least=10) for one in factors)


def _iterates(evidence: Evidence) -> Outcome:
    largest = evidence.rows("exterior").distance.max()
    return f"at most {largest:.1e}", holds(largest < _ROUNDING)


def _gap(evidence: Evidence) -> Outcome:
    rows = evidence.rows("exterior")
    largest = abs(rows.gap - rows.lifted_gap).max()
    return f"at most {largest:.1e}", holds(largest < _ROUNDING)


def _bound(evidence: Evidence) -> Outcome:
    rows = evidence.rows("exterior")
    between = (rows.lower_over_loss <= 1 + _ROUNDING) & (rows.upper_over_loss >= 1 - _ROUNDING)
    return f"at {between.sum()} of {len(rows)}", holds(between.all())
