"""Section 7. Only a run on the paper's own file bears on these."""

from collections.abc import Iterator
from functools import partial

from streampca.experiments.claims.claim import Claim, Evidence, Finding, NotRun, close_to, listing
from streampca.experiments.study import paper

_FITTED = {"eca_disjoint": "disjoint", "eca_overlapping": "overlapping", "spatial_sign": "ZWF"}


def claims() -> Iterator[Claim]:
    for method, name in _FITTED.items():
        seconds, score = paper.TABLE_1[method]
        ours = partial(_value, method, "similarity")
        yield close_to(
            f"table1-similarity-{method}",
            f"Table 1, {name}: similarity",
            score or 0,
            "",
            1.02,
            ours,
        )
        ours = partial(_value, method, "seconds")
        yield close_to(
            f"table1-time-{method}", f"Table 1, {name}: time", seconds, "s", 3, ours, timed=True
        )
    statement = "Table 1: both pairings score nearly as well as ZWF"
    yield Claim("table1-close", statement, "99.7%, 99.8%", "at least 99%", _closeness)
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
    yield close_to(
        "table1-pairs",
        "HL is not computable: its pairs",
        7.7e11,
        "",
        1.01,
        partial(_value, "kendall", "pairs"),
    )
    ours = partial(_value, "kendall", "extrapolated_seconds")
    yield close_to("table1-kendall", "HL's extrapolated time", 2e6, "s", 3, ours, timed=True)


def _value(method: str, column: str, evidence: Evidence) -> float:
    design = {"paper_data": True, "k": 5, "test_cells": paper.TEST_CELLS}
    if (value := evidence.rows("genomics", method=method, **design)[column].dropna()).empty:
        raise NotRun
    return float(value.iloc[0])


def _closeness(evidence: Evidence) -> Finding:
    shares = [_value(method, "share_of_spatial_sign", evidence) for method in list(_FITTED)[:2]]
    return listing(shares, ".1%"), min(shares) >= 0.99


def _order(evidence: Evidence) -> Finding:
    times = [_value(method, "seconds", evidence) for method in _FITTED]
    return f"{listing(times, '.0f')} s", times == sorted(times)


def _slowdown(evidence: Evidence) -> float:
    return _value("spatial_sign", "seconds", evidence) / _value(
        "eca_overlapping", "seconds", evidence
    )


def _memory(evidence: Evidence) -> Finding:
    megabytes = _value("spatial_sign", "above_interpreter_mb", evidence)
    return f"{megabytes:.0f} MB", megabytes < 400
