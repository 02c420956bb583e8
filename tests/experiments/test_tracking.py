"""The tracking study, and the estimators that it sets beside the sketch."""

import numpy as np
import pytest
from oracles import heavy_tailed, leading, sin2, unit
from scipy import optimize

from streampca._utils.machine import serial_blas
from streampca.experiments.plots.figures import figure_named
from streampca.experiments.study.tables import read_csv
from streampca.experiments.theory import tracking
from streampca.experiments.theory.tracking import HALF_LIFE, K, P


@pytest.fixture(scope="module")
def rows():
    """Two half-lives of rows, whose leading axes change half-way."""
    spikes = ([40, 20, 10], [1, 1, 1, 30, 15, 8])
    return np.vstack([heavy_tailed(HALF_LIFE, some, P, seed) for seed, some in enumerate(spikes)])


def test_the_exact_estimator_is_its_definition(rows):
    weights = 2 ** (np.arange(len(rows)) / HALF_LIFE)
    center = optimize.minimize(
        lambda at: weights @ np.linalg.norm(rows - at, axis=1),
        np.median(rows, axis=0),
        jac=lambda at: weights @ unit(at - rows),
    ).x
    signs = unit(rows - center)
    exact = tracking.WeightedSignPCA().partial_fit(rows[:99]).partial_fit(rows[99:])
    assert sin2(exact.components_[:K], leading(signs.T * weights @ signs, K)[0]) < 1e-6


@pytest.mark.parametrize("signs", [False, True])
def test_discounted_incremental_pca_is_weighted_pca(rows, signs):
    """With no more features than it keeps directions, it drops nothing."""
    batches, estimator = np.split(rows[:, :16], 2), tracking.DiscountedIncrementalPCA(signs)
    for batch in batches:
        estimator.partial_fit(batch)
    seen = np.vstack([unit(x - np.median(x, axis=0)) if signs else x for x in batches])
    covariance = np.cov(seen.T, aweights=np.repeat([0.5, 1], HALF_LIFE))
    assert sin2(estimator.components_[:K], leading(covariance, K)[0]) < 1e-12


def test_the_study_and_its_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(tracking, "_LAWS", {"F(p, 1)": "f"})
    with serial_blas():  # as in the workflow
        tracking.write_table(tmp_path / "table.csv", {"replicates": 2, "seed": 1})
    table = read_csv(tmp_path / "table.csv")
    errors = table.set_index(["method", "change", "time"]).error.sort_index()
    steady = errors["weighted", "subspace"].loc[:0].mean()
    for change, time in [("subspace", 4), ("subspace and centre", 6)]:
        assert errors["sketch", change, 0.5] > 1
        assert errors["sketch", change, time] < 2 * steady
        assert min(errors["sketch_unweighted", change, time], errors["ipca", change, time]) > 0.5
    turn = errors.xs(("turn", 7), level=["change", "time"])
    assert turn.sketch == pytest.approx(turn.weighted, rel=0.1)
    assert turn.sketch < turn.sketch_unweighted / 5

    *curves, limit = figure_named("theory-tracking", table, {}).axes[0].lines
    assert list(curves[1].get_ydata()) == list(errors["sketch", "subspace"])
    assert limit.get_ydata()[0] == pytest.approx(2 * steady)
