"""Missing values, against the defining formula and the complete table. All data are simulated."""

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from oracles import heavy_tailed, sin2
from scipy import sparse
from sklearn.utils.estimator_checks import parametrize_with_checks

from streampca import PCA, SketchECA, diagnose
from streampca.io import open_matrix

AXES = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30)))[0]


def table(seed, n=600, share=0.3):
    """The complete rows, and the same with gaps."""
    rows = heavy_tailed(n, [40, 35, 30], 30, seed) @ AXES
    return rows, np.where(np.random.default_rng([seed, 1]).random(rows.shape) < share, np.nan, rows)


COMPLETE, GAPPED = table(0)


@parametrize_with_checks([PCA(1, impute=True)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_gap_gets_its_conditional_mean():
    fitted = PCA(3, impute=True).fit(COMPLETE)
    vectors, values = fitted.components_, fitted.eigenvalues_
    noise = (1 - values.sum()) / 27
    covariance = vectors.T * (values - noise) @ vectors + noise * np.eye(30)
    offsets = GAPPED[:20] - fitted.center_
    for row in offsets:
        gaps = np.isnan(row)
        known = covariance[np.ix_(~gaps, ~gaps)]
        row[gaps] = covariance[np.ix_(gaps, ~gaps)] @ np.linalg.solve(known, row[~gaps])
    np.testing.assert_allclose(fitted.transform(GAPPED[:20]), offsets @ vectors.T)


def test_a_third_missing_under_heavy_tails_less_than_doubles_the_error_and_the_bars_follow():
    found = []
    for complete, gapped in map(table, range(8)):
        fits = PCA(3).fit(complete), PCA(3, impute=True).fit(gapped)
        found.append([*(sin2(fitted.components_, AXES[:3]) for fitted in fits), fits[1].error_])
    of_complete, of_gapped, estimated = np.mean(found, axis=0)
    assert of_complete < of_gapped < 2 * of_complete
    assert estimated == pytest.approx(of_gapped, rel=0.3)


@pytest.mark.parametrize("robust", [True, False])
def test_a_table_of_low_rank_is_restored(robust):
    rng = np.random.default_rng(0)
    rows = (5 + rng.standard_normal((300, 2)) @ AXES[:2]) * 10 ** rng.uniform(0, 3, 30)
    gapped = np.where(rng.random(rows.shape) < 0.2, np.nan, rows)
    fitted = PCA(2, robust=robust, impute=True, scale=True, whiten=True)
    scores = fitted.fit_transform(gapped)
    np.testing.assert_allclose(scores, fitted.transform(gapped), atol=1e-10)
    np.testing.assert_allclose(fitted.inverse_transform(scores), rows, rtol=1e-3)
    np.testing.assert_allclose(fitted.scale_, np.nanstd(gapped, axis=0, ddof=1))


def test_the_robust_scale_uses_the_observed_values():
    rows = 100 + np.random.default_rng(0).standard_normal((2000, 30))
    rows[:1500, 0] = np.nan
    assert PCA(1, impute=True, scale="robust").fit(rows).scale_[0] == pytest.approx(1, abs=0.1)


def test_every_kind_of_matrix_gives_one_answer(tmp_path, monkeypatch):
    expected = PCA(3, impute=True).fit_transform(GAPPED)
    monkeypatch.setattr("streampca._solvers.direct.solver.SMALL", 0)
    monkeypatch.setattr("streampca._data.spans._BLOCK_ROWS", 170)
    monkeypatch.setattr("streampca._data.persistence._MOST_IN_MEMORY", 0)
    pd.DataFrame(GAPPED).add_prefix("x").to_csv(path := tmp_path / "t.csv", index=False)
    with open_matrix(path, impute=True) as lazy:
        forms = [np.ma.masked_invalid(GAPPED), pd.DataFrame(GAPPED).astype("Float64"), lazy]
        for X in (*forms, da.from_array(GAPPED, (250, -1))):
            scores = np.asarray(PCA(3, impute=True).fit_transform(X))
            assert np.abs((scores - expected) / np.abs(expected).max(axis=1)[:, None]).max() < 0.02
        with pytest.raises(ValueError, match="impute=True"):
            SketchECA(2).fit(lazy)


def test_incomplete_rows_can_be_diagnosed():
    found = diagnose(PCA(0.7, impute=True).fit(GAPPED), GAPPED)
    assert np.isfinite(found.orthogonal_distance).all()


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (np.s_[7], np.nan, "Row 7 .* has no value"),
        (np.s_[:, 4], np.nan, "no value of feature '4'"),
        (np.s_[3, 5], np.inf, "infinity at row 3, column 5"),
    ],
)
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.filterwarnings("ignore:A few extreme")
def test_what_cannot_be_filled_is_named(place, value, message, scale):
    rows = GAPPED.copy()
    rows[place] = value
    with pytest.raises(ValueError, match=message):
        PCA(2, impute=True, scale=scale).fit(rows)


def saved(name, rows):
    pd.DataFrame(rows).add_prefix("x").to_csv(name, index=False)
    return name


