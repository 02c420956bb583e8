"""The config's meaning, and its refusals."""

import os
from pathlib import Path

import pytest
import yaml
from conftest import ROOT
from snakemake.utils import update_config

from streampca.experiments.study import paper
from streampca.experiments.study.config import load_config, tables_to_redraw
from streampca.experiments.study.dependencies import sources
from streampca.experiments.study.jobs import load_study


def study(text=""):
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    update_config(config, yaml.safe_load(text) or {})
    return load_study(config, ROOT)


def test_the_default_is_the_papers_design_and_downloads_nothing():
    default = study()
    assert default.as_in_paper["simulated"] == list(paper.SETTINGS)
    assert default.as_in_paper["lower_scale"] == list(paper.SETTINGS)
    assert not any("url" in dataset["origin"] for dataset in default.datasets.values())


@pytest.mark.parametrize(
    "path", sorted((ROOT / "workflow/configs").iterdir()), ids=lambda p: p.stem
)
def test_shipped_configs_load(path):
    assert study(path.read_text()).name == path.stem


@pytest.mark.parametrize(
    ("entry", "eigenvalues"),
    [
        ("spikes: [1e1, 2/3], floor: 1e-3", [10, 2 / 3, 0.001]),
        ("eigenvalues: [3, 2, 2]", [3, 2, 2]),
        ("power_law: 2", [1, 1 / 4, 1 / 9]),
        ("geometric: 1/2", [1, 0.5, 0.25]),
    ],
)
def test_spectra(entry, eigenvalues):
    mine = study(
        f"settings: {{a: {{p: 3, k: 1, {entry}, n: [1e3], replicates: 2, alpha: 3/4}}}}"
    ).settings["a"]
    assert mine.draws["eigenvalues"] == pytest.approx(eigenvalues)
    assert (mine.draws["sizes"], mine.methods["eca_disjoint"]["args"]["alpha"]) == (
        [[1000, 2]],
        0.75,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicate: 3", "'replicate' is not a known key. Did you mean 'replicates'"),
        ("settings: {a: {p: 5, k: 1, spike: [3]}}", "settings.a: 'spike'.*'spikes'"),
        ("settings: {a: {p: 5, k: 5, spikes: [3]}}", "settings.a: k = 5 must be below p"),
        ("settings: {a: {p: 5, k: 2, spikes: [3]}}", "settings.a: the gap at k = 2 is zero"),
        ("settings: {a: {p: 5, k: 1, spikes: [3, -1]}}", "settings.a.spikes.1: -1"),
        ("settings: {a: {p: 5, k: 1, spikes: [3, 4]}}", "settings.a: .*sorted"),
        ("settings: {a: {p: 5, k: 1, spikes: [.nan]}}", "settings.a.spikes: .*finite"),
        ("settings: {S4: {n: [4, 100]}}", "settings.S4: n = 4 must exceed k"),
        (
            "settings: {S1: {figure: all-methods}}",
            "settings.S1: the figure 'all-methods' is one of",
        ),
        ("only: [mien]", "only: 'mien' is not among the settings .S1, "),
        ("methods: {pca: {skip: [s1]}}", "methods.pca.skip: 's1' is not among"),
        ("genomics: {target_sum: mean}", "target_sum: 'mean' is not a positive number or 'median'"),
        ("genomics: {datasets: {pbmc68k_reduced: {target_sum: 9}}}", "goes with .*lognorm"),
        ("settings: {S1: {geometric: 0.5}}", "settings.S1: give one of"),
        ("settings: {S1: {radius: t}}", "settings.S1: .*df"),
        ("settings: {S1: {methods: [svd]}}", "settings.S1: the method 'svd'"),
        ("settings: {../a: {p: 5, k: 1, spikes: [3]}}", "settings: '../a' is not usable as a file"),
        ("methods: {kendall_plain: {estimator: streampca.KendallPCA}}", "kendall_plain: .*taken"),
        ("name: reference", "name: 'reference'"),
        ("alpha: 1/0", "alpha: .*finite"),
        ("methods: {m: {estimator: no.Such}}", "methods.m: 'no.Such' cannot be imported"),
        ("methods: {sketch: {args: {pases: 2}}}", "methods.sketch.*pases"),
        ("genomics: {datasets: {d: {url: 'http://127.0.0.1/a'}}}", "datasets.d: 'sha256'"),
        ("genomics: {datasets: {d: {path: absent.h5}}}", "datasets.d: absent.h5 does not exist"),
    ],
)
def test_refusals_name_the_entry(text, message):
    with pytest.raises(ValueError, match=message):
        study(text)


def test_a_key_given_twice_is_refused(tmp_path):
    (path := tmp_path / "mine.yaml").write_text("settings:\n  a: {p: 3}\n  a: {p: 4}\n")
    with pytest.raises(ValueError, match="line 3: 'a' is given twice"):
        load_study({}, ROOT, [path])


