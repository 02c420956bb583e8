"""`streampca fit` on a Dask cluster on loopback, against one local thread.

The scheduler runs in this process, and the command in another, so that each has its own CPU time.
The measurements at two sizes give an estimate for 100 million cells.
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil
from distributed import Client
from threadpoolctl import threadpool_limits

from streampca.cli import app
from streampca.experiments.study.tables import write_csv
from streampca.geometry import squared_sine

CELLS, WORKERS, LINK_MB_A_SECOND = 10**8, 100, 1250
_CROSSINGS = 2  # scores go from a worker to the scheduler, and from there to the client
_ROLES = ("client", "scheduler", "workers")


def write_table(
    held_out: Path, small: Path, large: Path, table: Path, k: int, top_genes: int, workers: int
) -> None:
    """As for the other tools, imports and compilation are first spent on the `held_out` file."""
    on_loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        Client(n_workers=workers, threads_per_worker=1, **on_loopback) as cluster,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as user,
        tempfile.TemporaryDirectory() as folder,
    ):
        trial = _Trial(cluster, user, Path(folder), ["-k", k, "--top-genes", top_genes])
        trial.locally(held_out)
        trial.on_the_cluster(held_out)
        measured = [trial.compare(cells) for cells in (small, large)]
    figures = [(own, "measured") for own in measured] + [(_estimate(*measured), "estimate")]
    rows = [
        (int(own["cells"]), quantity, value, basis)
        for own, basis in figures
        for quantity, value in own.drop("cells").items()
    ]
    write_csv(pd.DataFrame(rows, columns=["cells", "quantity", "value", "basis"]), table, digits=4)


class _Trial:
    """Runs the command in the `user`'s process, with these `options`."""

    def __init__(
        self, cluster: Client, user: Executor, folder: Path, options: list[object]
    ) -> None:
        self._cluster, self._user, self._options = cluster, user, options
        self._near, self._far = folder / "local.h5ad", folder / "cluster.h5ad"

    def compare(self, cells: Path) -> pd.Series:
        """The local run comes between two on the cluster, so that a drift of speed cancels."""
        first, alone = self.on_the_cluster(cells), self.locally(cells)
        found = (first + (second := self.on_the_cluster(cells))) / 2
        with h5py.File(self._near) as near, h5py.File(self._far) as far:
            scores, others = near["obsm/X_pca"][:], far["obsm/X_pca"][:]
            distance = squared_sine(near["varm/PCs"][:], far["varm/PCs"][:])
        of_scores = _CROSSINGS * others.nbytes / 1e6
        work = sum(found[f"CPU seconds of the {role}"] for role in _ROLES)
        return pd.Series(
            {
                "cells": len(scores),
                "worker processes": len(self._cluster.nthreads()),
                "seconds on one local thread": alone,
                **found,
                "seconds between the two turns": abs(first["seconds"] - second["seconds"]),
                "times as fast as one thread": alone / found["seconds"],
                "client's share of the CPU time": found["CPU seconds of the client"] / work,
                "MB of scores in the traffic": of_scores,
                "MB of other traffic": found["MB of traffic"] - of_scores,
                "squared sine between the answers": distance,
                "largest difference of a score": np.abs(scores - others).max(),
            }
        )

    def locally(self, cells: Path) -> float:
        return self._user.submit(_fit, cells, self._near, *self._options).result()

    def on_the_cluster(self, cells: Path) -> pd.Series:
        options = (*self._options, "--scheduler", self._cluster.scheduler.address)
        before = self._meters()
        seconds = self._user.submit(_fit, cells, self._far, *options).result()
        return pd.Series({"seconds": seconds, **(self._meters() - before)})

    def _meters(self) -> pd.Series:
        links = psutil.net_io_counters(pernic=True)
        sent = sum(links[name].bytes_sent for name in ("lo", "lo0") if name in links)
        return pd.Series(
            {
                "CPU seconds of the client": self._user.submit(time.process_time).result(),
                "CPU seconds of the scheduler": time.process_time(),
                "CPU seconds of the workers": sum(self._cluster.run(time.process_time).values()),
                "MB of traffic": sent / 1e6,
            }
        )


def _fit(cells: Path, output: Path, *options: object) -> float:
    """Seconds from the file to the scores. The command has one thread, also for BLAS."""
    output.unlink(missing_ok=True)
    command = list(map(str, ["fit", cells, "-o", output, "-j", 1, "-q", *options]))
    with threadpool_limits(1):
        started = time.perf_counter()
        if app(command, standalone_mode=False):
            raise RuntimeError(f"streampca fit failed on {cells}.")
        return time.perf_counter() - started


def _estimate(small: pd.Series, large: pd.Series) -> pd.Series:
    """Each cost goes on along the line through the two sizes, and none overlaps another."""
    if large["cells"] == small["cells"]:
        line = large * CELLS / large["cells"]
    else:
        line = large + (large - small) * (CELLS - large["cells"]) / (large - small)["cells"]
    # The other traffic is that of each worker, as if it all had to take one link as well.
    other = large["MB of other traffic"] * WORKERS / large["worker processes"]
    parts = {
        "seconds of each worker": line["CPU seconds of the workers"] / WORKERS,
        "seconds of the client": line["CPU seconds of the client"],
        "seconds of the scheduler": line["CPU seconds of the scheduler"],
        "seconds of transfer": (line["MB of scores in the traffic"] + other) / LINK_MB_A_SECOND,
    }
    return pd.Series(
        {
            "cells": CELLS,
            "worker processes": WORKERS,
            "seconds on one local thread": line["seconds on one local thread"],
            **parts,
            "seconds": sum(parts.values()),
            "MB of scores in the traffic": line["MB of scores in the traffic"],
            "MB of other traffic": other,
        }
    )
