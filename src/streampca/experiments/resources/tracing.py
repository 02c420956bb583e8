"""Time and memory of methods. Each case has a process of its own."""

import gc
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from streampca._kernels.panels import Floats
from streampca.experiments.simulation.elliptical import Elliptical, seed_of
from streampca.experiments.study.batches import Row, Task, write_batch
from streampca.experiments.study.measuring import forked, peak_resident_mb, restart_peak
from streampca.experiments.study.methods import build, import_ours, is_ours

_SPIKES = [40.0, 10.0, 4.0]
#: The paper feeds single rows. To compare times, a call must cost more than its overhead.
_ROWS_A_CALL = {"stream": 1, "tradeoff": 100}


def trace_methods(rows: Path, jobs: dict[str, Task]) -> None:
    import_ours(job["method"] for job in jobs.values())
    write_batch(rows, {stamp: forked(_trace, job) for stamp, job in jobs.items()})


def _trace(job: Task) -> list[Row]:
    method = job["method"]
    # Compiled code is loaded once, here. No case inherits anything from another.
    with suppress(ValueError):  # the case itself will meet it again
        _warm_up(method, job["cases"][0])
    found = []
    for case in job["cases"]:
        try:
            found.append(forked(measure, method, case, job["seed"]))
        except ValueError as refusal:
            if case["study"] != "tradeoff":
                raise
            # As in the simulation, whose note names it.
            print(f"{method['method']} is left out at n = {case['n']}: {refusal}")
    measured = [row for row in found if row["study"] == "long"]
    if measured and (last := measured[-1])["n"] < job["long_n"]:
        power = 2 if method["method"].startswith("kendall") else 1  # all pairs, or all rows
        seconds = last["seconds"] * (job["long_n"] / last["n"]) ** power
        unmeasured = {"peak_mb": None, "resident_mb": None, "process_mb": None}
        found.append(
            last | unmeasured | {"n": job["long_n"], "seconds": seconds, "extrapolated": True}
        )
    return found


def measure(method: dict[str, Any], case: dict[str, Any], seed: int) -> Row:
    """Tracing slows small allocations, so by default it has a run of its own.

    A case's `tracing` can instead be "while timed", or "never".
    """
    method = method | {"args": case.get("args", method["args"])}
    draws, tracing = case.get("draws"), case.get("tracing", "apart")
    model = Elliptical.of(draws) if draws else Elliptical.spiked(_SPIKES, case["p"])
    sample = model.sample(case["n"], seed_of(seed, "trace", case["p"], case["n"]))
    _warm_up(method, case)
    gc.collect()

    if tracing == "while timed":
        tracemalloc.start()
    level, started = restart_peak(), time.process_time()
    skipped = _run(method, case, sample)
    seconds, resident = time.process_time() - started + skipped, peak_resident_mb()
    if tracing == "apart":
        tracemalloc.start()
        _run(method, case, sample)
    peak = None if tracing == "never" else tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    row = {
        "study": case["study"],
        "setting": draws and draws["setting"],
        "method": method["method"],
    }
    row |= {key: case[key] for key in ("p", "k", "n")}
    memory = {"peak_mb": peak, "resident_mb": resident - level, "process_mb": resident}
    return (
        row
        | {"seconds": seconds}
        | memory
        | {"extrapolated": "every" in method["args"] and is_ours(method)}
    )


def _warm_up(method: dict[str, Any], case: dict[str, Any]) -> None:
    shape = min(case["n"], 1000), min(case["p"], case["k"] + 30)
    _run(method, case, np.random.default_rng(0).standard_normal(shape), step=99)


def _run(method: dict[str, Any], case: dict[str, Any], sample: Floats, step: int = 0) -> float:
    """Except in the long study the rows come as a stream, and a batch method must keep them.

    It returns the time of any work that the method left out.
    """
    estimator = build(method, case["k"], 0, len(sample))
    if case["study"] == "long":
        estimator.fit(sample)
    elif hasattr(estimator, "partial_fit") and is_ours(method):
        step = step or _ROWS_A_CALL[case["study"]]
        for start in range(0, len(sample), step):
            estimator.partial_fit(sample[start : start + step])
    else:
        estimator.fit(sample.copy())
    _ = estimator.components_  # a stream finds them only when asked
    return getattr(estimator, "skipped_seconds_", 0.0)
