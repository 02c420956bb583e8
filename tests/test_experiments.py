"""The workflow's steps, as functions."""

import json
import shutil

import files
import h5py
import numpy as np
import oracles
import pandas as pd
import pytest
from conftest import ROOT
from scipy import stats

from streampca.experiments.claims import drift
from streampca.experiments.claims.ledger import write_claims
from streampca.experiments.genomics import preparation
from streampca.experiments.genomics import table as genomics_table
from streampca.experiments.genomics.similarity import similarity
from streampca.experiments.genomics.simulated_cells import write_cells
from streampca.experiments.simulation import constants
from streampca.experiments.simulation.elliptical import Elliptical
from streampca.experiments.study import paper, tables
from streampca.io import open_matrix

REFERENCE = ROOT / "results/reference"
SPLIT = {"dataset": "d", "seed": 0, "test_cells": None, "test_fraction": None, "reading": {}}


@pytest.mark.parametrize("name", paper.CONSTANTS)
def test_constants_agree_with_the_papers_table(name):
    eigenvalues, k = paper.spectrum_of(name)
    exact = constants.by_quadrature(np.array(eigenvalues), k)
    assert exact == pytest.approx(paper.CONSTANTS[name], rel=0.005)
    assert constants.by_monte_carlo(np.array(eigenvalues), k, 10**6, 0) == pytest.approx(
        exact, rel=0.01
    )


@pytest.mark.parametrize("ratio", [1.5, 1e8])
def test_quadrature_matches_the_closed_form_in_the_plane(ratio):
    a = np.sqrt(ratio)
    gap = (a - 1) / (a + 1)
    assert constants.by_quadrature(np.array([ratio, 1]), 1) == pytest.approx(
        (gap, a / 2 / (a + 1) ** 2 / gap**2), rel=1e-10
    )


@pytest.mark.parametrize(
    ("law", "statistic", "distribution"),
    [
        ({"radius": "f"}, lambda r: r, stats.f(6, 1)),
        ({"radius": "gaussian"}, np.square, stats.chi2(6)),
        ({"radius": "t", "df": 3}, lambda r: r**2 / 6, stats.f(6, 3)),
        ({"radius": "log_cauchy"}, lambda r: np.log(r + 1e-300), stats.cauchy()),
    ],
)
def test_radial_laws(law, statistic, distribution):
    model = Elliptical.spiked([9, 4], 6, **law)
    radii = np.linalg.norm((model.sample(3000, 0) - 5) / np.sqrt(model.eigenvalues), axis=1)
    assert stats.kstest(statistic(radii), distribution.cdf).pvalue > 0.001


def test_similarity_is_its_formula():
    rows, components = files.counts(9001, 8) * 1.0, np.eye(8)[[1, 4]]
    shares = ((oracles.unit(rows[1::2] - rows[:-1:2]) @ components.T) ** 2).sum(axis=1)
    assert similarity(components, rows) == pytest.approx((shares.mean(), stats.sem(shares)))


def test_simulated_cells_have_the_real_files_layout(tmp_path):
    write_cells(path := tmp_path / "a.h5", 700, threads=2)
    with h5py.File(path) as file:
        group = file["mm10"]
        assert (np.diff(group["indices"][: group["indptr"][1]]) < 0).all()
        assert list(group["shape"]) == [27_998, 700]
        assert 1800 < len(group["data"]) / 700 < 2200
        assert open_matrix(path).read(0, 700).sum() == group["data"][:].sum()


def prepared(folder, data):
    folder.mkdir()
    data.write_h5ad(folder / "source.h5ad")
    paths = [folder / name for name in ("source.h5ad", "train.h5ad", "test.h5ad", "facts.json")]
    preparation.prepare(*paths, SPLIT)
    assert sorted(folder.iterdir()) == sorted(paths)
    return [files.everything(preparation.open_prepared(path, "none")) for path in paths[1:3]]


