"""`streampca fit` on a Dask cluster on loopback, against local threads.

The scheduler runs in this process, and the command in others, so that each has its own CPU time.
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
from streampca.experiments.study.measuring import peak_resident_mb, restart_peak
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
    spawn = multiprocessing.get_context("spawn")
    options: list[object] = ["-k", k, "--top-genes", top_genes]
    with (
        ProcessPoolExecutor(1, spawn) as local,
        ProcessPoolExecutor(1, spawn) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        # These start first: Dask puts settings into the environment that would slow them down.
        for process in (local, client):
            process.submit(_fit, held_out, Path(folder, "first.h5ad"), *options).result()
        with Client(n_workers=workers, threads_per_worker=1, **on_loopback) as cluster:
            trial = _Trial(cluster, local, client, Path(folder), options)
            trial.on_the_cluster(held_out)
            measured = [trial.compare(cells) for cells in dict.fromkeys([small, large])]
    figures = [(own, "measured") for own in measured]
    figures += [(estimate(*measured), "estimate")] if small != large else []
    rows = [
        (int(own["cells"]), quantity, value, basis)
        for own, basis in figures
        for quantity, value in own.drop("cells").items()
    ]
    write_csv(pd.DataFrame(rows, columns=["cells", "quantity", "value", "basis"]), table, digits=4)


class _Trial:
    """Runs the command with these `options`: alone in one process, or as a `client` in another."""

    def __init__(
        self,
        cluster: Client,
        local: Executor,
        client: Executor,
        folder: Path,
        options: list[object],
    ) -> None:
        self._cluster, self._local, self._client, self._options = cluster, local, client, options
        self._near, self._far = folder / "local.h5ad", folder / "cluster.h5ad"

    def compare(self, cells: Path) -> pd.Series:
        """The local runs come between two on the cluster, so that a drift of speed cancels.

        A thread for each worker shows what the cores can give when nothing has to be sent.
        """
        workers, first = len(self._cluster.nthreads()), self.on_the_cluster(cells)
        threaded, alone = self.locally(cells, workers), self.locally(cells)
        found = (first + (second := self.on_the_cluster(cells))) / 2
        with h5py.File(self._near) as near, h5py.File(self._far) as far:
            scores, others = near["obsm/X_pca"][:], far["obsm/X_pca"][:]
            distance = squared_sine(near["varm/PCs"][:], far["varm/PCs"][:])
        of_scores = _CROSSINGS * others.nbytes / 1e6
        work = sum(found[f"CPU seconds of the {role}"] for role in _ROLES)
        return pd.Series(
            {
                "cells": len(scores),
                "worker processes": workers,
                "seconds on one local thread": alone,
                "seconds on a local thread for each worker": threaded,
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

    def locally(self, cells: Path, threads: int = 1) -> float:
        return self._local.submit(_fit, cells, self._near, *self._options, threads=threads).result()

    def on_the_cluster(self, cells: Path) -> pd.Series:
        options = (*self._options, "--scheduler", self._cluster.scheduler.address)
        self._client.submit(restart_peak).result()
        self._cluster.run(restart_peak)
        before = self._meters()
        seconds = self._client.submit(_fit, cells, self._far, *options).result()
        return pd.Series(
            {
                "seconds": seconds,
                **(self._meters() - before),
                "peak MB of the client": self._client.submit(peak_resident_mb).result(),
                "peak MB of a worker": max(self._cluster.run(peak_resident_mb).values()),
            }
        )

    def _meters(self) -> pd.Series:
        links = psutil.net_io_counters(pernic=True)
        sent = sum(links[name].bytes_sent for name in ("lo", "lo0") if name in links)
        return pd.Series(
            {
                "CPU seconds of the client": self._client.submit(time.process_time).result(),
                "CPU seconds of the scheduler": time.process_time(),
                "CPU seconds of the workers": sum(self._cluster.run(time.process_time).values()),
                "MB of traffic": sent / 1e6,
            }
        )


def _fit(cells: Path, output: Path, *options: object, threads: int = 1) -> float:
    """Seconds from the file to the scores. BLAS has as many threads as the command."""
    output.unlink(missing_ok=True)
    command = list(map(str, ["fit", cells, "-o", output, "-j", threads, "-q", *options]))
    with threadpool_limits(threads):
        started = time.perf_counter()
        if app(command, standalone_mode=False):
            raise RuntimeError(f"streampca fit failed on {cells}.")
        return time.perf_counter() - started


def estimate(small: pd.Series, large: pd.Series) -> pd.Series:
    """Each cost goes on along the line through the two sizes, and none overlaps another."""

    def at(cells: float) -> pd.Series:
        return large + (large - small) * (cells - large["cells"]) / (large - small)["cells"]

    line, measured_workers = at(CELLS), large["worker processes"]
    # At this size each of the measured workers would have as many cells as one of the many.
    alike = at(CELLS / WORKERS * measured_workers)
    # The other traffic grows with the workers. It counts as if it all took the scores' one link.
    other = alike["MB of other traffic"] * WORKERS / measured_workers
    parts = {
        "seconds of each worker": alike["CPU seconds of the workers"] / measured_workers,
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
            "peak MB of the client": line["peak MB of the client"],
        }
    )
