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
from streampca.experiments.plots.errors import comparison
from streampca.experiments.simulation import constants
from streampca.experiments.simulation.elliptical import Elliptical
from streampca.experiments.study import paper, tables
from streampca.experiments.study.batches import Batches, write_batch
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
    fit |= {"tuning_seconds": 20.0}
    sketch = fit | {"method": "sketch", "tuning_seconds": None}
    for name, row in (("facts", facts), ("fit", {"stamp": [fit, sketch]})):
        (tmp_path / name).write_text(json.dumps(row))
    outputs = [tmp_path / f"genomics.{ending}" for ending in ("csv", "md", "tex", "html")]
    genomics_table.write_table(
        [tmp_path / "facts"], [tmp_path / "fit"], ["stamp"], *outputs, {"a_b": "supplied"}
    )
    assert all(("0.07856" in path.read_text()) == is_papers for path in outputs)
    assert r"a\_b" in outputs[2].read_text()
    assert list(pd.read_csv(outputs[0]).total_seconds) == [121, 100]
    pages = [tmp_path / f"claims.{ending}" for ending in ("csv", "md", "html")]
    write_claims(outputs[:1], *pages, {})
    verdict = pd.read_csv(pages[0], index_col="id").verdict["table1-time-eca_disjoint"]
    assert verdict == ("reproduced" if is_papers else "not run")


def test_names_stay_text_in_every_kind_of_table(tmp_path):
    table = pd.DataFrame({"label": ["=A1 <b>|"]})
    tables.write_csv(table, tmp_path / "csv")
    tables.write_page(tmp_path / "html", "", "", [("", "", table)])
    tables.write_markdown(tmp_path / "md", "", "", [("", "", table)])
    for name, text in (("csv", "'=A1"), ("html", "&lt;b&gt;"), ("md", r"\<b>\|")):
        assert text in (tmp_path / name).read_text()


def test_labels_are_drawn_as_typed(tmp_path):
    labels = ["+ centring", "_ablated", "'=quoted", "'tis", "twin", "twin", "NA", "a\rb", "$x$"]
    rows = pd.DataFrame({"label": labels, "method": range(len(labels)), "n": 9, "p": 3, "k": 1})
    rows = rows.assign(
        figure="comparison",
        setting="S",
        spectrum="s",
        warm_start=None,
        error=1,
        error_se=0,
        prediction=1,
    )
    tables.write_csv(rows, tmp_path / "csv")
    legend = comparison(tables.read_csv(tmp_path / "csv")).legends[0]
    assert [text.get_text() for text in legend.texts[1:]] == [*labels[:-2], "a\nb", r"\$x\$"]


def test_only_new_and_edited_tasks_make_a_batch(tmp_path):
    def planned(*names):
        return Batches(str(tmp_path), [({"name": n}, [str(tmp_path / f"{n}.py")]) for n in names])

    def names(batches):
        return {n: [task["name"] for task in batches.tasks_of(n).values()] for n in batches.numbers}

    for name in "abc":
        (tmp_path / f"{name}.py").write_text(name)
    write_batch(tmp_path / "0.json", {stamp: [] for stamp in planned("a", "b").tasks})
    assert names(planned("b")) == {0: ["b"]}
    (tmp_path / "1.json").write_text('{"cut sho')
    assert names(planned("a", "b", "c")) == {0: ["a", "b"], 2: ["c"]}
    (tmp_path / "a.py").write_text("edited")
    assert names(planned("a", "b", "c")) == {0: ["b"], 2: ["a", "c"]}
    here, there = (Batches(str(tmp_path / setting), [({}, [])]).tasks for setting in "xy")
    assert here.keys() != there.keys()


def test_drift_is_found(tmp_path):
    run = shutil.copytree(REFERENCE, tmp_path / "run")
    assert not list(drift.differences(run, REFERENCE, drift.TOLERANCE))
    errors = pd.read_csv(run / "simulation.csv")
    errors.loc[7, "error"] *= 1.01
    errors[:-1].to_csv(run / "simulation.csv")
    missing, moved = drift.differences(run, REFERENCE, drift.TOLERANCE)
    assert "1 rows are missing" in missing
    assert "drifted in 1 of" in moved
    (only_moved,) = drift.differences(run, REFERENCE, drift.TOLERANCE, whole=False)
    assert "drifted in 1 of" in only_moved
    (empty,) = drift.differences(tmp_path, REFERENCE, drift.TOLERANCE, whole=False)
    assert "nothing could be compared" in empty
