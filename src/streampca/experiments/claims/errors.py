"""Sections 6.1 to 6.3: the constants and the error curves."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import lru_cache, partial

import pandas as pd

from streampca.experiments.claims.claim import (
    Claim,
    Evidence,
    Finding,
    NotRun,
    Outcome,
    alike,
    listing,
    slope,
    slopes_in_words,
)
from streampca.experiments.claims.intervals import Interval, Mean
from streampca.experiments.study import paper
from streampca.experiments.study.catalogue import PAPER_SETTINGS
from streampca.experiments.study.verdicts import all_of, holds

LARGEST_N = paper.SIZES[-1][0]
SLOPE_BAND = (-1.25, -0.75)
LARGEST_FACTOR = 15
#: The S1 spectrum at growing p, and the factor by which its errors over V_k/n may differ.
GROWING_P, LARGEST_SPREAD = ("S1", "p100", "p200", "p400"), 2
_CONSTANT_FACTOR = 1.005
_SLOPE_RULE = "the slopes (disjoint, overlapping, HL, ZWF) lie between −1.25 and −0.75"
_OVERLAP_RULE = "overlapping over disjoint error, as a geometric mean over n, is below 1"
_FACTOR_RULE = f"from n = 1600 both pairings have at most {LARGEST_FACTOR} times their error"
_LARGEST_DELTA = 1 / 8
_CURVES = "Figures 1 and 2"


def findings() -> Iterator[Finding]:
    statement = "The gap and V_k of S1 to S4 are as printed"
    yield Finding("Section 6.1", statement, list(_constants()), _worst_constant)

    statement = "from n = 1600 every curve is parallel to V_k/n"
    each = _in_each_setting("slope", statement, "slope −1", _SLOPE_RULE, _slopes)
    pooled = Claim("slope", "The same, over all settings", "slope −1", _SLOPE_RULE, _pooled_slopes)
    yield Finding(
        _CURVES,
        "The error falls as 1/n",
        [*each, pooled],
        lambda evidence: (
            f"Mean slopes of disjoint, overlapping, HL and ZWF: {_pooled_slopes(evidence)[0]}"
        ),
    )

    statement = "overlapping pairs beat disjoint pairs"
    each = _in_each_setting("overlapping", statement, "lower error", _OVERLAP_RULE, _overlapping)
    yield Finding(_CURVES, statement.capitalize(), each, _overlapping_range)

    statement = "Algorithm A is within a constant factor of HL and ZWF"
    each = _in_each_setting("factor", statement, "a constant, not printed", _FACTOR_RULE, _factor)
    yield Finding(_CURVES, statement, each, _factor_range)

    statement = "The error depends on V_k, not on p"
    dimension = Claim(
        "dimension-free",
        statement,
        "no dependence on p",
        "at n = 6400, each pairing's error over V_k/n varies at most twofold from p = 30 to 400",
        _dimension,
    )
    failures = Claim(
        "p400-failures",
        "p400: the warm start seldom fails",
        "with probability δ < 1/8",
        "from n = 1600, under 1/8 of further warm starts end with a squared sine above 1/2",
        _failures,
    )
    yield Finding(
        "Figure 2",
        statement,
        [dimension, failures],
        lambda evidence: f"Error over V_k/n at p = 30, 100, 200, 400: {_dimension(evidence)[0]}",
    )


def _in_each_setting(
    key: str, statement: str, printed: str, rule: str, judge: Callable[[str, Evidence], Outcome]
) -> list[Claim]:
    return [
        Claim(
            f"{name}-{key}",
            f"{name}: {statement}",
            printed,
            rule,
            partial(judge, name),
            place=f"Figure {number}",
        )
        for number, names in PAPER_SETTINGS.items()
        for name in names
    ]


def _constants() -> Iterator[Claim]:
    for setting, printed in paper.CONSTANTS.items():
        for column, value in zip(("gap", "V_k"), printed, strict=True):
            rule = f"within {_CONSTANT_FACTOR - 1:.1%}, by quadrature and by Monte Carlo"
            judge = partial(_constant, setting, column, value)
            yield Claim(f"{setting}-{column}", f"{setting}: {column}", f"{value:g}", rule, judge)


def _constant(setting: str, column: str, printed: float, evidence: Evidence) -> Outcome:
    evidence.require("spectra", setting)
    values = evidence.row("constants", setting=setting)[[column, f"{column}_monte_carlo"]].dropna()
    agrees = all(1 / _CONSTANT_FACTOR <= value / printed <= _CONSTANT_FACTOR for value in values)
    return listing(values, ".4g"), holds(agrees)


def _worst_constant(evidence: Evidence) -> str:
    for setting in paper.CONSTANTS:
        evidence.require("spectra", setting)
    worst = max(
        abs(evidence.row("constants", setting=setting)[column] / value - 1)
        for setting, printed in paper.CONSTANTS.items()
        for column, value in zip(("gap", "V_k"), printed, strict=True)
    )
    return f"By quadrature, at most {worst:.2%} apart"


def _curve(evidence: Evidence, setting: str, method: str) -> dict[int, Mean]:
    """From the n at which the paper's claims begin."""
    whole = _whole_curve(evidence, setting, method)
    return {n: mean for n, mean in whole.items() if n >= paper.FROM_N}


