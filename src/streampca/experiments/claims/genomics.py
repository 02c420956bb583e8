"""Section 7. Only a run on the paper's own file bears on these."""

import math
from collections.abc import Iterator
from functools import partial

from streampca.experiments.claims.claim import (
    Claim,
    Evidence,
    Finding,
    NotRun,
    Outcome,
    close_to,
    listing,
    no_more_than,
)
from streampca.experiments.claims.intervals import Interval
from streampca.experiments.study import paper
from streampca.experiments.study.verdicts import Verdict, holds

_FITTED = {"eca_disjoint": "disjoint", "eca_overlapping": "overlapping", "spatial_sign": "ZWF"}
_SCORES = {method: paper.TABLE_1[method][1] or 0 for method in _FITTED}
#: Between the paper's best and worst method. A wider tolerance could not tell them apart.
_SPREAD = 1 - min(_SCORES.values()) / max(_SCORES.values())


def findings() -> Iterator[Finding]:
    yield Finding(
        "Table 1",
        "On 1.3 million cells Algorithm A nearly matches ZWF, in less time",
        list(_claims()),
        lambda evidence: f"{_closeness(evidence)[0]} of its similarity; {_order(evidence)[0]}",
    )


def _claims() -> Iterator[Claim]:
    for method, name in _FITTED.items():
        yield Claim(
            f"table1-similarity-{method}",
            f"Table 1, {name}: similarity",
            f"{_SCORES[method]}",
            f"within {_SPREAD:.2%}, the spread between its methods; inconclusive if our other "
            "test cells could explain a wider gap",
            partial(_similarity, method),
        )
        seconds = paper.TABLE_1[method][0]
        ours = partial(_value, method, "seconds")
        compared = no_more_than if method in paper.PAIRINGS else close_to
        yield compared(
            f"table1-time-{method}", f"Table 1, {name}: time", seconds, "s", 3, ours, timed=True
        )
    statement = "Table 1: both pairings score nearly as well as ZWF"
    rule = f"at least {1 - 2 * _SPREAD:.1%}: twice the paper's shortfall"
    yield Claim("table1-close", statement, "99.7%, 99.8%", rule, _closeness)
    statement = "Table 1: disjoint is fastest, then overlapping, then ZWF"
    yield Claim("table1-order", statement, "192, 378, 1014 s", "the same order", _order, timed=True)
    yield close_to(
        "table1-ratio", "ZWF's time over overlapping's", 2.7, "", 1.5, _slowdown, timed=True
    )
    yield Claim(
        "table1-memory",
        "ZWF by power iteration needs little memory",
        "under 400 MB",
        "under 400 MB above the interpreter",
        _memory,
    )
    ours = partial(_value, "kendall", "extrapolated_seconds")
    yield close_to("table1-kendall", "HL's extrapolated time", 2e6, "s", 3, ours, timed=True)


def _value(method: str, column: str, evidence: Evidence) -> float:
    design = {"paper_data": True, "k": 5, "test_cells": paper.TEST_CELLS}
    if (value := evidence.rows("genomics", method=method, **design)[column].dropna()).empty:
        raise NotRun
    return float(value.iloc[0])


def _similarity(method: str, evidence: Evidence) -> Outcome:
    ours, error = (_value(method, column, evidence) for column in ("similarity", "similarity_se"))
    text, band = f"{ours:.5f} ± {error:.5f}", _SPREAD * _SCORES[method]
    if abs(gap := ours - _SCORES[method]) <= band:
        return text, Verdict.REPRODUCED
    # The paper's value has a standard error like ours.
    return text, Interval.around(gap, math.sqrt(2) * error).within(-band, band)


def _closeness(evidence: Evidence) -> Outcome:
    shares = [_value(method, "share_of_spatial_sign", evidence) for method in list(_FITTED)[:2]]
    return listing(shares, ".1%"), holds(min(shares) >= 1 - 2 * _SPREAD)


def _order(evidence: Evidence) -> Outcome:
    times = [_value(method, "seconds", evidence) for method in _FITTED]
    return f"{listing(times, '.0f')} s", holds(times == sorted(times))


def _slowdown(evidence: Evidence) -> float:
    return _value("spatial_sign", "seconds", evidence) / _value(
        "eca_overlapping", "seconds", evidence
    )


def _memory(evidence: Evidence) -> Outcome:
    megabytes = _value("spatial_sign", "above_interpreter_mb", evidence)
    return f"{megabytes:.0f} MB", holds(megabytes < 400)
