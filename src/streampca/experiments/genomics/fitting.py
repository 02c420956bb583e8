"""Rows of the genomics table: each method tuned, fitted and scored in a process of its own."""

import time
from functools import partial
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from streampca._data import RowRange, Rows, as_rows
from streampca._solvers.direct import add_all_pairs
from streampca.estimators import BasePCA
from streampca.estimators._methods import estimator_named
from streampca.experiments.genomics.preparation import median_total, open_prepared
from streampca.experiments.genomics.similarity import similarity
from streampca.experiments.study.batches import Row, Task, write_batch
from streampca.experiments.study.measuring import forked, peak_resident_mb, restart_peak
from streampca.io import LazyMatrix

_TIMED_CELLS = 512


def fit_methods(
    train: Path, test: Path, rows: Path, tasks: dict[str, Task], options: dict[str, Any]
) -> None:
    if options["target_sum"] == "median":  # the test cells must get the training cells' total
        options = options | {"target_sum": median_total(train)}
    fit = partial(forked, _fit_method, train, test, options)
    write_batch(rows, {stamp: [fit(task["method"])] for stamp, task in tasks.items()})


def _fit_method(train: Path, test: Path, options: dict[str, Any], method: str) -> Row:
    cells, held_out = (
        open_prepared(path, options["preprocess"], options["target_sum"]) for path in (train, test)
    )
    record = {key: options[key] for key in ("dataset", "preprocess", "target_sum", "k")}
    obstacle = _kendall_obstacle(cells, options["kendall_limit"]) if method == "kendall" else None
    found = obstacle or _fit_and_score(cells, held_out, method, options)
    return record | {"method": method} | found


def _estimator(method: str, options: dict[str, Any]) -> BasePCA:
    name = "spatial_sign_power" if method == "spatial_sign" else method
    tol = options["power_tol"] if method == "spatial_sign" else None
    passes = 1 if method == "sketch" else None  # the table compares single passes
    return estimator_named(name, options["k"], options["seed"], None, tol=tol, n_passes=passes)


def _fit_and_score(
    cells: LazyMatrix, test: LazyMatrix, method: str, options: dict[str, Any]
) -> dict[str, Any]:
    n, p = cells.shape
    # Load the compiled code before the clock starts.
    _estimator(method, options | {"k": 1}).fit(cells.read(0, min(n, 100))[:, : min(p, 200)])
    estimator, record = _estimator(method, options), {}
    level = restart_peak()
    if method.startswith("eca"):
        started = time.perf_counter()
        estimator.warm_scale = choose_warm_scale(cells, method, options)
        record = {
            "warm_scale": estimator.warm_scale,
            "tuning_seconds": time.perf_counter() - started,
        }
    started, components = time.perf_counter(), estimator.fit(cells).components_
    seconds, peak = time.perf_counter() - started, peak_resident_mb()
    mean, error = similarity(components, test)
    return record | {
        "status": "computed",
        "seconds": seconds,
        "passes": getattr(estimator, "n_passes_", 1),
        "tol": getattr(estimator, "tol", None),
        "peak_mb": peak,
        "above_interpreter_mb": peak - level,
        "similarity": mean,
        "similarity_se": error,
    }


def choose_warm_scale(cells: LazyMatrix, method: str, options: dict[str, Any]) -> float:
    """Fit on four fifths of the first training cells, and score on the other fifth."""
    used = min(cells.shape[0], options["tuning_cells"])
    matrix, edges = as_rows(cells).matrix, (0, 4 * used // 5, used)
    fitting, checking = (Rows(RowRange(matrix, *span)) for span in pairwise(edges))

    def score(scale: float) -> float:
        fitted = _estimator(method, options).set_params(warm_scale=scale).fit(fitting)
        value = similarity(fitted.components_, checking)[0]
        print(f"warm_scale {scale:g}: {value:.6f} on training cells")
        return value

    return float(max(options["warm_scales"], key=score))


def _kendall_obstacle(cells: LazyMatrix, limit: dict[str, float]) -> dict[str, Any] | None:
    """None if Kendall's tau is within the limits. Its time is extrapolated from a few tiles."""
    n, p = cells.shape
    points = as_rows(cells).block(0, min(n, _TIMED_CELLS)).toarray()
    nowhere: Any = SimpleNamespace(add_products=lambda *_: None, add_squares=lambda *_: None)
    add_all_pairs(nowhere, points[:4], np.zeros(p))
    started = time.perf_counter()
    add_all_pairs(nowhere, points, points.mean(axis=0))
    # Two tiles of rows make three tile products, of 4p operations a pair.
    rate = 4 * p * 0.75 * len(points) ** 2 / (time.perf_counter() - started)
    seconds, megabytes = (2 * p * n * n + 2 * n * p * p) / rate, 8 * (p * p + 2 * n * p) / 1e6
    if seconds <= limit["seconds"] and megabytes <= limit["mb"]:
        return None
    return {
        "status": "not computable",
        "pairs": n * (n - 1) // 2,
        "extrapolated_seconds": seconds,
        "needed_mb": megabytes,
    }
