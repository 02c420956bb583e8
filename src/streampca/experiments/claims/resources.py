"""Section 6.4: memory and time."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from streampca.experiments.claims.claim import Claim, Evidence, Finding, close_to, listing

ECA, HL, ZWF = "eca_disjoint", "kendall", "spatial_sign"
_NAMES = {ECA: "Algorithm A", HL: "HL", ZWF: "ZWF"}
_MEGABYTES = [
    *[(ECA, 100, 1, 0.03), (ECA, 1000, 1, 0.10), (ECA, 1000, 3, 0.20), (ECA, 4000, 1, 0.34)],
    *[(HL, 100, 1, 1.2), (HL, 4000, 1, 282), (ZWF, 100, 1, 1.4), (ZWF, 4000, 1, 295)],
]
_SECONDS = {ECA: 0.12, ZWF: 7.9, HL: 40.1}


def claims() -> Iterator[Claim]:
    for method, p, k, value in _MEGABYTES:
        statement, ours = (
            f"{_NAMES[method]}: memory at p = {p}, k = {k}",
            partial(_peak, method, p, k),
        )
        yield close_to(f"memory-{method}-{p}-{k}", statement, value, "MB", 1.5, ours)
    for method, power in ((ECA, 1), (HL, 2), (ZWF, 2)):
        yield Claim(
            f"growth-{method}",
            f"{_NAMES[method]}: memory grows {'linearly' if power == 1 else 'quadratically'} in p",
            f"exponent {power}",
            "the exponent from p = 2000 to 4000 rounds to it",
            partial(_growth, method, power),
        )
    for method, ratio in ((HL, 827), (ZWF, 864)):
        name = _NAMES[method]
        statement = f"{name}'s memory over Algorithm A's at p = 4000"
        yield close_to(f"ratio-{method}", statement, ratio, "", 1.5, partial(_ratio, method, 4000))
        statement = f"That ratio's growth for {name}, from p = 2000 to 4000"
        yield close_to(f"doubling-{method}", statement, 2, "", 1.25, partial(_doubling, method))
        statement = f"{name}'s memory at k = 3 over that at k = 1"
        yield close_to(
            f"unchanged-{method}", statement, 1, "", 1.05, partial(_third_over_first, method)
        )
    for method, seconds in _SECONDS.items():
        statement, ours = f"{_NAMES[method]}: time at p = 4000", partial(_time, method)
        yield close_to(f"time-{method}", statement, seconds, "s", 3, ours, timed=True)
    statement = "At p = 4000 Algorithm A is fastest, then ZWF, then HL"
    yield Claim("time-order", statement, "0.12, 7.9, 40.1 s", "the same order", _order, timed=True)
    for method, seconds, how in ((ECA, 8.3, ""), (HL, 7560, ", extrapolated")):
        statement = f"{_NAMES[method]}: time for S1 at n = 400,000{how}"
        yield close_to(
            f"long-{method}", statement, seconds, "s", 3, partial(_long, method), timed=True
        )
    statement = "At n = 400,000 HL (extrapolated) is far slower than Algorithm A"
    yield Claim("long-order", statement, "910 times", "at least 100 times", _long_order, timed=True)


def _traced(evidence: Evidence, method: str, column: str, **case: object) -> float:
    evidence.require("traced", method)
    return float(evidence.row("resources", method=method, **case)[column])


def _peak(method: str, p: int, k: int, evidence: Evidence) -> float:
    return _traced(evidence, method, "peak_mb", study="stream", n=400, p=p, k=k)


def _time(method: str, evidence: Evidence) -> float:
    return _traced(evidence, method, "seconds", study="stream", n=400, p=4000, k=1)


def _long(method: str, evidence: Evidence) -> float:
    return _traced(evidence, method, "seconds", study="long", n=400_000)


def _growth(method: str, power: int, evidence: Evidence) -> Finding:
    exponent = np.log2(_peak(method, 4000, 1, evidence) / _peak(method, 2000, 1, evidence))
    return f"exponent {exponent:.2f}", round(exponent) == power


def _ratio(method: str, p: int, evidence: Evidence) -> float:
    return _peak(method, p, 1, evidence) / _peak(ECA, p, 1, evidence)


def _doubling(method: str, evidence: Evidence) -> float:
    return _ratio(method, 4000, evidence) / _ratio(method, 2000, evidence)


def _third_over_first(method: str, evidence: Evidence) -> float:
    return _peak(method, 1000, 3, evidence) / _peak(method, 1000, 1, evidence)


def _order(evidence: Evidence) -> Finding:
    times = [_time(method, evidence) for method in _SECONDS]
    return f"{listing(times, '.2g')} s", times == sorted(times)


def _long_order(evidence: Evidence) -> Finding:
    ratio = _long(HL, evidence) / _long(ECA, evidence)
    return f"{ratio:,.0f} times", ratio >= 100