@pytest.mark.parametrize("options", [[], ["--method", "pca", "--scale"], ["--passes", 1]], ids=str)
def test_the_command_fills_by_default_and_transform_agrees(cli, options):
    rows = np.random.default_rng(0).standard_normal((200, 30)) * np.r_[9, 6, np.ones(28)] @ AXES
    rows[:7, 2] = rows[5:8, 4] = np.nan
    said = cli("fit", saved("t.csv", rows), "-k", 2, *options, "-o", "m.h5ad").stdout
    assert "Filling 10 missing values (0.17%)" in said
    assert "7 in 'x2', 3 in 'x4'" in said
    cli("transform", "m.h5ad", saved("new.csv", rows[:9]), "-o", "new-scores.csv")
    scores = anndata.read_h5ad("m.h5ad").obsm["X_pca"]
    np.testing.assert_allclose(pd.read_csv("new-scores.csv", index_col=0), scores[:9])
    assert "a missing value" in cli("fit", "t.csv", "--no-impute", code=1).stderr


def test_the_command_gives_the_classs_answer_on_several_files(cli):
    cli(
        "fit", saved("a.csv", COMPLETE[:300]), saved("b.csv", GAPPED[300:]), "-k", 3, "-o", "o.h5ad"
    )
    expected = PCA(3, impute=True).fit(np.vstack([COMPLETE[:300], GAPPED[300:]]))
    found = anndata.read_h5ad("o.h5ad")
    np.testing.assert_allclose(found.varm["PCs"].T, expected.components_, atol=1e-9)
    assert found.uns["pca"]["error"] == pytest.approx(expected.error_)


def test_a_model_fills_a_column_that_a_fit_refuses(cli):
    cli("fit", saved("t.csv", COMPLETE), "-k", 3, "-o", "m.h5ad")
    rows = np.where(np.arange(30) == 4, np.nan, COMPLETE)
    said = cli("transform", "m.h5ad", saved("new.csv", rows[:1]), "-o", "s.csv").stdout
    assert "Filling 1 missing value (" in said
    expected = PCA(3, impute=True).fit(COMPLETE).transform(rows[:1])
    np.testing.assert_allclose(pd.read_csv("s.csv", index_col=0), expected)
    assert "give --exclude x4." in cli("fit", saved("u.csv", rows), "--scale", code=1).stderr
    pd.DataFrame(rows).to_csv("bare.csv", header=False, index=False)
    assert "give --exclude 5." in cli("fit", "bare.csv", code=1).stderr
    with pytest.raises(ValueError, match="no value of feature 'x4'.* out.$"):
        PCA(2, impute=True).fit(pd.DataFrame(rows).add_prefix("x"))


def test_only_the_gaps_in_kept_rows_and_features_count(cli):
    rows = np.abs(np.random.default_rng(0).standard_normal((100, 6))) * [9, 7, 5, 4, 3, 0.1] + 1
    rows[:50] /= 1000
    rows[:52, 0] = rows[60:, 5] = np.nan
    options = "-k", 1, "--min-counts", 1, "--top-genes", 5, "-o", "m.h5ad"
    said = cli("fit", saved("t.csv", rows), *options).stdout
    assert "Filling 2 missing values (0.80%)" in said
    assert "Fitted 1 component by" in said
    expected = PCA(1, impute=True).fit(rows[50:, :5])
    assert anndata.read_h5ad("m.h5ad").uns["pca"]["error"] == pytest.approx(expected.error_)
    rows[50:52, 0] = 3
    assert "Filling" not in cli("fit", saved("t.csv", rows), *options).stdout
    rows[53, :5] = np.nan
    refused = cli("transform", "m.h5ad", saved("new.csv", rows), "-o", "s.csv", code=1)
    assert "Row 53 (counted from 0) of new.csv has no value" in refused.stderr


def test_a_dask_array_with_an_empty_row_is_not_scored():
    rows = np.where(np.arange(600)[:, None] == 307, np.nan, GAPPED)
    scores = PCA(3, impute=True).fit(COMPLETE).transform(da.from_array(rows, (250, -1)))
    with pytest.raises(ValueError, match="Row 307 .* has no value"):
        scores.compute()


def test_sparse_rows_have_no_gaps():
    rows = np.random.default_rng(0).poisson(0.5, (200, 5))
    fitted = PCA(2, impute=True, scale=True).fit(sparse.csr_matrix(rows))
    np.testing.assert_allclose(fitted.scale_, rows.std(axis=0, ddof=1))


def test_few_long_rows_are_not_filled_from_their_own_noise(cli):
    rng = np.random.default_rng(1)
    rows = 2 * rng.standard_normal((30, 2)) @ rng.standard_normal((2, 200))
    rows += rng.standard_normal(rows.shape)  # which no fill can know, so the least error is 1
    gapped = np.where(gaps := rng.random(rows.shape) < 0.15, np.nan, rows)
    fitted = PCA(impute=True)
    filled = fitted.inverse_transform(fitted.fit_transform(gapped))
    assert np.sqrt(np.mean((filled - rows)[gaps] ** 2)) < 1.25
    cli("fit", saved("t.csv", gapped), "-k", 4, "-o", "m.h5ad")
    cli("transform", "m.h5ad", "t.csv", "-o", "s.csv")
    scores = anndata.read_h5ad("m.h5ad").obsm["X_pca"]
    np.testing.assert_allclose(pd.read_csv("s.csv", index_col=0), scores)


@pytest.mark.parametrize("trim", [False, True])
def test_all_components_hold_all_the_variance_of_the_filled_rows(trim):
    ratios = PCA(impute=True, trim=trim).fit(table(1, share=0.05)[1]).explained_variance_ratio_
    assert ratios.sum() == pytest.approx(1, rel=1e-10)
