"""streampca fit and transform."""

import io
import os
import pty
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from files import annotated, counts, lognorm, write_10x, write_market
from scipy import sparse

from streampca import PCA
from streampca._diagnostics.scores import _Scorer
from streampca.cli.checkpoint import Checkpoint
from streampca.estimators._methods import METHODS

VALUES = counts(300, 40)
PROGRAM = [sys.executable, "-m", "streampca"]


@pytest.fixture(autouse=True)
def cells(tmp_path):
    return write_10x(tmp_path / "cells.h5", VALUES)


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout), index_col=0)


def test_fit_writes_what_the_library_computes(cli):
    result = cli("fit", "cells.h5", "-k", 4, "-o", "out.h5ad", "--plot", "out.png")
    out, rows = anndata.read_h5ad("out.h5ad"), lognorm(VALUES)
    expected = PCA(4).fit(rows)
    np.testing.assert_allclose(out.X, rows)  # scanpy wants it when there are so few features
    np.testing.assert_allclose(out.uns["pca"]["component_errors"], expected.component_errors_)
    assert (out.obs_names[5], out.var_names[5]) == ("c5", "g5")
    np.testing.assert_allclose(out.varm["PCs"].T, expected.components_, atol=1e-9)
    np.testing.assert_allclose(out.obsm["X_pca"], expected.transform(rows), atol=1e-8)
    variance = out.obsm["X_pca"].var(axis=0, ddof=1)
    np.testing.assert_allclose(out.uns["pca"]["variance"], variance)
    np.testing.assert_allclose(
        out.uns["pca"]["variance_ratio"], variance / rows.var(axis=0, ddof=1).sum()
    )
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    for words in (
        "300 rows x 40 features",
        "lognorm",
        f"{expected.n_passes_} to fit",
        "converged",
        "Wrote out.h5ad, out.png",
    ):
        assert words in result.stdout
    assert result.stderr == ""


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_seeded(cli, method):
    first, second = (cli("fit", "cells.h5", "-k", 2, "--method", method) for _ in range(2))
    assert first.stdout == second.stdout
    assert printed(first).shape == (300, 2)


def test_genotypes_are_not_taken_for_counts(cli):
    text = pd.DataFrame(np.minimum(VALUES, 2)).add_prefix("rs").to_csv(index=False)
    assert "raw counts" not in cli("fit", "-", "-k", 2, stdin=text).stderr


def test_a_table_on_standard_input_with_a_warning_about_counts(cli):
    text = pd.DataFrame(VALUES).add_prefix("g").to_csv(index=False)
    assert "look like raw counts" in cli("fit", "-", "-k", 2, stdin=text).stderr
    result = cli("fit", "-", "-k", 2, "--preprocess", "lognorm", "-q", stdin=text)
    assert result.stderr == ""
    np.testing.assert_allclose(printed(result), printed(cli("fit", "cells.h5", "-k", 2)), atol=1e-8)


def test_names_stay_text_in_a_spreadsheet(cli):
    names = ["=1+1", "@x", "-a", 'b,"c', "plain"]
    pd.DataFrame(VALUES[:5] + 0.5, index=names).to_csv("t.csv")
    assert list(printed(cli("fit", "t.csv", "-k", 1)).index) == [
        "'=1+1",
        "'@x",
        "'-a",
        'b,"c',
        "plain",
    ]


def test_transform_matches_by_name_and_keeps_the_preprocessing(cli):
    Path("genes.txt").write_text("\ufeff" + "\r\n".join(f"g{j}" for j in range(30)))
    options = ["--genes", "genes.txt", "--top-genes", 20, "--scale", "--model", "m.h5ad"]
    expected = printed(cli("fit", "cells.h5", "-k", 3, *options))
    new = annotated(sparse.csr_matrix(np.c_[VALUES, np.full(300, 99)][:50]))
    new[:, np.random.default_rng(0).permutation(41)].write_h5ad("new.h5ad")
    np.testing.assert_allclose(
        printed(cli("transform", "m.h5ad", "new.h5ad")), expected[:50], atol=1e-10
    )
    new[:, 15:].write_h5ad("few.h5ad")
    assert "of the model's 20 features: 'g" in cli("transform", "m.h5ad", "few.h5ad", code=1).stderr
    assert "not a streampca model" in cli("transform", "new.h5ad", "cells.h5", code=1).stderr
    with h5py.File("m.h5ad", "a") as file:
        file["uns/streampca/format_version"][()] = 99
    assert "version 99" in cli("transform", "m.h5ad", "cells.h5", code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.h5", "No such file"),
        ("cells.h5 -k 41", "-k 41 exceeds"),
        ("cells.h5 -k 0", "-k must be"),
        ("cells.h5 --passes many", "--passes must be 'auto' or"),
        ("cells.h5 --method pca --passes 1", "at least 2 passes"),
        ("cells.h5 --method eca --trim", "takes no --trim"),
        ("cells.h5 --scale --robust-scale", "not both"),
        ("cells.h5 --color kind", "needs --plot"),
        ("cells.h5 --min-counts 1e9", "None of the 300 rows"),
        ("cells.h5 --method svd", "must be one of"),
        ("cells.h5 --method kendall --passes 2", "takes no --passes"),
        ("cells.h5 --method kendall --checkpoint c", "--checkpoint works with"),
        ("cells.h5 --transpose", "not a text table"),
        ("cells.h5 -o out.xlsx", "must end in"),
        ("cells.h5 -o absent/out.csv", "does not exist"),
        ("cells.h5 -o link.h5ad", "overwrite the input"),
        ("cells.h5 --checkpoint cells.h5", "overwrite the input"),
        ("cells.h5 --checkpoint market/barcodes.tsv", "not a streampca checkpoint"),
        ("market -o market/barcodes.tsv", "overwrite the input"),
        ("cells.h5 -o a.h5ad --model a.h5ad", "both name"),
    ],
)
def test_refusals_change_no_file(cli, tmp_path, arguments, message):
    Path("link.h5ad").symlink_to("cells.h5")
    write_market(tmp_path / "market", VALUES)

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    assert message in cli("fit", *arguments.split(), code=1).stderr
    assert contents() == before