def test_preparation_keeps_every_cell_and_forgets_the_files_order(tmp_path, monkeypatch):
    monkeypatch.setattr(preparation, "_BUCKET_ENTRIES", 1000)
    monkeypatch.setattr(preparation, "_DEALT_ENTRIES", 3000)
    values = np.c_[np.arange(400), files.counts(400, 30)] * 1.0
    values[390, 5] = 0.1  # the last cells need wider types than the first
    train, test = prepared(tmp_path / "sorted", files.annotated(values))
    both = np.vstack([train, test])
    assert (len(train), len(test)) == (320, 80)
    np.testing.assert_array_equal(both[np.argsort(both[:, 0])], values)
    assert abs(np.corrcoef(both[:-1, 0], both[1:, 0])[0, 1]) < 0.15
    np.testing.assert_array_equal(
        prepared(tmp_path / "reversed", files.annotated(values)[::-1].copy())[0], train
    )


def test_preparation_checks_the_disk_first(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(9, 9, 0))
    with pytest.raises(ValueError, match="disk space"):
        prepared(tmp_path / "a", files.annotated(files.counts()))


@pytest.mark.parametrize("is_papers", [True, False])
def test_the_papers_values_stand_only_beside_its_data(tmp_path, is_papers):
    facts = {
        "dataset": "a_b",
        "paper_data": is_papers,
        "train_cells": 9,
        "test_cells": 65_441,
        "genes": 9,
    }
    facts |= {"entries": 9, "preparation_seconds": 1, "preparation_mb": 1}
    fit = {
        "dataset": "a_b",
        "method": "eca_disjoint",
        "status": "computed",
        "k": 5,
        "seconds": 100.0,
    }
    fit |= {"similarity": 0.078, "similarity_se": 0.001, "passes": 1, "preprocess": "lognorm"}
    for name, row in (("facts", facts), ("fit", fit)):
        (tmp_path / name).write_text(json.dumps(row))
    outputs = [tmp_path / f"genomics.{ending}" for ending in ("csv", "md", "tex", "html")]
    genomics_table.write_table(
        [tmp_path / "facts"], [tmp_path / "fit"], *outputs, {"a_b": "supplied"}
    )
    assert all(("0.07856" in path.read_text()) == is_papers for path in outputs)
    assert r"a\_b" in outputs[2].read_text()
    assert verdicts(tmp_path, outputs[:1])["table1-similarity-eca_disjoint"] == (
        "reproduced" if is_papers else "not run"
    )


def verdicts(folder, inputs, names=()):
    outputs = [folder / f"claims.{ending}" for ending in ("csv", "md", "html")]
    write_claims(inputs, *outputs, dict.fromkeys(("spectra", "simulated", "traced"), names))
    return pd.read_csv(outputs[0], index_col="id").verdict


@pytest.mark.parametrize(("power", "verdict"), [(-1, "reproduced"), (-0.5, "differs")])
def test_verdicts_are_computed(tmp_path, power, verdict):
    rows = [
        {
            "setting": "S1",
            "method": method,
            "n": n,
            "error": size * n**power,
            "error_se": 0.05 * size * n**power,
        }
        for method, size in zip(
            paper.METHODS, (9, 6, 1, 1) if power == -1 else (40, 50, 1, 1), strict=True
        )
        for n, _ in paper.SIZES
    ]
    pd.DataFrame(rows).assign(ratio=1).to_csv(summary := tmp_path / "summary.csv")
    found = verdicts(tmp_path, [summary], ["S1"])
    assert list(found[["S1-slope", "S1-overlapping", "S1-factor", "S2-slope"]]) == [verdict] * 3 + [
        "not run"
    ]
    assert set(verdicts(tmp_path, [summary])) == {"not run"}


def test_names_stay_text_in_every_kind_of_table(tmp_path):
    table = pd.DataFrame({"label": ["=A1 <b>|"]})
    tables.write_csv(table, tmp_path / "csv")
    tables.write_page(tmp_path / "html", "", "", [("", "", table)])
    tables.write_markdown(tmp_path / "md", "", "", [("", "", table)])
    for name, text in (("csv", "'=A1"), ("html", "&lt;b&gt;"), ("md", r"\<b>\|")):
        assert text in (tmp_path / name).read_text()


def test_drift_is_found(tmp_path):
    run = shutil.copytree(REFERENCE, tmp_path / "run")
    assert not list(drift.differences(run, REFERENCE, drift.TOLERANCE))
    errors = pd.read_csv(run / "simulation.csv")
    errors.loc[7, "error"] *= 1.01
    errors[:-1].to_csv(run / "simulation.csv")
    missing, moved = drift.differences(run, REFERENCE, drift.TOLERANCE)
    assert "1 rows are missing" in missing
    assert "drifted in 1 of" in moved
