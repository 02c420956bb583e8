"""Files written by released versions open in this one. Never regenerate those in stored/."""

import re
import shutil
from pathlib import Path

import files
import numpy as np
import pandas as pd
import pytest
from oracles import sin2

from streampca.experiments.genomics.preparation import open_prepared

STORED = Path(__file__).parents[1] / "stored"
ROWS = 120  # of counts.csv


def scores(path):
    return pd.read_csv(path, index_col=0).to_numpy()


def test_model_version_1(cli):
    cli("transform", STORED / "model-v1.h5ad", STORED / "counts.csv", "-o", "new.csv")
    np.testing.assert_allclose(scores("new.csv"), scores(STORED / "sketch-scores.csv"), atol=1e-9)


def test_model_version_2_has_no_cut_offs_for_anomalies(cli):
    said = cli("transform", STORED / "model-v2.h5ad", STORED / "counts.csv", "--outliers").stderr
    assert "no cut-offs for anomalies" in said


def test_model_version_3(cli):
    cli("transform", STORED / "model-v3.h5ad", STORED / "counts.csv", "--outliers", "-o", "new.csv")
    new, stored = map(pd.read_csv, ("new.csv", STORED / "model-v3-scores.csv"))
    pd.testing.assert_frame_equal(new, stored)
    assert (new.outlier.sum(), new.anomaly.sum()) == (1, 4)


@pytest.mark.parametrize(("method", "done"), [("sketch", 85), ("eca", 75)])
def test_checkpoint_version_1(cli, reads, method, done):
    shutil.copy(STORED / f"{method}-checkpoint-v1.npz", "saved")
    options = ["-k", 2, "--preprocess", "lognorm", "--top-genes", 20, "--scale", "--method", method]
    options += ["--passes", 1] * (method == "sketch")
    result = cli("fit", STORED / "counts.csv", *options, "--checkpoint", "saved", "-o", "new.csv")
    assert f"Resumed from saved after {done} rows" in result.stdout
    assert sum(reads) == ROWS - done
    spans = (
        np.linalg.qr(scores(path))[0].T for path in ("new.csv", STORED / f"{method}-scores.csv")
    )
    assert sin2(*spans) < 1e-12


def test_prepared_cells_version_1():
    stored = files.everything(open_prepared(STORED / "prepared-v1.h5ad", "none"))
    original = {tuple(row) for row in scores(STORED / "counts.csv")}
    assert stored.shape == (96, 24)
    assert {tuple(row) for row in stored} <= original


@pytest.mark.parametrize(
    ("sample", "done", "options"),
    [
        ("sketch-checkpoint-v1", 85, []),
        ("second-pass-checkpoint-v1", 120, ["--passes", 9]),
        ("sketch-checkpoint-v2", 51, ["--oversample", 4]),
        ("settling-checkpoint-v2", 240, ["--oversample", 4]),
        ("krylov-checkpoint-v2", 240, ["--oversample", 4, "--method", "pca"]),
    ],
)
def test_checkpoints_resume_to_the_exact_answer(cli, reads, sample, done, options):
    shutil.copy(STORED / f"{sample}.npz", "saved")
    command = [
        "fit",
        STORED / "counts.csv",
        "-k",
        2,
        "--preprocess",
        "lognorm",
        "--top-genes",
        20,
        "--scale",
    ]
    said = cli(*command, *options, "--checkpoint", "saved", "-o", "new.csv").stdout
    assert f"Resumed from saved after {done} rows" in said
    assert sum(reads) == ROWS * int(re.search(r"(\d+) to fit", said)[1]) - done
    cli(*command, "--method", "pca" if "pca" in options else "spatial_sign", "-o", "exact.csv")
    np.testing.assert_allclose(scores("new.csv"), scores("exact.csv"), atol=2e-3)


def test_a_model_without_cut_offs_takes_them_from_the_rows(cli):
    result = cli("transform", STORED / "model-v1.h5ad", STORED / "counts.csv", "--outliers")
    assert "no cut-offs" in result.stderr
    assert result.stdout.startswith("name,PC1,PC2,score_distance,orthogonal_distance,outlier")


def test_checkpoint_version_3(cli, reads, monkeypatch):
    """It stopped within the second of two passes, which forms the matrix."""
    monkeypatch.setattr("streampca._solvers.direct.solver.SMALL", 0)
    shutil.copy(STORED / "direct-checkpoint-v3.npz", "saved")
    command = ["fit", STORED / "counts.csv", "-k", 2, "--preprocess", "lognorm", "--scale"]
    command += ["--top-genes", 20, "--method", "pca"]
    said = cli(*command, "--checkpoint", "saved", "-o", "new.csv").stdout
    assert "Resumed from saved after 190 rows" in said
    assert sum(reads) == 2 * ROWS - 190
    cli(*command, "--passes", 20, "-o", "refined.csv")
    np.testing.assert_allclose(scores("new.csv"), scores("refined.csv"), atol=1e-6)


def test_checkpoint_version_4(cli, reads):
    """It stopped within a stage of a sketch that forgets."""
    shutil.copy(STORED / "forgetting-checkpoint-v4.npz", "saved")
    command = ["fit", STORED / "counts.csv", "-k", 2, "--preprocess", "lognorm", "--scale"]
    command += ["--top-genes", 20, "--checkpoint", "saved", "-o", "new.csv"]
    assert "half_life was 30.0 and is None" in cli(*command, code=1).stderr
    assert "Resumed from saved after 70 rows" in cli(*command, "--half-life", 30).stdout
    assert sum(reads) == ROWS - 70
    expected = scores(STORED / "forgetting-scores.csv")
    np.testing.assert_allclose(scores("new.csv"), expected, atol=1e-9)