@pytest.mark.parametrize(
    "method",
    [
        "sketch",
        "robust --passes 2 --trim",
        "pca --oversample 9",
        "robust",
        "pca --trim",
        "eca_overlapping",
    ],
)
def test_an_interrupted_fit_resumes_to_the_same_answer(cli, monkeypatch, reads, method):
    monkeypatch.setattr("streampca._solvers.direct.solver.SMALL", 0)
    if method in ("robust", "pca --trim"):
        monkeypatch.setattr("streampca._data.Rows.piece", lambda rows, threads: 400)
    write_10x("long.h5", counts(9000 if "eca" in method else 600, 90))
    command = ["fit", "long.h5", "-k", 3, "--method", *method.split()]
    resumable = [*command, "--checkpoint", "c", "--checkpoint-every", 0]
    offer, saved = Checkpoint.offer, []

    def keeping(self, progress):
        offer(self, progress)
        saved.append((self.path.read_bytes(), sum(reads)))
        if progress.finished:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "offer", keeping)
        cli(*resumable, code=130)
    assert "seed was 0 and is 1" in cli(*resumable, "--seed", 1, code=1).stderr
    assert "another input" in cli("fit", "cells.h5", *resumable[2:], code=1).stderr
    reads.clear()
    whole, total = cli(*command).stdout, sum(reads)
    for content, done in [saved[0], saved[len(saved) // 2], *saved[-4:]]:
        Path("c").write_bytes(content)
        reads.clear()
        result = cli(*resumable)
        assert sum(reads) == total - done < total
        assert "Resumed" in result.stderr
        assert result.stdout == whole
        assert not Path("c").exists()


@pytest.mark.parametrize("output", ["out.h5ad", "out.csv"])
def test_ctrl_c_while_writing_keeps_the_old_output(cli, monkeypatch, output):
    def interrupted(*_):
        raise KeyboardInterrupt

    Path(output).write_text("old")
    monkeypatch.setattr(_Scorer, "measure", interrupted)
    cli("fit", "cells.h5", "-o", output, code=130)
    assert (sorted(os.listdir()), Path(output).read_text()) == (["cells.h5", output], "old")


@pytest.mark.parametrize("output", ["out.h5ad", "out.csv"])
def test_a_full_disk_leaves_nothing(cli, output):
    cli("fit", "cells.h5")  # fills the kernel cache

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    command = [*PROGRAM, "fit", "cells.h5", "-o", output]
    result = subprocess.run(command, preexec_fn=small_disk, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
    assert output in result.stderr
    assert os.listdir() == ["cells.h5"]


def test_a_terminal_gets_progress_bars(cells):
    ours, theirs = pty.openpty()
    command = [*PROGRAM, "fit", cells, "-o", cells.with_suffix(".csv")]
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        screen = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                screen += piece
    assert b"Fitting" in screen
    assert b"100%" in screen


def test_a_legacy_console_gets_utf8_scores_and_a_hangup_leaves_nothing(cli):
    pd.DataFrame(VALUES[:30] + 0.5).add_prefix("γ", axis=0).add_prefix("g").to_csv("δ.csv")
    program = """
import signal, sys, streampca.cli, streampca.cli.table_output as table_output
streampca.cli.app(["fit", "δ.csv", "-k", "1"], standalone_mode=False)
table_output.as_text = lambda name: signal.raise_signal(signal.SIGHUP)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
streampca.cli.app(["fit", "δ.csv", "-o", "out.csv"])
"""
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert result.returncode == 128 + signal.SIGHUP, result.stderr
    assert '"γ29",' in result.stdout.decode()
    assert rb"\u03b4.csv" in result.stderr
    assert sorted(os.listdir()) == ["cells.h5", "δ.csv"]


def test_a_model_with_pandas_3s_strings_is_used_again(cli):
    expected = printed(cli("fit", "cells.h5", "-k", 2, "--model", "m.h5ad"))
    with (
        h5py.File("m.h5ad", "r+") as file,
        anndata.settings.override(allow_write_nullable_strings=True),
    ):
        for group, key in ((file, "var"), (file["uns/streampca"], "counted")):
            table = anndata.io.read_elem(group[key]).astype({"gene_ids": "string"})
            anndata.io.write_elem(group, key, table)
    cli("transform", "m.h5ad", "cells.h5", "-o", "new.h5ad")
    np.testing.assert_allclose(anndata.read_h5ad("new.h5ad").obsm["X_pca"], expected, atol=1e-10)
