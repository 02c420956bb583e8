"""Anomalies, outliers and the rows that set their cut-offs."""

import pickle
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from oracles import sin2
from scipy import sparse

from streampca import PCA, SketchECA, diagnose

RADII = {
    "Gaussian": lambda rng, n, p: np.sqrt(rng.chisquare(p, n)),
    "t": lambda rng, n, p: np.sqrt(rng.f(p, 3, n)),
    "lognormal": lambda rng, n, p: rng.lognormal(size=n),
    "F": lambda rng, n, p: rng.f(p, 1, n),
}


def elliptical(seed, n=2000, p=30, law="Gaussian"):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((n, p))
    rows *= (RADII[law](rng, n, p) / np.linalg.norm(rows, axis=1))[:, None]
    return rows * np.r_[6, 4, 3, np.ones(p - 3)]


@pytest.mark.parametrize("law", RADII)
def test_about_one_clean_row_in_a_hundred_is_an_anomaly_and_most_faulty_ones(law):
    new, shares = elliptical(99, 6000, law=law), []
    for seed in range(8):
        fitted = PCA(3).fit(old := elliptical(seed, law=law))
        clean = diagnose(fitted, new)
        shares.append([diagnose(fitted, old).anomaly.mean(), clean.anomaly.mean()])
    assert all(0.005 < share < 0.02 for share in np.mean(shares, axis=0))
    new[:, 17] += 10 * clean.orthogonal_distance.median()
    faulty = diagnose(fitted, new)
    assert faulty.anomaly.mean() > 0.5
    assert (faulty.top_feature[faulty.anomaly] == 17).mean() > 0.95


def test_a_common_answer_on_a_scale_of_five_is_no_anomaly():
    answers = np.round(3 + elliptical(0, p=7) / 3).clip(1, 5)  # the last four are mostly 3
    found = diagnose(PCA(3).fit(answers), answers)
    assert found.anomaly.mean() < 0.15 < 0.4 < found.outlier.mean()


@pytest.mark.parametrize("k", [2, 10])
def test_a_short_wide_table_flags_few_rows_old_or_new(k):
    shares = []
    for seed in range(12):
        old, new = np.vsplit(elliptical(seed, 130, 500), [30])
        fitted = PCA(k).fit(old)
        shares.append([diagnose(fitted, own)[["outlier", "anomaly"]].mean() for own in (old, new)])
    assert np.mean(shares, axis=0).max() <= 0.04


@pytest.mark.parametrize("robust", [True, False])
def test_held_out_distances_are_those_of_fits_without_the_row(robust):
    rows = elliptical(0, 40, 200) * np.r_[3, 3, 3, np.ones(197)]
    exact = []
    for at, row in enumerate(rows):
        others = PCA(3, robust=robust).fit(np.delete(rows, at, axis=0))
        exact.append(np.linalg.norm(row - others.inverse_transform(others.transform([row]))))
    own = PCA(3, robust=robust).fit(rows)._reference
    np.testing.assert_allclose(own.held_out().distances, exact, rtol=0.02)
    assert np.median(own.distances / exact) < 0.93  # so the fit's own would not do


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_top_feature_is_the_one_whose_correction_helps_most(form):
    rows = elliptical(0, 300, 6) @ np.linalg.qr(elliptical(1, 6, 6))[0]
    fitted = PCA(2).fit(rows)

    def badness(some):
        found = diagnose(fitted, some)
        names = [("score_distance", "score_cutoff"), ("orthogonal_distance", "orthogonal_cutoff")]
        return sum((found[distance] / found.attrs[cutoff]) ** 2 for distance, cutoff in names)

    # It is a parabola in each feature, so three points give its least value.
    here = badness(rows)
    up, down = (np.array([badness(rows + s * step) for step in np.eye(6)]) for s in (1, -1))
    gains = (up - down) ** 2 / (up + down - 2 * here.to_numpy())
    np.testing.assert_array_equal(diagnose(fitted, form(rows)).top_feature, gains.argmax(axis=0))


def test_the_cut_offs_of_pca_belong_to_its_fit():
    fitted, new = pickle.loads(pickle.dumps(PCA(3).fit(elliptical(0)))), elliptical(1, 200)
    one_by_one = pd.concat([diagnose(fitted, [row]) for row in new[:20]], ignore_index=True)
    pd.testing.assert_frame_equal(one_by_one, diagnose(fitted, new)[:20])
    new[:, 9] += 50
    assert diagnose(fitted, new)[["anomaly", "outlier"]].all(axis=None)


def test_other_estimators_take_a_reference_and_warn_without_one():
    old, new = elliptical(0), elliptical(1, 200) + 50 * np.eye(30)[9]
    fitted = SketchECA(3).fit(old)
    with warnings.catch_warnings(action="error"):
        assert diagnose(fitted, new, reference=old).anomaly.all()
        assert diagnose(fitted, elliptical(2, 200)).anomaly.mean() < 0.05
    with pytest.warns(UserWarning, match="to one side of the fit.*`reference`"):
        diagnose(fitted, new)
    with pytest.warns(UserWarning, match="only 1 distinct row.*`reference`"):
        diagnose(fitted, old[:1])
    with pytest.raises(ValueError, match="features"):
        diagnose(fitted, new, reference=old[:, :5])


def test_two_far_clusters_are_outliers_and_no_other_row():
    """Simulated after the data of Hawkins, Bradu and Kass: 10 and 4 far rows among 75."""
    rng = np.random.default_rng(0)
    rows = rng.uniform([0, 0, 0, -1], [3.4, 3.4, 3.4, 1], (75, 4))
    rows[:10] = rng.normal([10, 20, 30, 10], 0.6, (10, 4))
    rows[10:14] = rng.normal([12, 26, 35, 0], [0.7, 4, 1.5, 0.5], (4, 4))
    assert np.flatnonzero(diagnose(PCA(2).fit(rows), rows).outlier).tolist() == list(range(14))


@pytest.mark.parametrize("trim", [False, True])
def test_ties_are_named_and_spoil_neither_distances_nor_trimming(trim):
    rows = elliptical(0, 400, 10)
    rows[:260] = 0.0
    with pytest.warns(UserWarning, match="65% of the rows are identical"):
        fitted = PCA(3, trim=trim).fit(rows)
    found = diagnose(fitted, rows)
    assert found.score_distance.max() < 10
    assert found.outlier.sum() <= 5
    assert sin2(fitted.components_, np.eye(3, 10)) < 0.1


def test_the_commands_name_the_top_feature_and_lead_with_anomalies(cli):
    table = pd.DataFrame(elliptical(0, 500, 6, "F"), columns=[*"abcde", "=f"])
    table.loc[:4, "=f"] += 1e7
    table.to_csv("in.csv", index=False)
    table.iloc[:5, ::-1].to_csv("reordered.csv", index=False)
    said = cli("fit", "in.csv", "-k", 3, "--outliers", "-o", "out.h5ad").stdout
    assert said.index("as anomalies") < said.index("as outliers")
    assert "The commonest top feature is '=f'" in said
    first = anndata.read_h5ad("out.h5ad").obs[:5]
    assert first.anomaly.all()
    assert set(first.top_feature) == {"=f"}
    cli("transform", "out.h5ad", "reordered.csv", "--outliers", "-o", "new.csv")
    assert set(pd.read_csv("new.csv").top_feature) == {"'=f"}  # no formula in a spreadsheet
