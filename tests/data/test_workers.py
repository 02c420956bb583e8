"""Passes on a cluster on loopback, whose workers may be lost.

These workers run in this process, so a lost one is replaced at once, with the kernels loaded. They
still talk by TCP, and so share nothing. `test_dask.py` has processes, and kills one by a signal.
"""

import asyncio
import inspect
import threading
from contextlib import suppress
from functools import partial, partialmethod
from operator import add, or_
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, Worker, get_worker
from files import counts, source_of, write_10x

from streampca._data import Distributed, Rows, Store, Total, stack
from streampca._preprocessing import Dataset, requested_steps
from streampca._utils.options import StepOptions
from streampca.io import open_matrix

VALUES = counts(400, 50)
CELLS = ["cells.h5", "-k", 3, "--top-genes", 30]
EVERY_STEP = ["--min-genes", 18, "--target-sum", "median", "--scale", "--trim", "--outliers"]
pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def cluster():
    """Gives its client, and a function that brings the workers back to two, perhaps `anew`."""
    workers = []

    async def refill(anew=False):
        await asyncio.gather(*(worker.close() for worker in workers if anew))
        while sum(worker.status.name == "running" for worker in workers) < 2:
            address = client.scheduler.address
            workers.append(await Worker(address, nthreads=1, memory_limit=0, **on_loopback))

    on_loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    # By default Dask tries for 30 s to reach a worker that is gone.
    settings = {"comm.timeouts.connect": "1s", "worker.profile.enabled": False}
    settings["scheduler.work-stealing"] = False  # it depends on the clock, and reads are counted
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        Client(n_workers=0, processes=False, set_as_default=False, **on_loopback) as client,
    ):
        yield client, partial(client.sync, refill)
        for worker in workers:
            client.sync(worker.close)


@pytest.fixture
def client(cluster, cli, monkeypatch):
    """Small files take the way of large ones: many stripes, and no fit in one block."""
    monkeypatch.setattr("streampca._data.spans._BLOCK_ROWS", 32)
    monkeypatch.setattr("streampca._data.workers._STRIPE_BLOCKS", 4)
    monkeypatch.setattr("streampca._data.rows._BRIEF_SUM", 10)
    monkeypatch.setattr("streampca._solvers.direct.solver.SMALL", 0)
    write_10x("cells.h5", VALUES)
    table = np.random.default_rng(0).normal(size=(300, 2)) @ np.arange(12.0).reshape(2, 6) ** 0.5
    table += np.random.default_rng(1).normal(size=table.shape) / 10
    table[::29, 1] = table[3::31, 4] = np.nan
    donors = [f"donor {row % 7}" for row in range(300)]
    frame = pd.DataFrame(table, columns=list("abcdef")).assign(donor=donors)
    frame.to_csv("gaps.csv", index=False)
    frame.dropna().to_csv("donors.csv", index=False)
    client, refill = cluster
    refill()
    return client


@pytest.fixture
def same_answer(client, cli):
    """In the scores and flags, and in what the command says of errors and variances."""

    def check(*options):
        near = cli("fit", *options, "-o", "near.csv")
        far = cli("fit", *options, "-o", "far.csv", "--scheduler", client.scheduler.address)
        pd.testing.assert_frame_equal(pd.read_csv("far.csv"), pd.read_csv("near.csv"), atol=1e-7)
        said = [run.output.partition("Fitted")[2].partition("Wrote")[0] for run in (near, far)]
        assert "of the variance" in said[0]
        assert said[0] == said[1]

    return check


def fatal_once(mark, work, *arguments):
    """The first worker that has done some of the `work` is lost, with all that it holds."""
    output = work(*arguments)
    with suppress(FileExistsError):
        mark.touch(exist_ok=False)  # only one worker can succeed
        worker, gone = get_worker(), threading.Event()

        async def vanish():
            await worker.close(executor_wait=False)
            gone.set()

        worker.loop.add_callback(vanish)
        gone.wait()
    return output


@pytest.fixture
def lost(cluster, monkeypatch, tmp_path):
    """A worker is lost in the first pass of each kind. The result lists the kinds in which one was.

    A kind is named by the two innermost functions that ask for it. Fetches of rows are one kind.
    """
    (marks := tmp_path / "lost").mkdir()
    asked = set()

    def fatal(matrix, real, work, *arguments):
        callers = [
            frame.frame.f_code.co_qualname
            for frame in inspect.stack(0)
            if "streampca" in (path := Path(frame.filename)).parts[-4:-1]
            and not {"_data", "dataset.py", "tests"} & set(path.parts)
        ]
        is_fetch = "Distributed.blocks" in getattr(work, "__qualname__", "")
        asked.add(kind := "fetch" if is_fetch else "-".join(callers[:2]))
        cluster[1]()
        return real(matrix, partial(fatal_once, marks / kind, work), *arguments)

    def kinds():
        assert asked == {mark.name for mark in marks.iterdir()}
        return " ".join(asked)

    for name in ("map", "sum"):
        monkeypatch.setattr(Distributed, name, partialmethod(fatal, getattr(Distributed, name)))
    return kinds


