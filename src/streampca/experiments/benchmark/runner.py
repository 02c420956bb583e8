"""One tool on one case: warmed up on the held-out file, timed several times, and scored."""

import gc
import json
import os
import statistics
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from streampca._rows import Rows
from streampca.experiments.benchmark.tools import TOOLS, Fit
from streampca.experiments.genomics.similarity import mean_share, pair_squares
from streampca.experiments.study.measuring import peak_resident_mb, restart_peak
from streampca.experiments.study.provenance import hardware
from streampca.geometry import polar
from streampca.io.preprocessing import open_stored


def run_case(cells: Path, held_out: Path, row: Path, case: dict[str, Any]) -> None:
    record, case = dict(case), dict(case)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: case["cores"]])
    with threadpool_limits(case["cores"]):
        TOOLS[case["tool"]](held_out, case)()
        work = TOOLS[case["tool"]](cells, case)
        gc.collect()
        restart_peak()
        walls: list[float] = []
        cpus = []
        while len(walls) < case["repeats"] and sum(walls) < case["budget_seconds"]:
            started, used = time.perf_counter(), _cpu_seconds()
            fit = work()
            walls.append(time.perf_counter() - started)
            cpus.append(_cpu_seconds() - used)
            gc.collect()
    workers = psutil.Process().children(recursive=True)
    record |= {
        "runs": len(walls),
        "seconds": statistics.median(walls),
        "least_seconds": min(walls),
        "most_seconds": max(walls),
        "cpu_seconds": statistics.median(cpus),
        "peak_mb": peak_resident_mb() + sum(peak_resident_mb(worker.pid) for worker in workers),
        "passes": fit.passes,
        "hardware": hardware(),
    }
    if "client" in case:
        case["client"].shutdown()
    row.write_text(json.dumps(record | _scores(fit, held_out)))


def _cpu_seconds() -> float:
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return float(sum(sum(process.cpu_times()[:2]) for process in family))


def _scores(fit: Fit, held_out: Path) -> dict[str, float]:
    """Each tool is scored on the genes that it chose."""
    if fit.components is None:
        return {}
    components = polar(fit.components.T.astype(float)).T
    with closing(open_stored(held_out)) as stored:
        chosen = np.ones(stored.shape[1], bool) if fit.genes is None else fit.genes
        test = stored.with_steps(normalise=True, log=True, chosen=chosen)
        held, whole = pair_squares(components, Rows(test))
        return {"similarity": mean_share(held, whole)[0], "captured": held.sum() / whole.sum()}
