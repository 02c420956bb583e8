"""Table 1's preprocessing: its total, and the evidence for it."""

import files
import numpy as np
import oracles
import pytest
from scipy.spatial.distance import pdist

from streampca.experiments.genomics import fitting, preparation, preprocessing
from streampca.experiments.study.batches import read_batches


def test_test_cells_are_scaled_to_the_training_cells_median(tmp_path):
    files.annotated(files.counts(101, 30) + 1.0).write_h5ad(source := tmp_path / "cells.h5ad")
    train, test, rows = (tmp_path / name for name in ("train.h5ad", "test.h5ad", "rows"))
    split = {"dataset": "d", "seed": 0, "test_cells": 20, "test_fraction": None, "reading": {}}
    preparation.prepare(source, train, test, tmp_path / "facts", split)
    options = {"dataset": "d", "seed": 0, "k": 2, "preprocess": "lognorm", "target_sum": "median"}
    options["kendall_limit"] = {"mb": 1e9, "seconds": 1e9}
    fitting.fit_methods(train, test, rows, {"a": {"method": "kendall"}}, options)
    (row,) = read_batches([rows], ["a"])

    counts = [files.everything(preparation.open_prepared(path, "none")) for path in (train, test)]
    total = np.median(counts[0].sum(axis=1))
    fitted, scored = (np.log1p(total * part / part.sum(axis=1, keepdims=True)) for part in counts)
    signs = oracles.unit(np.subtract(*fitted[np.array(np.triu_indices(len(fitted), 1))]))
    frame = np.linalg.eigh(signs.T @ signs)[1][:, -2:]
    expected = np.square(oracles.unit(scored[1::2] - scored[::2]) @ frame).sum(axis=1).mean()
    assert (row["target_sum"], row["similarity"]) == pytest.approx((total, expected))


def test_the_bracket_holds_the_best_similarity():
    rng = np.random.default_rng(0)
    cells = rng.standard_normal((2000, 200)) * np.sqrt(np.r_[20, 10, np.ones(198)])
    best = np.mean(pdist(cells[:500, :2], "sqeuclidean") / pdist(cells[:500], "sqeuclidean"))
    low, high = preprocessing.bracket(cells[500:590], 2, rng)
    assert 0.5 * best < low < best < high < 1.5 * best


def test_thinning_reaches_the_depth_asked_for():
    # Two counts survive thinning to a half with the chance 3/4.
    assert preprocessing.share_to_keep(np.full((3, 8), 2.0), 6) == pytest.approx(0.5)
    assert preprocessing.share_to_keep(np.full((3, 8), 2.0), 9) == 1
