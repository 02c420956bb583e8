"""Time and memory of one method. Each case has a process of its own."""

import gc
import json
import multiprocessing
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from streampca.experiments.simulation.elliptical import Elliptical, seed_of
from streampca.experiments.study.measuring import peak_resident_mb, restart_peak
from streampca.experiments.study.methods import build
from streampca.kernels.panels import Floats

_SPIKES = [40.0, 10.0, 4.0]


def trace_method(rows: Path, job: dict[str, Any]) -> None:
    method = job["method"]
    # Compiled code is loaded once, here. No case inherits anything from another.
    _warm_up(method, job["cases"][0])
    found = []
    for case in job["cases"]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
            found.append(process.submit(measure, method, case, job["seed"]).result())
    measured = [row for row in found if row["study"] == "long"]
    if measured and (last := measured[-1])["n"] < job["long_n"]:
        seconds = last["seconds"] * (job["long_n"] / last["n"]) ** 2  # Kendall's tau: all pairs
        unmeasured = {"peak_mb": None, "resident_mb": None, "process_mb": None}
        found.append(
            last | unmeasured | {"n": job["long_n"], "seconds": seconds, "extrapolated": True}
        )
    rows.write_text(json.dumps(found))


def measure(method: dict[str, Any], case: dict[str, Any], seed: int) -> dict[str, Any]:
    method = method | {"args": case.get("args", method["args"])}
    draws = case.get("draws")
    model = Elliptical.of(draws) if draws else Elliptical.spiked(_SPIKES, case["p"])
    sample = model.sample(case["n"], seed_of(seed, "trace", case["p"], case["n"]))
    _warm_up(method, case)
    gc.collect()

    level, started = restart_peak(), time.perf_counter()
    _run(method, case, sample)
    seconds, resident = time.perf_counter() - started, peak_resident_mb()
    tracemalloc.start()
    _run(method, case, sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row = {
        "study": case["study"],
        "setting": draws and draws["setting"],
        "method": method["method"],
    }
    row |= {key: case[key] for key in ("p", "k", "n")}
    memory = {"peak_mb": peak / 1e6, "resident_mb": resident - level, "process_mb": resident}
    return row | {"seconds": seconds} | memory | {"extrapolated": False}


def _warm_up(method: dict[str, Any], case: dict[str, Any]) -> None:
    p = min(case["p"], case["k"] + 30)
    _run(method, case, np.random.default_rng(0).standard_normal((min(case["n"], 1000), p)))


def _run(method: dict[str, Any], case: dict[str, Any], sample: Floats) -> Floats:
    """Rows come one at a time, except in the long study, and a batch method must keep them."""
    estimator = build(method, case["k"], 0, len(sample))
    if case["study"] == "long":
        estimator.fit(sample)
    elif hasattr(estimator, "partial_fit") and method["module"].partition(".")[0] == "streampca":
        for row in sample:
            estimator.partial_fit(row[None])
    else:
        kept = np.empty_like(sample)
        for index, row in enumerate(sample):
            kept[index] = row
        estimator.fit(kept)
    return estimator.components_
