"""One row of the genomics table: a method tuned, fitted and scored on prepared cells."""

import json
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import streampca
from streampca._blocks import Block, dense
from streampca._rows import Rows
from streampca.experiments.measuring import peak_resident_mb, restart_peak
from streampca.experiments.preparation import open_prepared
from streampca.experiments.similarity import similarity

_TIMED_CELLS = 512


class RowRange:
    """Some successive rows of a lazy matrix, which counts how many are read."""

    def __init__(self, matrix: Any, start: int, stop: int) -> None:
        self._matrix, self._start, self.rows_read = matrix, start, 0
        self.shape = (stop - start, matrix.shape[1])
        self.nnz = matrix.nnz * (stop - start) // matrix.shape[0]

    def read(self, start: int, stop: int) -> Any:
        return self._matrix.read(self._start + start, self._start + stop)

    def _block(self, start: int, stop: int) -> Block:
        self.rows_read += stop - start
        return self._matrix._block(self._start + start, self._start + stop)


def fit_method(train: Path, test: Path, row: Path, method: str, options: dict[str, Any]) -> None:
    cells = open_prepared(train, options["preprocess"])
    record = {key: options[key] for key in ("dataset", "preprocess", "k")} | {"method": method}
    obstacle = _kendall_obstacle(cells, options["kendall_limit"]) if method == "kendall" else None
    if obstacle is None:
        record |= _fit_and_score(cells, open_prepared(test, options["preprocess"]), method, options)
    row.write_text(json.dumps(record | (obstacle or {})))


def _estimator(method: str, options: dict[str, Any]) -> Any:
    k, seed = options["k"], options["seed"]
    if method == "sketch":
        return streampca.SketchECA(k, random_state=seed)
    if method == "spatial_sign":
        return streampca.SpatialSignPCA(
            k, solver="power", tol=options["power_tol"], random_state=seed
        )
    if method == "kendall":
        return streampca.KendallPCA(k)
    return streampca.ECA(k, pairs=method.removeprefix("eca_"), random_state=seed)


def _fit_and_score(cells: Any, test: Any, method: str, options: dict[str, Any]) -> dict[str, Any]:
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
    counted, started = RowRange(cells, 0, n), time.perf_counter()
    components = estimator.fit(counted).components_
    seconds, peak = time.perf_counter() - started, peak_resident_mb()
    mean, error = similarity(components, test)
    return record | {
        "status": "computed",
        "seconds": seconds,
        "passes": getattr(estimator, "n_passes_", counted.rows_read // n),
        "tol": getattr(estimator, "tol", None),
        "peak_mb": peak,
        "above_interpreter_mb": peak - level,
        "similarity": mean,
        "similarity_se": error,
    }


def choose_warm_scale(cells: Any, method: str, options: dict[str, Any]) -> float:
    """Fit on four fifths of the first training cells, and score on the other fifth."""
    used = min(cells.shape[0], options["tuning_cells"])
    fitting, checking = RowRange(cells, 0, 4 * used // 5), RowRange(cells, 4 * used // 5, used)

    def score(scale: float) -> float:
        fitted = _estimator(method, options).set_params(warm_scale=scale).fit(fitting)
        value = similarity(fitted.components_, checking)[0]
        print(f"warm_scale {scale:g}: {value:.6f} on training cells")
        return value

    return float(max(options["warm_scales"], key=score))


def _kendall_obstacle(cells: Any, limit: dict[str, float]) -> dict[str, Any] | None:
    """None if Kendall's tau is within the limits. Its time is extrapolated from a few tiles."""
    from streampca.estimators.kendall import add_all_pairs

    n, p = cells.shape
    points = dense(Rows(cells).block(0, min(n, _TIMED_CELLS)))
    nowhere = SimpleNamespace(add_products=lambda *_: None, add_squares=lambda *_: None)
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
