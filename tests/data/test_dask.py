"""A real cluster of processes, on loopback."""

import os
import signal
import time
from contextlib import suppress

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client
from files import counts, lognorm, source_of, write_10x
from scipy import sparse

from streampca import PCA, SketchECA
from streampca._preprocessing import Dataset
from streampca.cli.cluster import connected
from streampca.io import open_matrix

ROWS = lognorm(counts(500, 50))
pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def client():
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        yield client


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_dask_arrays_give_the_answer_of_one_process(client, form):
    array, expected = (
        da.from_array(form(ROWS), chunks=(170, -1), asarray=False),
        SketchECA(3).fit(ROWS),
    )
    fitted = SketchECA(3).fit(array)
    np.testing.assert_allclose(fitted.components_, expected.components_, atol=1e-9)
    np.testing.assert_allclose(
        fitted.transform(array).compute(), expected.transform(ROWS), atol=1e-8
    )


def test_the_scheduler_option(client, cli, monkeypatch):
    monkeypatch.setattr("streampca._solvers.direct.solver.SMALL", 0)
    write_10x("a.h5", counts(500, 50))
    write_10x("b.h5", counts(300, 50, seed=1))
    before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    options = ["a.h5", "b.h5", "--min-genes", 20, "-k", 3, "--top-genes", 30]
    cli("fit", *options, "-o", "far.csv", "--scheduler", client.scheduler.address)
    cli("fit", *options, "-o", "near.csv")
    pd.testing.assert_frame_equal(pd.read_csv("far.csv"), pd.read_csv("near.csv"), atol=1e-8)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt])
def test_a_worker_opens_the_input_once_and_frees_it_with_the_command(client, tmp_path, ending):
    path, log = write_10x(tmp_path / "a.h5", counts(500, 50)), tmp_path / "openings"

    def is_open():
        return str(path) in [file.path for file in psutil.Process().open_files()]

    with open_matrix(path) as matrix, suppress(KeyboardInterrupt):
        reopen = source_of(matrix).reopen

        def logged():
            with log.open("a") as openings:
                print(os.getpid(), file=openings)
            return reopen()

        source_of(matrix).reopen = logged
        with connected(client.scheduler.address) as own:
            SketchECA(3, n_passes=4).fit(rows := Dataset(source_of(matrix), client=own))
            assert any(client.run(is_open).values())
            if ending:
                raise ending
    openers = log.read_text().split()
    assert len(openers) == len(set(openers))
    for _ in range(600):  # the scheduler tells the workers after the client has left
        if not any(client.run(is_open).values()):
            break
        time.sleep(0.05)
    assert not any(client.run(is_open).values()), rows


def test_refinement_trimming_and_error_bars_are_those_of_one_process(client):
    options = {"n_passes": "auto", "trim": True}
    rows = np.random.default_rng(0).standard_t(3, (400, 20)) * np.r_[5, 3, np.ones(18)]
    far, near = (SketchECA(2, **options).fit(x) for x in (da.from_array(rows, (250, -1)), rows))
    assert far.n_passes_ == near.n_passes_
    for name in ("components_", "component_errors_", "explained_variance_"):
        np.testing.assert_allclose(getattr(far, name), getattr(near, name), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("form", "options"),
    [(np.asarray, {"robust": False, "scale": True}), (sparse.csr_matrix, {"trim": True})],
    ids=["dense", "sparse"],
)
def test_the_direct_route_is_that_of_one_process(client, monkeypatch, form, options):
    monkeypatch.setattr("streampca._solvers.direct.solver.SMALL", 0)
    array = da.from_array(form(ROWS), chunks=(170, -1), asarray=False)
    far, near = (PCA(3, **options).fit(rows) for rows in (array, form(ROWS)))
    for name in ("components_", "component_errors_", "explained_variance_"):
        np.testing.assert_allclose(getattr(far, name), getattr(near, name), rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(far.transform(array).compute(), near.transform(ROWS), atol=1e-8)


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    def fatal_once(chunk):
        with (tmp_path / "reads").open("a") as reads:
            reads.write(".")
        if (tmp_path / "reads").stat().st_size > 2:
            with suppress(FileExistsError):
                (tmp_path / "killed").touch(exist_ok=False)  # only one worker can succeed
                os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    array = da.from_array(ROWS, chunks=(170, -1)).map_blocks(fatal_once, meta=ROWS[:0])
    fitted = SketchECA(3).fit(array)
    assert (tmp_path / "killed").exists()
    np.testing.assert_allclose(fitted.components_, SketchECA(3).fit(ROWS).components_, atol=1e-9)
