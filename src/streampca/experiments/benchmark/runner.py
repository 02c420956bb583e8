"""One case: its tools timed in turns, then scored."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from streampca._kernels.panels import Mask
from streampca._preprocessing import Dataset, Scale, StandardScale, stored_steps
from streampca._utils.options import ReadOptions, StepOptions
from streampca.experiments.benchmark.cases import TOOLS
from streampca.experiments.benchmark.exact import Exact
from streampca.experiments.benchmark.worker import Case
from streampca.experiments.genomics.similarity import mean_share, pair_squares
from streampca.experiments.study.provenance import hardware
from streampca.geometry import polar, squared_sine
from streampca.io.joining import open_source

Run = dict[str, Any]


def run_case(cells: Path, held_out: Path, row: Path, case: Case, peers: Path | None = None) -> None:
    """`peers` is a file in the folder of their environment."""
    shared = {key: value for key, value in case.items() if key != "tools"}
    orders = {
        name: {"tool": name, "cells_run": min(case["cells"], TOOLS[name].subset or case["cells"])}
        | shared
        for name in case["tools"]
    }
    runs: dict[str, list[Run]] = {name: [] for name in orders}
    for _ in range(case["repeats"]):
        for name, order in orders.items():
            used = sum(run["seconds"] for run in runs[name]) * case["cells"] / order["cells_run"]
            if used < case["budget_seconds"]:
                is_apart = peers is not None and TOOLS[name].is_in_peers_environment
                python = peers.parent / "bin/python" if peers and is_apart else sys.executable
                runs[name].append(_timed(python, order, cells, held_out))
                print(f"{name}: {runs[name][-1]['seconds']:.1f} s", flush=True)
    records = {name: order | _summary(runs[name]) for name, order in orders.items()}
    # Tools that choose the same genes, and scale them alike, are scored on one reading of them.
    alike = defaultdict[tuple[bytes, bool], dict[str, Run]](dict)
    for name, (*_, run) in runs.items():
        if TOOLS[name].module == "floors":
            records[name] |= {"top_genes": None, "k": None}
        elif TOOLS[name].subset is None:
            alike[run["genes"].tobytes(), TOOLS[name].is_scaled][name] = run
    for group in alike.values():
        with threadpool_limits(case["cores"]):
            for name, found in _accuracies(group, case, cells, held_out):
                records[name] |= found
    row.write_text(json.dumps(list(records.values())))


def _timed(python: Path | str, order: Case, cells: Path, warm_up: Path) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "run.npz")
        worker = [python, "-m", f"{__package__}.worker", json.dumps(order), cells, warm_up, result]
        subprocess.run(worker, check=True, env=_unpinned_environment())
        with np.load(result) as found:
            return {key: value if value.ndim else value.item() for key, value in found.items()}


def _unpinned_environment() -> dict[str, str]:
    """The workflow pins BLAS to one thread, which would halve the peers' speed."""
    return {key: value for key, value in os.environ.items() if not key.endswith("_THREADS")}


def _summary(runs: list[Run]) -> dict[str, Any]:
    seconds = [run["seconds"] for run in runs]
    return {
        "runs": len(runs),
        "seconds": statistics.median(seconds),
        "least_seconds": min(seconds),
        "most_seconds": max(seconds),
        "cpu_seconds": statistics.median(run["cpu_seconds"] for run in runs),
        "peak_mb": max(run["peak_mb"] for run in runs),
        "passes": runs[-1].get("passes"),
        "hardware": hardware(),
        "version": runs[-1].get("version"),
    }


def _normalised(path: Path, genes: Mask) -> Dataset:
    data = Dataset(source := open_source([path], ReadOptions()))
    counted, chosen = np.arange(len(genes)), np.flatnonzero(genes)
    options = StepOptions(preprocess="lognorm")
    data.preprocess(stored_steps(options, source, counted, chosen, np.ones(len(chosen))))
    return data


def _accuracies(
    runs: dict[str, Run], case: Case, cells: Path, held_out: Path
) -> Iterator[tuple[str, dict[str, float]]]:
    first = next(iter(runs))
    genes = runs[first]["genes"]
    with closing(_normalised(cells, genes)) as rows, closing(_normalised(held_out, genes)) as new:
        if TOOLS[first].is_scaled:
            rows.preprocess([scaling := StandardScale()])
            new.preprocess([Scale(scaling.scales)])
        exact_frame = cache(Exact(rows, case["cores"]).frame)
        for name, run in runs.items():
            frame = polar(run["components"].T.astype(float))
            held, whole = pair_squares(frame.T, new)
            found = {"similarity": mean_share(held, whole)[0], "captured": held.sum() / whole.sum()}
            exact = exact_frame(TOOLS[name].matrix, case["k"])
            yield name, found | {"squared_sine": squared_sine(frame, exact)}
