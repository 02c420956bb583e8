"""What the page of --plot shows, read back from the figure that is saved."""

from itertools import combinations

import anndata
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:streampca")


@pytest.fixture
def page(cli, monkeypatch):
    """Fits ordinary PCA, and gives the figure. Saving it is left to the tests that need a file."""
    saved = []
    monkeypatch.setattr(
        Figure, "savefig", lambda self, path, **_: saved.append(self) or path.touch()
    )

    def draw(values, features, *flags, k=2, obs=None, var=None):
        rows = [f"a row with a long name, {at}" for at in range(len(values))]
        tables = pd.DataFrame(obs, rows), pd.DataFrame(var, list(features))
        anndata.AnnData(values, *tables).write_h5ad("in.h5ad")
        cli("fit", "in.h5ad", "--method", "pca", "-k", k, "-o", "o.h5ad", "--plot", "p.png", *flags)
        return saved[-1]

    return draw


def noise(p):
    return np.random.default_rng(0).normal(size=(90, p))


def eigenpairs(values):
    """Shares and eigenvectors, largest first, each with its largest loading positive."""
    variances, vectors = np.linalg.eigh(np.cov(values.T))
    vectors *= np.sign(vectors[abs(vectors).argmax(axis=0), range(len(vectors))])
    return variances[::-1] / variances.sum(), vectors[:, ::-1]


def names_in(axes):
    return [text for text in axes.texts if text.get_text()]


def test_a_biplot_has_the_eigenvectors_and_the_axes_their_shares(page):
    values = noise(4) * [1, 2, 3, 4]
    _, biplot, scores, _ = page(values, "abcd").axes
    shares, vectors = eigenpairs(values)
    (arrows,) = biplot.findobj(Quiver)
    np.testing.assert_allclose(np.c_[arrows.U, arrows.V], vectors[:, :2], atol=1e-9)
    assert scores.get_xlabel() == f"PC1 ({shares[0]:.1%} of the variance)"
    assert biplot.get_ylabel() == f"loading on PC2 ({shares[1]:.1%})"
    tips = biplot.transData.transform(vectors[:, :2])
    boxes = {text.get_text(): text.get_window_extent() for text in names_in(biplot)}
    assert all(
        boxes[name].padded(60).contains(*tip) for name, tip in zip("abcd", tips, strict=True)
    )


def test_crowded_names_neither_overlap_nor_leave_their_panel(page):
    values = noise(1) + 0.01 * noise(16)  # all arrows point one way
    values[:, 0] += np.random.default_rng(1).normal(size=90)
    values[:5] = 9 + 0.01 * noise(16)[:5]  # and the outliers coincide
    figure = page(values, [f"concentration of {letter} (mg/l)" for letter in "abcdefghijklmnop"])
    for axes, count in ((figure.axes[1], 16), (figure.axes[3], 5)):
        boxes = [text.get_window_extent() for text in names_in(axes)]
        assert len(boxes) == count
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
    listed = [text.get_text() for text in figure.axes[3].get_legend().get_texts()]
    assert {entry.split(" (")[0][-1] for entry in listed} == set("01234")


@pytest.mark.parametrize(
    ("pattern", "positions", "smooth", "is_spectrum"),
    [
        ("wl{}", range(1, 31), False, True),
        ("{}", np.arange(15, -15, -1) / 2, False, True),
        ("{} nm", range(900, 960, 2), False, True),
        ("band-{}", range(30), True, True),
        ("tag{}", range(1, 31), False, False),
        ("{}", range(30), False, False),
        ("{}", [2, 1, *range(3, 31)], True, False),
    ],
)
def test_only_spectra_are_drawn_as_curves(page, pattern, positions, smooth, is_spectrum):
    values = noise(30).cumsum(axis=1) if smooth else noise(30)
    axes = page(values, map(pattern.format, positions), k=4).axes[1]
    curves = [line for line in axes.lines if line.get_label().startswith("PC")]
    assert len(curves) == 3 * is_spectrum
    for curve, vector in zip(curves, eigenpairs(values)[1].T, strict=False):
        np.testing.assert_allclose(curve.get_xydata(), np.c_[positions, vector], atol=1e-9)
        assert axes.get_xlim() == (positions[0], positions[-1])


@pytest.mark.parametrize(("k", "p", "count"), [(3, 40, 8), (1, 40, 16), (1, 3, 3)])
def test_bars_are_the_strongest_features_by_symbol_or_else_by_id(page, k, p, count):
    names = np.array([f"S{j}" if j % 2 else f"id{j}" for j in range(p)])
    symbols = pd.Categorical([name if name[0] == "S" else None for name in names])
    axes = page(noise(p), [f"id{j}" for j in range(p)], k=k, var={"symbol": symbols}).axes[1]
    expected = []
    for vector in eigenpairs(noise(p))[1].T[: min(k, 2)]:
        strongest = np.argsort(abs(vector))[-count:]
        expected += sorted(zip(vector[strongest], names[strongest], strict=True), reverse=True)
    assert [text.get_text().strip() for text in axes.texts] == [name for _, name in expected]
    widths = [bar.get_width() for bar in axes.patches]
    np.testing.assert_allclose(widths, [value for value, _ in expected], atol=1e-9)


def test_each_row_has_its_groups_colour_and_small_groups_share_one(page):
    kinds = [f"_{at:02}" for at in range(2, 22)] * 4 + ["_00", "_01"] + [None] * 8
    values = np.c_[np.arange(90.0), noise(2)]
    figure = page(values, "abc", "--color", "kind", obs={"kind": pd.Categorical(kinds)})
    (legend,), (dots,) = figure.legends, figure.axes[2].collections
    colors = {
        text.get_text().strip(): handle.get_color()[:3]
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }
    assert list(colors) == [*kinds[:20], "other or none"]
    drawn = dots.get_facecolor()[np.argsort(dots.get_offsets()[:, 0]), :3]
    np.testing.assert_array_equal(
        drawn, [colors.get(kind, colors["other or none"]) for kind in kinds]
    )


def test_names_are_not_read_as_formulas_and_the_callers_style_is_kept(cli):
    pd.DataFrame(noise(3), columns=[r"$\oops$", "a_b%", "日本"]).to_csv("in.csv", index=False)
    with mpl.rc_context({"text.usetex": True, "font.size": 20}):
        cli("fit", "in.csv", "-k", 2, "--plot", "p.pdf")
        assert mpl.rcParams["font.size"] == 20
