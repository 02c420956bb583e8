"""Error bars for rows that are not independent, or too few."""

import anndata
import numpy as np
import pandas as pd
import pytest
from oracles import sin2
from scipy.signal import lfilter

import streampca
from streampca import PCA, SketchECA

N, P = 4000, 24
DEVIATIONS = np.r_[6, 4, np.ones(P - 2)]


def series(seed, memory):
    shocks = np.random.default_rng(seed).standard_normal((N, P))
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0) * DEVIATIONS


def donors(seed, count):
    rng = np.random.default_rng(seed)
    labels, offsets = rng.permutation(N) % count, rng.standard_normal((count, P))
    return (0.84 * rng.standard_normal((N, P)) + 0.55 * offsets[labels]) * DEVIATIONS, labels


def over_true_error(fits):
    """The means of `error_` and `block_error_`."""
    true = sum(sin2(fit.components_, np.eye(2, P)) for fit in fits)
    return np.sum([(fit.error_, fit.block_error_) for fit in fits], axis=0) / true


@pytest.mark.parametrize("memory", [0, 0.9, 0.99])
def test_the_block_error_holds_for_time_series(memory):
    plain, block = over_true_error([PCA(2).fit(series(seed, memory)) for seed in range(20)])
    assert 0.7 < block < 1.4
    assert plain < 0.2 if memory else plain == pytest.approx(block, rel=0.15)


@pytest.mark.parametrize("count", [10, 50, 300])
def test_it_holds_for_groups_whose_rows_are_mixed(count):
    samples = (donors(seed, count) for seed in range(20))
    plain, block = over_true_error([PCA(2).fit(rows, groups=labels) for rows, labels in samples])
    assert plain < 0.6
    assert 0.7 < block < 1.4


def test_the_sketch_gives_it_when_it_may_read_the_rows_again():
    (rows, labels), ordered = donors(0, 20), series(0, 0.9)
    pairs = [
        (SketchECA(2).fit(rows, groups=labels), PCA(2).fit(rows, groups=labels)),
        (SketchECA(2, n_passes="auto").fit(ordered), PCA(2).fit(ordered)),
    ]
    for sketch, exact in pairs:
        assert sketch.block_error_ == pytest.approx(exact.block_error_, rel=0.1)
    for once in (SketchECA(2).fit(rows), sketch.partial_fit(rows[:1])):
        with pytest.raises(AttributeError, match="further pass"):
            _ = once.block_error_


def test_groups_are_checked():
    rows, labels = donors(0, 3)
    with pytest.raises(ValueError, match="one label for each of 4,000 rows"):
        PCA(2).fit(rows, groups=labels[1:])
    with pytest.raises(ValueError, match=r"no label for 1 row\(s\), the first of them 7"):
        PCA(2).fit(rows, groups=np.where(np.arange(N) == 7, None, labels))
    for few in (labels, np.minimum(np.arange(N), 9)):  # or one has nearly all the rows
        with pytest.warns(UserWarning, match=r"cannot be estimated from these \d+ `groups`"):
            assert PCA(2).fit(rows, groups=few).block_error_ == pytest.approx(2 * (1 - 2 / P))


def test_the_block_error_is_never_the_smaller():
    for n in range(3, 30):
        fitted = PCA(1).fit(series(n, 0)[:n, :6])
        assert fitted.block_error_ >= fitted.error_ * (1 - 1e-12)


@pytest.mark.parametrize("estimator", [PCA(19), PCA(19, robust=False), SketchECA(19)])
def test_an_error_that_so_few_rows_cannot_tell_is_not_small(estimator):
    rows = np.random.default_rng(0).standard_normal((20, 80)) / np.sqrt(np.arange(1, 81))
    fitted = estimator.fit(rows)
    assert fitted.error_ >= sin2(fitted.components_, np.eye(19, 80)) > 9


def test_the_command_doubts_independence_only_if_blocks_disagree(cli):
    np.save("series.npy", rows := series(0, 0.99))
    np.save("mixed.npy", np.random.default_rng(0).permutation(rows))
    assert "independent" not in cli("fit", "mixed.npy", "-k", 2, "-o", "out.csv").stdout
    said = cli("fit", "series.npy", "-k", 2, "-o", "out.h5ad").stdout
    assert "If the rows were independent: 2 of 2" in said
    assert "20 blocks of successive rows disagree" in said
    streampca.pca(adata := anndata.AnnData(rows), 2)
    for stored in (anndata.read_h5ad("out.h5ad").uns["pca"], adata.uns["pca"]):
        assert stored["independence_in_doubt"]
        assert stored["block_error"] == pytest.approx(PCA(2).fit(rows).block_error_, rel=0.02)


def test_the_command_takes_groups_from_a_column(cli):
    rows, labels = donors(0, 12)
    table = pd.DataFrame(rows).add_prefix("x").assign(site=[f"s{at}" for at in labels], dose=labels)
    table.to_csv("in.csv", index=False)
    command = ["fit", "in.csv", "-k", 2, "-o", "out.h5ad", "--groups"]
    assert "--exclude" in cli(*command, "dose", code=1).output
    for column in ("site", "dose"):
        assert f"groups of '{column}' disagree" in cli(*command, column, "--exclude", "dose").stdout
        stored = anndata.read_h5ad("out.h5ad").uns["pca"]["block_error"]
        assert stored == pytest.approx(PCA(2).fit(rows, groups=labels).block_error_, rel=0.02)
