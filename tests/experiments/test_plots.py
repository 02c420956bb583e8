"""What the figures show, and what the config's `plots` does to them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import ROOT
from PIL import Image

from streampca.experiments.plots.errors import warm_start_note
from streampca.experiments.plots.figures import figure_named, main
from streampca.experiments.study.catalogue import DRAWINGS, PAPER_METHODS, figures_of
from streampca.experiments.study.tables import read_csv, write_csv

REFERENCE = ROOT / "results/reference"


def summary_of(settings, methods=PAPER_METHODS, figure="comparison"):
    """Each setting has a p. Method number m errs by (m + 1) p / n, and the prediction is 1 / n."""
    cases = product(settings.items(), enumerate(methods), (100, 200))
    rows = pd.DataFrame(
        {"setting": name, "p": p, "method": method, "n": n, "ratio": (at + 1.0) * p}
        for (name, p), (at, method), n in cases
    )
    rows = rows.assign(k=1, spectrum="s", figure=figure, label=rows.method, warm_start=None)
    return rows.assign(error=rows.ratio / rows.n, prediction=1 / rows.n, error_se=0.1, ratio_se=0.1)


def legend_of(figure):
    return [text.get_text() for legend in figure.legends for text in legend.texts]


def curves_of(axes):
    return [np.asarray(bars.lines[0].get_xydata()).tolist() for bars in axes.containers]


@pytest.mark.parametrize(
    "name", [name for name, drawing in DRAWINGS.items() if (REFERENCE / drawing.table).exists()]
)
def test_each_reference_figure_has_a_short_legend_and_fits_its_page(name):
    figure = figure_named(name, read_csv(REFERENCE / DRAWINGS[name].table), {})
    assert len(legend_of(figure)) <= 8
    for part in (*figure.legends, *figure.texts):
        assert part.get_window_extent().width < figure.bbox.width
    if number := DRAWINGS[name].number:
        assert figure.legends[0].get_title().get_text().startswith(f"Figure {number}.")


def test_each_figure_has_a_caption_and_is_in_the_docs():
    page = (ROOT / "docs/methods.md").read_text()
    for name, drawing in DRAWINGS.items():
        caption = (ROOT / f"workflow/report/figures/{name}.rst").read_text()
        assert caption.startswith(f"**Figure {drawing.number} ") == bool(drawing.number)
        assert f"reference/{name}.png" in page


def test_figure_2_ends_with_the_ratio_against_p():
    low, high = summary_of({"low": 3}), summary_of({"b": 40, "a": 20}, figure="highp")
    other = summary_of({"other": 80}, figure="highp").assign(spectrum="t")
    rows = pd.concat([low, high, other], ignore_index=True)
    rows.loc[rows.n == 100, "ratio"] = -1
    *settings, last = figure_named("eca-highp", rows, {}).axes
    assert len(settings) == 3
    assert curves_of(last) == [[[p, m * p] for p in (3, 20, 40)] for m in (1, 2, 3, 4)]
    assert len(figure_named("eca-highp", other, {}).axes) == 1


def test_equal_curves_of_the_papers_methods_both_show_and_are_not_moved():
    rows = summary_of({"a": 5}).assign(error=0.5)
    (axes,) = figure_named("eca-comparison", rows, {}).axes
    assert curves_of(axes) == [[[100, 0.5], [200, 0.5]]] * 4
    lines = [bars.lines[0] for bars in axes.containers]
    for under, over in (lines[:2], lines[2:]):
        assert under.get_zorder() < over.get_zorder()
        assert under.get_linewidth() >= 2 * over.get_linewidth()


def test_the_note_gives_the_usual_warm_start_and_its_exceptions():
    rows = summary_of({"a": 5, "b": 6, "c": 7}, ["x", "y"]).assign(warm_start="R = 1, c = 15")
    rows.loc[rows.setting == "c", "warm_start"] = "R = 1, c = 20"
    rows.loc[(rows.setting == "b") & (rows.method == "y"), "warm_start"] = "R = 9, c = 15"
    assert warm_start_note(rows).endswith("R = 1, c = 15, except R = 9 for “y” in b; c = 20 in c.")


def test_figure_3_is_one_panel_with_the_printed_values():
    rows = read_csv(REFERENCE / "resources.csv")
    (axes,) = figure_named("eca-memory", rows, {}).axes
    printed = [(100, 0.03), (1000, 0.1), (4000, 0.34), (100, 1.2), (4000, 282), (100, 1.4)]
    assert {text.xy for text in axes.texts} == {*printed, (4000, 295)}
    plain = rows.query("study == 'stream' and method == 'eca_disjoint_plain' and k == 1")
    assert list(axes.lines[0].get_ydata()) == list(plain.peak_mb)
    assert not figure_named("eca-memory", rows.assign(n=500), {}).axes[0].texts


def test_only_times_are_called_extrapolated():
    rows = read_csv(REFERENCE / "resources.csv").assign(extrapolated=True)
    assert "extrapolated" not in figure_named("eca-memory", rows, {}).get_supxlabel()
    figure = figure_named("eca-resources", rows, {})
    assert "extrapolated" in figure.get_supxlabel()
    hollow = [any(line.get_mfc() == "white" for line in axes.lines) for axes in figure.axes]
    assert hollow == [False, False, True] * 2


@pytest.mark.parametrize("count", [1, 7])
def test_a_setting_names_a_figure(count):
    methods = ("kendall", "sketch", "pca", "mine")
    own = summary_of({f"s{at}": 5 for at in range(count)}, methods, "spiky")
    rows = pd.concat([summary_of({"S1": 30}), own[(own.method != "mine") | (own.n > 100)]])
    assert "spiky" in figures_of(set(zip(rows.figure, rows.method, strict=True)), set())
    figure = figure_named("spiky", rows.assign(note="Mine is left out."), {})
    assert len(figure.axes) == count
    assert legend_of(figure) == ["$V_k/n$", "kendall", "sketch", "mine"]
    assert "Mine is left out." in " ".join(figure.get_supxlabel().split())
    curves = curves_of(figure.axes[-1])
    assert [[y for _, y in curve] for curve in curves] == [[0.05, 0.025], [0.1, 0.05], [0.1]]
    assert len({curve[-1][0] for curve in curves}) == 3


@pytest.mark.parametrize(
    ("methods", "shown"),
    [
        ([], PAPER_METHODS),
        (["sketch", "kendall"], ["kendall", "sketch"]),
        ({"eca-comparison": ["sketch"]}, ["sketch"]),
        ({"eca-highp": ["sketch"]}, PAPER_METHODS),
        (["pca"], PAPER_METHODS),
    ],
)
def test_the_config_chooses_the_methods(methods, shown):
    rows = summary_of({"mine": 5}, (*PAPER_METHODS, "sketch"))
    figure = figure_named("eca-comparison", rows, {"methods": methods})
    assert legend_of(figure)[1:] == list(shown)
    assert figure.legends[0].get_title().get_text().startswith("In the form of Figure 1")


def redraw(folder, plots):
    write_csv(summary_of({"a": 5, "b": 6}, ["kendall"]), folder / "summary.csv")
    (folder / "mine.yaml").write_text(yaml.safe_dump({"plots": plots}))
    main([str(folder), str(folder / "drawn"), "--config", str(folder / "mine.yaml")])
    return folder / "drawn"


def test_redrawing_follows_the_config(tmp_path):
    plots = {"formats": ["tiff", "svg"], "dpi": 50, "width": 4, "panel_height": 5}
    drawn = redraw(tmp_path, plots | {"font": "STIXGeneral", "font_size": 9.5})
    names = product(("all-methods", "eca-comparison"), ("svg", "tiff"))
    assert sorted(file.name for file in drawn.iterdir()) == [".".join(name) for name in names]
    with Image.open(drawn / "eca-comparison.tiff") as picture:
        assert picture.width == 4 * 50
        assert 2 * 5 * 50 < picture.height < 3 * 5 * 50  # the two panels wrap
    text = (drawn / "eca-comparison.svg").read_text()
    assert "STIXGeneral-Italic" in text
    assert "DejaVu" not in text


def test_the_font_size_reaches_every_text():
    def sizes(plots):
        figure = figure_named("eca-comparison", summary_of({"a": 5}), plots)
        texts = [*figure.texts, *figure.legends[0].texts, *figure.axes[0].get_xticklabels()]
        return np.array([text.get_size() for text in [*texts, figure.axes[0].title]])

    np.testing.assert_allclose(sizes({"font_size": 14}), 2 * sizes({"font_size": 7}))


@pytest.mark.parametrize(
    ("plots", "message"),
    [
        ({"font": "No Such Font"}, "plots.font: matplotlib finds no font"),
        ({"methods": ["kendal"]}, "plots.methods: 'kendal' is not among"),
        ({"methods": {"eca-highp": ["kendal"]}}, "plots.methods: 'kendal' is not among"),
        ({"methods": {"figure-9": ["kendall"]}}, "plots.methods: 'figure-9' is not among"),
        ({"formats": ["doc"]}, "plots.formats"),
    ],
)
def test_faulty_options_are_refused_before_anything_is_drawn(tmp_path, capsys, plots, message):
    with pytest.raises(SystemExit):
        redraw(tmp_path, plots)
    assert message in capsys.readouterr().err
    assert not (tmp_path / "drawn").exists()