@pytest.mark.parametrize(
    ("options", "passes"),
    [
        (
            [*CELLS, *EVERY_STEP],
            "fetch FilterRows SizeFactors MostVariable StandardScale Passes without_outliers Score",
        ),
        ([*CELLS[:3], "--method", "sketch", "--passes", 2], "_sketch _refine"),
        (["gaps.csv", "-k", 2], "FindGaps Passes"),
    ],
    ids=["direct", "sketch", "gaps"],
)
def test_a_worker_lost_in_any_pass_changes_nothing(same_answer, lost, options, passes):
    same_answer(*options)
    assert [name for name in passes.split() if name not in lost()] == []


@pytest.mark.parametrize(
    "options",
    [
        [*CELLS, "--method", "pca", "--robust-scale"],
        ["donors.csv", "-k", 2, "--groups", "donor", "--trim"],
    ],
    ids=["ordinary", "groups"],
)
def test_the_answer_is_that_of_one_process(same_answer, options):
    same_answer(*options)


def test_sums_and_samples_take_no_more_tasks_for_more_rows(client, monkeypatch):
    monkeypatch.setattr("streampca._data.workers._PROGRESS_STEPS", 1)
    submit, tasks = Client.submit, []
    monkeypatch.setattr(Client, "submit", lambda *a, **k: tasks.append(1) or submit(*a, **k))

    def count(stripes):
        tasks.clear()
        with open_matrix(write_10x(f"{stripes}.h5", counts(128 * stripes, 50))) as matrix:
            data = Dataset(source_of(matrix), client=client)
            data.preprocess(requested_steps(StepOptions(top_genes=30), data.source))
            data.persist(1)
            list(data.sample(64, 64))
        return len(tasks)

    assert count(16) <= count(4)


def test_a_filter_may_leave_a_worker_no_rows(same_answer):
    write_10x("few.h5", VALUES * (np.arange(400) < 30)[:, None])
    same_answer("few.h5", "-k", 3, "--min-genes", 1)


def test_a_bad_row_on_a_worker_is_named(client, cli):
    np.save("a.npy", np.where(np.arange(2000)[:, None] == 1234, -1.0, counts(2000, 50)))
    options = ["--preprocess", "lognorm", "-k", 2, "--scheduler", client.scheduler.address]
    assert (
        "negative value in row 1234" in cli("fit", "a.npy", *options, "-o", "a.csv", code=1).output
    )


def noted(log, block):
    with log.open("a") as rows:
        print(*block.numbers, file=rows)
    return block


def reads_of_a_row(log):
    return set(np.bincount(np.array(log.read_text().split(), int)).tolist())


@pytest.mark.parametrize(("memory", "disk", "reads"), [(1e9, 0, 1), (0, 1e9, 1), (0, 0, 2)])
def test_workers_keep_their_rows_as_far_as_there_is_room(client, tmp_path, memory, disk, reads):
    with open_matrix("cells.h5") as matrix:
        costly = Dataset(source_of(matrix), client=client).mapped(partial(noted, tmp_path / "log"))
        rows = costly.copied(Store(memory, disk))
        for _ in range(2):
            np.testing.assert_array_equal(stack(list(rows.blocks())).toarray(), VALUES)
    assert reads_of_a_row(tmp_path / "log") == {reads}


def test_the_rows_of_a_lost_worker_are_read_once_more_by_the_new_one(client, cluster, tmp_path):
    with open_matrix("cells.h5") as matrix:
        costly = Dataset(source_of(matrix), client=client).mapped(partial(noted, tmp_path / "log"))
        rows = costly.copied(Store())
        rows.sum_of(len, add, 1)
        client.retire_workers([rows.matrix.homes[0]])
        cluster[1]()
        for _ in range(3):
            workers = rows.sum_of(lambda block: {get_worker().address}, or_, 1)
            assert workers == set(client.nthreads())
    assert reads_of_a_row(tmp_path / "log") == {1, 2}


def test_shares_come_back_after_all_workers_were_lost(client, cluster):
    with open_matrix("cells.h5") as matrix:
        rows = Rows(Distributed.of(source_of(matrix), client))
        assert rows.sum_of(len, add, 1) == len(VALUES)
        cluster[1](anew=True)
        shapes = [client.submit(getattr, share, "shape") for share in rows.matrix.shares]
        # With a timeout, the fault is an error and not a test that never ends.
        assert sum(shape.result(timeout=60)[0] for shape in shapes) == len(VALUES)


class Summing:
    """A function that notes which worker runs it, and which unpickled copy of it that is."""

    def __setstate__(self, state):
        self.copy = object()

    def __getstate__(self):
        return True

    def __call__(self, start, block):
        COPIES.add((get_worker().address, self.copy))
        return start, block.toarray().sum(axis=0)


COPIES = set()


def test_a_function_goes_once_to_a_worker_and_the_client_gets_one_total(client):
    class Watched(Total):
        terms = 0

        def take(self, pair):
            self.terms += 1
            return super().take(pair)

    with open_matrix("cells.h5") as matrix:
        rows, total = Rows(Distributed.of(source_of(matrix), client)), Watched(np.add)
        starts = list(rows.map_at(Summing(), 1, total))
    assert (starts, total.terms) == (list(range(0, 400, 32)), 1)
    np.testing.assert_array_equal(total.value, VALUES.sum(axis=0))
    assert sorted(address for address, _ in COPIES) == sorted(client.nthreads())
