"""The peers are tested like our own code: each must find the subspace that it claims to."""

import json
from importlib import import_module

import numpy as np
import oracles
import pandas as pd
import pytest
from files import everything
from scipy import sparse

from streampca._data import as_rows
from streampca.experiments.benchmark.cases import TOOLS
from streampca.experiments.benchmark.crowded_cells import write_crowded_cells
from streampca.experiments.benchmark.crowding import crowding
from streampca.experiments.benchmark.exact import Exact
from streampca.experiments.benchmark.runner import run_case
from streampca.experiments.benchmark.table import write_table
from streampca.experiments.genomics.simulated_cells import write_cells
from streampca.experiments.plots.figures import draw
from streampca.io import open_matrix

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    write_cells(path := tmp_path_factory.mktemp("cells") / "a.h5", 1200, genes=300)
    return path


def moments(rows, matrix):
    if matrix == "signs":
        return oracles.sign_matrix(rows, oracles.spatial_median(rows))
    return np.cov(rows.T)


def run(tool, path, top):
    case = {"tool": tool, "k": 3, "top_genes": top, "cores": 1, "cells_run": 1200}
    module = import_module(f"streampca.experiments.benchmark.{TOOLS[tool].module}")
    return getattr(module, tool)(path, case)


@pytest.mark.parametrize(
    "tool", ["sketch_converged", "scaled", "ordinary", "scanpy_arpack", "scanpy_covariance"]
)
def test_tools_find_the_exact_subspace(path, tool):
    fit = run(tool, path, 100)
    rows = everything(open_matrix(path, preprocess="lognorm"))[:, fit.genes]
    rows = rows / rows.std(axis=0) if tool == "scaled" else rows
    exact = oracles.leading(moments(rows, TOOLS[tool].matrix), 3)[0]
    assert oracles.sin2(fit.components, exact) < 1e-3
    assert oracles.sin2(Exact(as_rows(rows), 1).frame(TOOLS[tool].matrix, 3).T, exact) < 1e-8


@pytest.mark.parametrize("tool", ["sketch_scores", "ipca", "gensim"])
def test_single_passes_capture_the_leading_variance(path, tool):
    components = run(tool, path, None).components
    rows = everything(open_matrix(path, preprocess="lognorm"))
    matrix = rows.T @ rows if tool == "gensim" else moments(rows, TOOLS[tool].matrix)
    best = oracles.leading(matrix, 3)[1].sum()
    loss = 0.15 if tool == "ipca" else 0.05  # it keeps no spare components between batches
    assert np.trace(components @ matrix @ components.T) == pytest.approx(best, rel=loss)


def test_one_pass_is_not_enough_for_the_crowded_cells(tmp_path):
    write_crowded_cells(path := tmp_path / "a.h5", 1500, genes=2000)
    rows = everything(open_matrix(path, preprocess="lognorm", top_genes=400))
    found = crowding(sparse.csr_matrix(rows))
    values = oracles.leading(moments(rows, "signs"), 60)[1]
    assert found["eigenvalue 60"] == pytest.approx(values[59] / values[49], rel=1e-3)
    assert found["eigenvalue 60"] > 0.9  # as in real cells
    assert found["one pass"] > 1


def test_a_case_becomes_a_table_and_a_figure(path, tmp_path):
    case = {"cells": 1200, "top_genes": 100, "k": 3, "repeats": 1, "cores": 1, "genes": 300}
    case |= {"seed": 0, "budget_seconds": 1, "tools": ["h5py", "scaled"]}
    run_case(path, path, row := tmp_path / "row.json", case)
    assert [record["k"] for record in json.loads(row.read_text())] == [None, 3]
    write_table([row], table := tmp_path / "table.csv", tmp_path / "table.md")
    floor, ours = pd.read_csv(table).squared_sine
    assert np.isnan(floor)
    assert ours < 1e-5
    draw(table, [tmp_path / "benchmark.png"], {})
