"""The quick config from end to end, and what later runs redo."""

import os
import re
import subprocess
import sys
from importlib import import_module

import pandas as pd
import pytest
from conftest import ROOT

from streampca.experiments.plots.figures import draw
from streampca.experiments.study.catalogue import THEORY_STUDIES
from streampca.experiments.study.config import load_config

pytestmark = pytest.mark.xdist_group("workflow")
QUICK = ROOT / "workflow/configs/quick.yaml"
SMALLER = "{plots: {formats: [png], dpi: 30}, theory: {replicates: 2}}"
MINE = """\ufeffsettings:\r
  mine: {p: 8, k: 2, geometric: 2/3, rotate: true, methods: [eca_disjoint, first_axes]}\r
methods:\r
  first_axes: {estimator: my_method.FirstAxes, label: "$cost <b>"}\r
"""
ONLY = """{name: alone, only: [mine], settings: {mine: {figure: new}},
plots: {formats: [svg, pdf]}, theory: null, benchmark: null}"""
MY_METHOD = """import numpy as np
class FirstAxes:
    def __init__(self, n_components): self.k = n_components
    def fit(self, X): self.components_ = 2 * np.eye(self.k, X.shape[1])
"""


def snakemake(folder, *arguments, configs=(), cores=8):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile"]
    command += ["--cores", str(cores)] if cores else []
    command += ["--configfile", QUICK, "small.yaml", *configs, "--nocolor", *arguments]
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    result = subprocess.run(command, cwd=folder, env=environment, text=True, capture_output=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def jobs(output):
    counts = re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)
    return {name: int(count) for name, count in counts if name not in ("all", "total")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    (path / "small.yaml").write_text(SMALLER)
    (path / "console.txt").write_text(snakemake(path, "all", "figures/quick/theory-exterior.png"))
    # The other studies go through the same two rules. Called here, they spare each job's imports.
    config = load_config([QUICK, path / "small.yaml"])
    for study in set(THEORY_STUDIES) - {"exterior"}:
        table = path / f"results/quick/theory/{study}.csv"
        module = import_module(f"streampca.experiments.theory.{study}")
        module.write_table(table, config["theory"] | {"seed": config["seed"]})
        draw(table, [path / f"figures/quick/theory-{study}.png"], config["plots"])
    (path / "second.txt").write_text(snakemake(path, "all", "theory", cores=1))
    return path


def test_the_run_makes_every_table_and_figure(folder):
    results = folder / "results/quick"
    errors = pd.read_csv(results / "simulation.csv")
    assert list(errors.columns) == ["setting", "p", "k", "n", "replicate", "method", "error"]
    assert list(errors.groupby(["setting", "method"]).size()) == [2 * 3] * 10
    assert errors[errors.method == "spatial_sign"].error.max() < 0.05
    claims = pd.read_csv(results / "claims.csv", index_col="id").verdict
    assert set(claims[["S1-gap", "exterior-iterates"]]) == {"reproduced"}
    assert set(claims[["S1-slope", "S2-gap"]]) == {"not run"}
    assert "not run" not in set(claims.filter(regex="^(adaptive|warm|tails|exterior)-"))
    cells = (
        pd.read_csv(results / "genomics.csv")
        .query("dataset == 'pbmc68k_reduced'")
        .set_index("method")
    )
    assert cells.share_of_spatial_sign[["kendall", "sketch"]].between(0.98, 1.02).all()
    traces = pd.read_csv(results / "resources.csv")
    long = traces.query("study == 'long' and method.str.startswith('kendall')")
    assert list(long.extrapolated) == [False, True] * 2
    plain = traces.query("study == 'stream' and method == 'kendall_plain'")
    assert (plain.peak_mb > 2 * 8 * plain.p**2 / 1e6).all()
    assert list(plain.extrapolated) == [False, True]
    assert list(pd.read_csv(results / "failures.csv").replicates) == [4, 4]
    assert len(list((folder / "figures/quick").glob("*.png"))) == 9 + len(THEORY_STUDIES)
    assert not list(folder.glob("results/**/*.h5ad"))


def test_the_console_is_brief_and_ends_with_the_results(folder):
    console = (folder / "console.txt").read_text()
    assert len(console.splitlines()) < 150
    assert "run_methods S1\n" in console
    ending = console.partition("Claims:")[2]
    assert {"results/quick/summary.csv", "figures/quick/eca-memory.png"} <= set(ending.split())
    assert "reason:" in min((folder / ".snakemake/log").iterdir()).read_text()


def test_a_second_run_only_judges_the_new_tables(folder):
    console = (folder / "second.txt").read_text()
    assert jobs(console) == {"claims": 1, "theory": 1}
    verdicts = pd.read_csv(folder / "results/quick/claims.csv").verdict
    assert f"Claims:  Reproduced: {sum(verdicts == 'reproduced')}." in console
    assert all(f"theory-{study}.png" in console for study in THEORY_STUDIES)


def test_a_new_style_only_redraws_and_the_benchmark_is_planned(folder):
    (folder / "font.yaml").write_text("plots: {font: serif}")
    targets = ["all", "theory", "benchmark"]
    planned = jobs(snakemake(folder, "--dry-run", *targets, configs=["font.yaml"]))
    assert (planned["figures_summary"], planned["benchmark_case"]) == (1, 2)
    others = {name for name in planned if not re.match("figures_|benchmark|simulate_crowded", name)}
    assert others == {"provenance", "theory"}


def test_compiling_again_hides_no_stale_result(folder):
    """As after an edit to a kernel, when jobs that wait for the compiling are not looked at."""
    recompiled = ["--dry-run", "--forcerun", "compile_kernels"]
    assert "run_methods" in jobs(snakemake(folder, *recompiled))


def test_the_report_and_lint(folder):
    snakemake(folder, "--report", "report.html", "--", "all", "theory", cores=None)
    assert "eca-comparison" in (folder / "report.html").read_text()
    assert "good condition" in snakemake(folder, "--lint")


def test_a_new_spectrum_and_method_run_alone(folder):
    before = pd.read_csv(folder / "results/quick/simulation.csv")
    (folder / "mine.yaml").write_bytes(MINE.encode())
    (folder / "my_method.py").write_text(MY_METHOD)
    wanted = ["--", "figures/quick/all-methods.png"]
    ran = jobs(snakemake(folder, *wanted, configs=["mine.yaml"], cores=1))
    assert ran == {
        "run_methods": 1,
        "spectrum_constants": 1,
        "simulation_tables": 1,
        "figures_summary": 1,
    }
    after = pd.read_csv(folder / "results/quick/simulation.csv")
    pd.testing.assert_frame_equal(after[after.setting != "mine"], before)

    (folder / "my_method.py").write_text(MY_METHOD.replace("2 *", "3 *"))
    (folder / "only.yaml").write_text(ONLY)
    ran = jobs(snakemake(folder, configs=["mine.yaml", "only.yaml"]))
    assert ran == {"run_methods": 1, "simulation_tables": 1, "figures_summary": 1, "provenance": 1}
    assert {path.name for path in (folder / "figures/alone").iterdir()} == {"new.svg", "new.pdf"}
    assert set(pd.read_csv(folder / "results/alone/summary.csv").setting) == {"mine"}
    (log,) = folder.glob("results/_jobs/logs/run_methods/mine.*/1.log")
    assert re.findall(r"^(\w+): ", log.read_text(), re.MULTILINE) == ["first_axes"]
