"""One timed run of one tool, in a process of its own.

It may run in the peers' environment, so it and the tools' modules import none of our estimators.
"""

import gc
import json
import os
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from streampca.experiments.benchmark.cases import TOOLS
from streampca.experiments.study.measuring import peak_resident_mb, restart_peak

Case: TypeAlias = dict[str, Any]


class Fit(NamedTuple):
    """`genes` masks those used. `passes` are over the rows, where the tool reports them."""

    components: np.ndarray | None = None
    genes: np.ndarray | None = None
    passes: int | None = None
    version: str | None = None


def run(case: Case, cells: Path, warm_up: Path, result: Path) -> None:
    """Imports and compilation are spent on the small file, and are not timed."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: case["cores"]])
    warnings.simplefilter("ignore")  # repeated gene names, and notes on future versions
    tool = getattr(import_module(f"{__package__}.{TOOLS[case['tool']].module}"), case["tool"])
    tool(warm_up, case | {"cells_run": min(case["cells_run"], 500)})
    gc.collect()
    restart_peak()
    with threadpool_limits(case["cores"]):
        started, used = time.perf_counter(), _cpu_seconds()
        fit = tool(cells, case)
        seconds, cpu_seconds = time.perf_counter() - started, _cpu_seconds() - used
    peak = sum(peak_resident_mb(process.pid) for process in _family())
    found = fit._asdict() | {"seconds": seconds, "cpu_seconds": cpu_seconds, "peak_mb": peak}
    np.savez(result, **{key: value for key, value in found.items() if value is not None})


def _family() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def _cpu_seconds() -> float:
    return float(sum(sum(process.cpu_times()[:2]) for process in _family()))


if __name__ == "__main__":
    run(json.loads(sys.argv[1]), *map(Path, sys.argv[2:]))
