"""Sums of products of sparse rows, against dense NumPy."""

import numpy as np
import pytest
from scipy import sparse

from streampca._data import checked
from streampca._kernels.panels import from_panels, to_panels
from streampca._kernels.products import band_offsets, scatter_sparse
from streampca._solvers.direct.squares import add_squares


@pytest.mark.parametrize("full", [0, 48, 70, 100, 600])
def test_squares_are_added_however_many_columns_are_full(full):
    rng = np.random.default_rng(full)
    rows = rng.poisson(rng.permutation(np.where(np.arange(600) < full, 1.0, 0.04)), (90, 600))
    rows[5] = 0
    factors, upper = rng.random(90), np.ones((600, 600))
    add_squares(checked(sparse.csr_matrix(rows)).double(), factors, upper)
    scaled = rows * factors[:, None]
    np.testing.assert_allclose(np.triu(upper), np.triu(1 + scaled.T @ scaled))


@pytest.mark.parametrize("width", [1, 17, 48, 50, 65, 100])
def test_scores_are_scattered_to_any_number_of_panels(width):
    rng = np.random.default_rng(width)
    rows, scores = rng.poisson(0.1, (9, 1100)), rng.random((9, width))
    indptr, indices, data = checked(sparse.csr_matrix(rows)).double().entries
    tall = to_panels(np.ones((1100, width)))
    scatter_sparse(band_offsets(indptr, indices, 1100), indices, data, to_panels(scores), tall)
    np.testing.assert_allclose(from_panels(tall, width), 1 + rows.T @ scores)