def test_changed_and_removed_settings_bear_on_no_claim():
    unchanged = study(
        "settings: {S1: {spikes: [41, 10, 4]}, S2: null, S3: {replicates: 2}}"
    ).as_in_paper
    assert unchanged["spectra"][:2] == ["S3", "S4"]
    assert unchanged["simulated"][0] == "S4"


@pytest.mark.parametrize("gone", ["failures: null", "settings: {p400: null}"])
def test_failures_are_counted_only_where_asked(gone):
    assert "failures" in study().tables
    assert "failures" not in study(gone).tables


@pytest.mark.parametrize(
    ("section", "gone"),
    [
        ("settings", {"constants", "summary", "further", "failures"}),
        ("methods", {"constants", "summary", "further", "failures", "resources"}),
        ("resources", {"resources"}),
        ("genomics", {"genomics"}),
        *[(section, set()) for section in ("theory", "benchmark", "monte_carlo_draws")],
    ],
)
def test_a_section_can_be_turned_off(section, gone):
    assert set(study().tables) - set(study(f"{section}: null").tables) == gone


def test_only_leaves_its_settings_and_nothing_else():
    narrowed = study("only: [p400, 7]\nsettings: {7: {p: 5, k: 1, spikes: [3], figure: new}}")
    assert list(narrowed.settings) == ["p400", "7"]
    assert narrowed.figures == ["eca-highp", "new"]
    assert narrowed.tables == ["constants", "summary"]
    assert not narrowed.traces
    assert not narrowed.datasets


def test_a_method_skips_settings_unless_they_ask_for_it_or_have_no_other():
    def runs_pca(text):
        return {name for name, one in study(text).settings.items() if "pca" in one.methods}

    added = "settings: {a: {p: 5, k: 1, spikes: [3]}, S2: {methods: [pca]}}"
    assert runs_pca(added) == {"S1", "S2", "S4", "p400", "a"}
    others = {name: None for name in study().config["methods"] if name != "pca"}
    assert runs_pca(yaml.dump({"methods": others})) == set(paper.SETTINGS)


def test_a_methods_own_warm_scale_comes_before_its_settings():
    settings = study("methods: {eca_disjoint: {args: {warm_scale: 7}}}").settings
    scales = [
        settings[name].methods[method]["args"]["warm_scale"]
        for name in ("S1", "p400")
        for method in paper.PAIRINGS
    ]
    assert scales == [7, 15, 7, 20]


def test_further_replicates_are_run_only_where_a_verdict_uses_them():
    assert study().further["S1"]
    assert not study("settings: {S1: {replicates: 2}}").further["S1"]
    further = study("further_replicates: null").further
    assert {name for name in further if further[name]} == {"p400"}
    assert further["p400"][0]["further"] == [[1600, 100], [3200, 100], [6400, 100]]


def test_a_config_names_the_tables_to_redraw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def folder(text):
        (path := tmp_path / "mine.yaml").write_text(text)
        return str(tables_to_redraw(load_config([path]), [path]))

    assert folder("name: 2024") == "results/2024"
    assert folder("seed: 1") == "results/reference"
    Path("results/paper").mkdir(parents=True)
    assert folder("seed: 1") == "results/paper"
    assert str(tables_to_redraw(load_config(), [])) == "results/reference"


@pytest.mark.parametrize(
    ("named", "changed", "reruns"),
    [
        (".", "matrix.mtx", True),
        (".", "mm10/genes.tsv", True),
        (".", "results/table.csv", False),
        ("matrix.mtx", "barcodes.tsv.gz", True),
        ("matrix.mtx", "mine.yaml", False),
    ],
)
def test_a_data_set_changes_with_any_of_its_files(tmp_path, monkeypatch, named, changed, reruns):
    monkeypatch.chdir(tmp_path)
    for path in map(Path, ("matrix.mtx", changed)):
        path.parent.mkdir(exist_ok=True)
        path.write_text("old")
    config = f"genomics: {{datasets: {{d: {{path: {named}}}}}}}"
    before = study(config).datasets["d"]
    Path(changed).write_text("new")
    os.utime(changed, (0, 0))  # a copy may keep an older time
    assert (study(config).datasets["d"] != before) == reruns


def test_jobs_depend_on_the_code_that_they_use():
    def names(*modules):
        return {Path(path).name for path in sources(*modules)}

    eca = names("streampca.experiments.simulation.errors", "streampca.estimators.eca")
    assert {"polyak_ruppert.py", "small.py", "elliptical.py"} <= eca
    assert not {"sketch.py", "nystrom.py", "style.py"} & eca
    assert "style.py" in names("streampca.experiments.plots.figures")
