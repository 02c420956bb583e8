"""The peers are tested like our own code: each must find the subspace that it claims to."""

import numpy as np
import oracles
import pytest
from files import everything

from streampca.experiments.benchmark.tools import TOOLS
from streampca.experiments.genomics.simulated_cells import write_cells
from streampca.io import open_matrix


@pytest.mark.parametrize("top", [None, 100])
@pytest.mark.parametrize(
    "tool", ["sketch_file", "sketch_memory", "scanpy_arpack", "scanpy_covariance", "ipca", "gensim"]
)
def test_tools_capture_the_leading_variance(tmp_path, tool, top):
    write_cells(path := tmp_path / "a.h5", 1200, genes=300)
    case = {"tool": tool, "k": 3, "top_genes": top, "cores": 1, "cells_run": 1200}
    fit = TOOLS[tool](path, case)()
    rows = everything(open_matrix(path, preprocess="lognorm", top_genes=top))
    moments = rows.T @ rows if tool == "gensim" else np.cov(rows.T)
    if tool.startswith("sketch"):
        moments = oracles.sign_matrix(rows, oracles.spatial_median(rows))
    best = oracles.leading(moments, 3)[1].sum()
    loss = 0.15 if tool == "ipca" else 0.05  # it keeps no spare components between batches
    assert np.trace(fit.components @ moments @ fit.components.T) == pytest.approx(best, rel=loss)
