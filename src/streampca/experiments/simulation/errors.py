"""The methods' errors on one setting's samples. Each sample is drawn once for them all."""

import time
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from streampca._kernels.panels import Floats
from streampca.experiments.simulation.elliptical import Elliptical, sample_seed, start_seed
from streampca.experiments.study.batches import Row, Task, write_batch
from streampca.experiments.study.measuring import forked_map
from streampca.experiments.study.methods import Estimator, build, import_ours, is_ours
from streampca.geometry import polar, squared_sine

#: Past this squared sine an estimate is nearer to the wrong subspace than to the right one.
FAILED = 0.5


def error_of(fitted: Estimator, truth: Floats) -> float:
    """The squared sine. Another library's components need not be orthonormal."""
    components = np.asarray(fitted.components_, dtype=np.float64)
    if components.shape != truth.T.shape or not np.isfinite(components).all():
        raise ValueError(
            f"{type(fitted).__name__}.components_ must be finite and of shape {truth.T.shape}, "
            f"but has the shape {components.shape}."
        )
    return squared_sine(polar(components.T), truth)


def run_methods(
    errors: Path, draws: dict[str, Any], methods: dict[str, Task], workers: int = 1
) -> None:
    write_batch(errors, simulate(draws, methods, workers))


def simulate(
    draws: dict[str, Any], methods: dict[str, Task], workers: int = 1
) -> dict[str, list[Row]]:
    """A row for each fit. Where a method refused a sample, its row has the reason and no error.

    A task with `further`, a list of n and counts, takes the replicates that follow the setting's.
    """
    takers: dict[tuple[int, int], dict[str, Task]] = defaultdict(dict)
    for stamp, method in methods.items():
        for n, own in draws["sizes"]:
            further = dict(method.get("further", [])).get(n, 0)
            for replicate in range(own, own + further) if "further" in method else range(own):
                takers[n, replicate][stamp] = method

    import_ours(methods.values())
    rows: dict[str, list[Row]] = {stamp: [] for stamp in methods}
    spent: Counter[str] = Counter()
    fit = partial(_fit_sample, draws, Elliptical.of(draws))
    for found in forked_map(fit, list(takers.items()), workers):
        for stamp, row in found.items():
            spent[row["method"]] += row.pop("nanoseconds")
            rows[stamp].append(row)
    for name, nanoseconds in spent.most_common():
        print(f"{name}: {nanoseconds / 1e9:.1f} s of CPU time")
    return rows


def _fit_sample(
    draws: dict[str, Any], model: Elliptical, job: tuple[tuple[int, int], dict[str, Task]]
) -> dict[str, Row]:
    (n, replicate), methods = job
    seed, k = sample_seed(draws, n, replicate), draws["k"]
    sample, rows = model.sample(n, seed), {}
    place = {"setting": draws["setting"], "p": sample.shape[1], "k": k}
    for stamp, method in methods.items():
        started = time.process_time_ns()
        row = place | {"n": n, "replicate": replicate, "method": method["method"]}
        row |= _fit(method, sample, model.truth(k), start_seed(seed))
        rows[stamp] = row | {"nanoseconds": time.process_time_ns() - started}
    return rows


def _fit(method: Task, sample: Floats, truth: Floats, seed: int) -> Row:
    n, k = len(sample), truth.shape[1]
    estimator, row = build(method, k, seed), {"further": "further" in method}
    try:
        if row["further"] and hasattr(estimator, "warm_scale"):
            # With either pairing, averaging has just begun after these rows.
            warm, rest = np.split(sample, [n // 2 + 2])
            estimator = build(method, k, seed, n).partial_fit(warm)
            row["failed"] = error_of(estimator, truth) > FAILED
            estimator.partial_fit(rest)
        else:
            # Another's estimator may overwrite its input.
            estimator.fit(sample if is_ours(method) else sample.copy())
    except ValueError as refusal:
        return row | {"refusal": str(refusal) or type(refusal).__name__}
    measured = {"error": error_of(estimator, truth)}
    if is_ours(method) and hasattr(estimator, "error_"):
        measured["estimated_error"] = estimator.error_
    return row | measured
