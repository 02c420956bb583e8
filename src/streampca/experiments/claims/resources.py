"""Section 6.4: memory and time, judged on the plain versions, with the tuned ones beside them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from streampca.experiments.claims.claim import (
    Claim,
    Evidence,
    Finding,
    Outcome,
    close_to,
    listing,
    no_more_than,
)
from streampca.experiments.study import paper
from streampca.experiments.study.verdicts import holds

ECA, HL, ZWF = "eca_disjoint", "kendall", "spatial_sign"
_NAMES = {ECA: "Algorithm A", HL: "HL", ZWF: "ZWF"}
_LONG_SECONDS = {ECA: 8.3, HL: 7560}
_MEMORY_FACTOR, _TIME_FACTOR = 1.5, 3
#: What a version adds to a method's name.
_PLAIN, _TUNED = "_plain", ""


def findings() -> Iterator[Finding]:
    statement = "Algorithm A's memory is linear in p, and HL's and ZWF's quadratic"
    yield Finding("Figure 3", statement, _with_tuned(_memory_claims), _memory_at_4000)
    statement = "Algorithm A is far faster than ZWF and HL"
    yield Finding("Section 6.4", statement, _with_tuned(_time_claims), _time_at_4000)
    statement = "HL and ZWF take the memory and time that are printed"
    yield Finding("Section 6.4", statement, _with_tuned(_batch_claims), _batch_costs)


def _with_tuned(claims: Callable[[str], Iterator[Claim]]) -> list[Claim]:
    pairs = zip(claims(_PLAIN), claims(_TUNED), strict=True)
    return [replace(plain, tuned=tuned.judge) for plain, tuned in pairs]


def _memory_claims(version: str) -> Iterator[Claim]:
    yield from _printed_memory(ECA, version, no_more_than)
    for method, power in ((ECA, 1), (HL, 2), (ZWF, 2)):
        yield Claim(
            f"growth-{method}",
            f"{_NAMES[method]}: memory grows {'linearly' if power == 1 else 'quadratically'} in p",
            f"exponent {power}",
            "the exponent from p = 2000 to 4000 rounds to it",
            partial(_growth, method + version, power),
        )
    for method, ratio in ((HL, 827), (ZWF, 864)):
        yield Claim(
            f"ratio-{method}",
            f"{_NAMES[method]}'s memory over Algorithm A's at p = 4000",
            str(ratio),
            f"at least the paper's over {_MEMORY_FACTOR}",
            partial(_advantage, method, version, ratio),
        )
        statement = f"That ratio's growth for {_NAMES[method]}, from p = 2000 to 4000"
        ours = partial(_doubling, method, version)
        yield close_to(f"doubling-{method}", statement, 2, "", 1.25, ours)


def _time_claims(version: str) -> Iterator[Claim]:
    yield from _printed_times(ECA, version, no_more_than)
    statement = "At p = 4000 Algorithm A is fastest, then ZWF, then HL"
    order = partial(_order, version)
    yield Claim("time-order", statement, "0.12, 7.9, 40.1 s", "the same order", order, timed=True)
    statement = "At n = 400,000 HL is far slower than Algorithm A, by extrapolation"
    order = partial(_long_order, version)
    yield Claim("long-order", statement, "910 times", "at least 100 times", order, timed=True)


def _batch_claims(version: str) -> Iterator[Claim]:
    for printed in (_printed_memory, _printed_times):
        for method in (HL, ZWF):
            yield from printed(method, version, close_to)


def _printed_memory(method: str, version: str, rule: Callable[..., Claim]) -> Iterator[Claim]:
    for name, p, k, value in paper.MEGABYTES:
        if name == method:
            statement = f"{_NAMES[method]}: memory at p = {p}, k = {k}"
            ours = partial(_peak, method + version, p, k)
            claim = rule(f"memory-{method}-{p}-{k}", statement, value, "MB", _MEMORY_FACTOR, ours)
            yield replace(claim, place="Figure 3")


def _printed_times(method: str, version: str, rule: Callable[..., Claim]) -> Iterator[Claim]:
    for key, case, seconds, measured in (
        ("time", "at p = 4000", paper.SECONDS, _time),
        ("long", "for S1 at n = 400,000, extrapolated", _LONG_SECONDS, _long),
    ):
        if method in seconds:
            statement, ours = f"{_NAMES[method]}: time {case}", partial(measured, method + version)
            yield rule(
                f"{key}-{method}", statement, seconds[method], "s", _TIME_FACTOR, ours, timed=True
            )


def _traced(evidence: Evidence, method: str, column: str, **case: object) -> float:
    evidence.require("traced", method)
    return float(evidence.row("resources", method=method, **case)[column])


def _peak(method: str, p: int, k: int, evidence: Evidence) -> float:
    return _traced(evidence, method, "peak_mb", study="stream", n=400, p=p, k=k)


def _time(method: str, evidence: Evidence) -> float:
    return _traced(evidence, method, "seconds", study="stream", n=400, p=4000, k=1)


def _long(method: str, evidence: Evidence) -> float:
    return _traced(evidence, method, "seconds", study="long", n=400_000)


def _growth(method: str, power: int, evidence: Evidence) -> Outcome:
    exponent = np.log2(_peak(method, 4000, 1, evidence) / _peak(method, 2000, 1, evidence))
    return f"exponent {exponent:.2f}", holds(round(exponent) == power)


def _ratio(method: str, version: str, p: int, evidence: Evidence) -> float:
    return _peak(method + version, p, 1, evidence) / _peak(ECA + version, p, 1, evidence)


def _advantage(method: str, version: str, printed: float, evidence: Evidence) -> Outcome:
    ratio = _ratio(method, version, 4000, evidence)
    return f"{ratio:.4g}", holds(ratio >= printed / _MEMORY_FACTOR)


def _doubling(method: str, version: str, evidence: Evidence) -> float:
    return _ratio(method, version, 4000, evidence) / _ratio(method, version, 2000, evidence)


def _order(version: str, evidence: Evidence) -> Outcome:
    times = [_time(method + version, evidence) for method in paper.SECONDS]
    return f"{listing(times)} s", holds(times == sorted(times))


def _long_order(version: str, evidence: Evidence) -> Outcome:
    ratio = _long(HL + version, evidence) / _long(ECA + version, evidence)
    return f"{ratio:,.0f} times", holds(ratio >= 100)


def _memory_at_4000(evidence: Evidence) -> str:
    peaks = [_peak(method + _PLAIN, 4000, 1, evidence) for method in _NAMES]
    return f"Plain A, HL, ZWF at p = 4000: {listing(peaks)} MB. The paper: 0.34, 282, 295"


def _time_at_4000(evidence: Evidence) -> str:
    times = _order(_PLAIN, evidence)[0]
    if _traced(evidence, HL + _PLAIN, "extrapolated", study="stream", n=400, p=4000, k=1):
        times += ", the last by extrapolation"
    return f"Plain A, ZWF, HL at p = 4000: {times}. The paper: 0.12, 7.9, 40.1"


def _batch_costs(evidence: Evidence) -> str:
    memory = [
        _peak(method + _PLAIN, p, k, evidence) / value
        for method, p, k, value in paper.MEGABYTES
        if method != ECA
    ]
    times = [_time(method + _PLAIN, evidence) / paper.SECONDS[method] for method in (HL, ZWF)]
    times.append(_long(HL + _PLAIN, evidence) / _LONG_SECONDS[HL])
    return (
        f"Plain versions take {min(memory):.2f} to {max(memory):.2f} times the paper's memory, "
        f"and {min(times):.1f} to {max(times):.1f} times its time"
    )