@lru_cache  # most curves serve several claims
def _whole_curve(evidence: Evidence, setting: str, method: str) -> dict[int, Mean]:
    """The error over V_k/n at each n, from the figures' replicates and any further ones."""
    evidence.require("simulated", setting)
    parts = [evidence.rows("summary", setting=setting, method=method)]
    with suppress(NotRun):
        parts.append(evidence.rows("further", setting=setting, method=method))
    curve = {}
    for n, rows in pd.concat(parts).groupby("n"):
        values, errors = rows.error / rows.prediction, rows.error_se / rows.prediction
        curve[n] = Mean.pooled(list(map(Mean, values, errors)), list(rows.replicates))
    return curve


def _slopes(setting: str, evidence: Evidence) -> Outcome:
    return _pooled_slopes(evidence, [setting])


def _pooled_slopes(evidence: Evidence, settings: Collection[str] = paper.SETTINGS) -> Outcome:
    """Each method's least-squares slope on log axes, as a mean over `settings`."""
    fits = []
    for method in paper.METHODS:
        curves = [_curve(evidence, setting, method) for setting in settings]
        means = [mean for curve in curves for mean in curve.values()]
        fits.append(slope((n for curve in curves for n in curve), means))
    return slopes_in_words(fits), all_of(Interval.around(*fit).within(*SLOPE_BAND) for fit in fits)


def _overlap_ratios(setting: str, evidence: Evidence) -> list[Mean]:
    disjoint, overlapping = (_whole_curve(evidence, setting, name) for name in paper.PAIRINGS)
    return [overlapping[n].over(disjoint[n]) for n in disjoint]


def _overlapping(setting: str, evidence: Evidence) -> Outcome:
    ratios = _overlap_ratios(setting, evidence)
    mean, lower = Mean.geometric(ratios), sum(ratio.value < 1 for ratio in ratios)
    text = f"{mean.value:.2f} ± {mean.error:.2f}; lower at {lower} of {len(ratios)} sizes"
    return text, mean.within(most=1)


def _overlapping_range(evidence: Evidence) -> str:
    means = [Mean.geometric(_overlap_ratios(name, evidence)) for name in paper.SETTINGS]
    return f"{_span(means, '.2f')} of the error"


def _factors(setting: str, evidence: Evidence) -> list[Mean]:
    *streaming, kendall, sign = (_curve(evidence, setting, method) for method in paper.METHODS)
    return [curve[n].over(min(kendall[n], sign[n])) for curve in streaming for n in curve]


def _factor(setting: str, evidence: Evidence) -> Outcome:
    factors = _factors(setting, evidence)
    return f"{_span(factors)} times", all_of(one.within(most=LARGEST_FACTOR) for one in factors)


def _factor_range(evidence: Evidence) -> str:
    factors = [factor for name in paper.SETTINGS for factor in _factors(name, evidence)]
    text = f"The paper prints no factor. Ours is {_span(factors)}, which is partly our choice of c"
    with suppress(NotRun):
        gains = []
        for name in paper.SETTINGS:
            evidence.require("lower_scale", name)
            lower, usual = (
                _curve(evidence, name, method)[LARGEST_N]
                for method in (paper.LOWER_SCALE, "eca_overlapping")
            )
            if lower.value < usual.value:
                gains.append(lower)
        if gains:
            text += (
                f": with c = 5, overlapping pairs reach {_span(gains)} V_k/n at n = 6400 in "
                f"{len(gains)} settings, and do worse in {len(paper.SETTINGS) - len(gains)}"
            )
    return text


def _span(means: list[Mean], form: str = ".1f") -> str:
    return f"{min(means).value:{form}} to {max(means).value:{form}}"


def _dimension(evidence: Evidence) -> Outcome:
    disjoint, overlapping = (
        [_curve(evidence, name, method)[LARGEST_N] for name in GROWING_P]
        for method in paper.PAIRINGS
    )
    texts = [listing((mean.value for mean in means), ".1f") for means in (disjoint, overlapping)]
    verdict = all_of(alike(means, LARGEST_SPREAD) for means in (disjoint, overlapping))
    return "disjoint {}; overlapping {}".format(*texts), verdict


def _failures(evidence: Evidence) -> Outcome:
    evidence.require("simulated", "p400")
    texts: list[str] = []
    shares: list[Interval] = []
    for method in paper.PAIRINGS:
        rows = evidence.rows("failures", setting="p400", method=method)
        texts.append(f"{method.removeprefix('eca_')} {listing(rows.failures, 'd')}")
        shares += map(Interval.of_share, rows.failures, rows.replicates)
    text = f"of {rows.replicates.iloc[0]} at n = {listing(rows.n, 'd')}: {'; '.join(texts)}"
    return text, all_of(share.within(most=_LARGEST_DELTA) for share in shares)
