"""One look for all figures. Colours are Okabe and Ito's, and markers repeat what they say.

`use_style` takes the config's `plots`, and the other functions follow it.
"""

import math
import textwrap
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter, NullLocator

from streampca.experiments.plots.options import FONT

BLUE, SKY, GREEN, ORANGE, RED, PINK = (
    "#0072B2",
    "#56B4E9",
    "#009E73",
    "#E69F00",
    "#D55E00",
    "#CC79A7",
)
INK, GREY = "#222222", "#888888"

_LOOKS: dict[str, tuple[str, str, Any]] = {
    "eca_disjoint": (BLUE, "o", "-"),
    "eca_overlapping": (SKY, "s", "-"),
    "eca_disjoint_printed": (BLUE, "o", "--"),
    "eca_overlapping_printed": (SKY, "s", "--"),
    "eca_overlapping_c5": (INK, "s", ":"),
    "kendall": (ORANGE, "^", "-"),
    "spatial_sign": (GREEN, "D", "-"),
    # The sketch often lies on the spatial sign's curve, which shows through its dashes.
    "sketch": (RED, "*", (0, (3, 2))),
    "sketch_trimmed": ("#882255", "*", "--"),
    "pca": (GREY, "X", ":"),
    "ipca_signs": (PINK, "v", ":"),
    "ipca_median": ("#882255", "P", ":"),
}
_WIDE = {"lw": 2.6, "zorder": 1.9}
_UNDERNEATH = {"eca_disjoint": _WIDE | {"ms": 6.2}, "kendall": _WIDE | {"ms": 7.2}}
_BEFORE_LABEL = "\0"
_SPARE_COLOURS = ("#332288", "#999933", "#44AA99", INK)
_FONT_SIZE = 9.5
_NARROWEST_PANEL = 2.3  # inches, at that size of font
_RC = {
    **dict.fromkeys(("text.color", "axes.edgecolor", "axes.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), INK),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), "medium"),
    "axes.titlesize": "medium",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "errorbar.capsize": 2,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "streampca",  # or else each drawing has new ids
}
_asked: dict[str, Any] = {}


def use_style(plots: Mapping[str, Any] | None = None) -> None:
    """`plots` has the keys of the config's, with one figure's list under `methods`."""
    _asked.clear()
    _asked.update(plots or {})
    mpl.rcdefaults()
    sizes = {
        "font.size": _asked.get("font_size", _FONT_SIZE),
        "savefig.dpi": _asked.get("dpi", 150),
    }
    mpl.rcParams.update(_RC | sizes | _font_settings(_asked.get("font", FONT)))


def _font_settings(font: str) -> dict[str, Any]:
    """Formulas are set in the font too. The default font supplies any letter that it lacks."""
    name = get_font(findfont(FontProperties(family=[font]), fallback_to_default=False)).family_name
    if name == FONT:
        return {}
    slants = {"rm": "normal", "cal": "normal", "it": "italic"}
    formulas = {
        f"mathtext.{key}": FontProperties(family=[name], style=slant).get_fontconfig_pattern()
        for key, slant in slants.items()
    }
    return formulas | {"mathtext.fontset": "custom", "font.family": [name, FONT]}


def shown(rows: pd.DataFrame, usual: Iterable[str] | None = None) -> pd.DataFrame:
    """The rows of the methods that the config lists; failing that, of the usual ones, or all."""
    methods = rows.method.astype(str)
    versions_of = methods.str.replace("_(plain|trimmed)$", "", regex=True)
    for wanted in (list(_asked.get("methods", ())), list(usual or ())):
        if (kept := methods.isin(wanted) | versions_of.isin(wanted)).any():
            return rows[kept]
    return rows


def look(colour: str, marker: str, line: Any = "-") -> dict[str, Any]:
    size = {"*": 7.5, "D": 3.8, "s": 4.0}.get(marker, 4.5)
    face = "white" if line == "--" else colour
    return {"color": colour, "marker": marker, "ls": line, "ms": size, "mfc": face, "lw": 1.3}


def looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    spare = zip(cycle(_SPARE_COLOURS), cycle("<>hp8d"), cycle(["-."]))
    return {method: look(*(_LOOKS.get(method) or next(spare))) for method in dict.fromkeys(methods)}


def layered_looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For curves that may coincide: of two such, one is wide and lies under the other."""
    return {
        method: marks | _UNDERNEATH.get(method, {"lw": 1.1})
        for method, marks in looks(methods).items()
    }


def ordered_looks(values: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """For the levels of a quantity, such as n: the larger, the darker."""
    levels = sorted(set(values))
    shades = mpl.colormaps["viridis_r"](np.linspace(1, 0.2, len(levels))[::-1])
    return {
        level: look(mpl.colors.to_hex(shade), marker)
        for level, shade, marker in zip(levels, shades, cycle("^Dsov<>"))
    }


def offsets(names: Iterable[Any], width: float) -> dict[Any, float]:
    """Even steps about zero, within `width`, which set points of equal value side by side."""
    distinct = list(dict.fromkeys(names))
    return {name: width * ((at + 0.5) / len(distinct) - 0.5) for at, name in enumerate(distinct)}


def side_by_side(
    axes: Axes, rows: pd.DataFrame, across: str, value: str, marks: Mapping[str, dict[str, Any]]
) -> None:
    """A group of points for each level of `across`, with a point and its bar for each method."""
    places = {level: at for at, level in enumerate(rows[across].unique())}
    shifts = offsets(marks, 0.8)
    for method, part in rows.groupby("method", sort=False):
        bars = marks[method] | {"ls": "", "label": entry(method, part.label.iloc[0])}
        x = part[across].map(places) + shifts[method]
        axes.errorbar(x, part[value], part[f"{value}_se"], **bars)
    groups(axes, places)


def groups(axes: Axes, names: Iterable[object], upright: bool = True) -> None:
    """Names the places 0, 1, ... of an axis, and shades every other one."""
    labels = [literal(name, 12 if upright else 34) for name in names]
    for at in range(1, len(labels), 2):
        shade = axes.axvspan if upright else axes.axhspan
        shade(at - 0.5, at + 0.5, color="#f4f4f4", lw=0, zorder=0)
    axis = axes.xaxis if upright else axes.yaxis
    axis.set_ticks(range(len(labels)), labels)
    axis.set_tick_params(length=0)
    axis.grid(False)
    ends = (-0.5, len(labels) - 0.5)
    axes.set(**{"xlim": ends} if upright else {"ylim": ends[::-1]})


def literal(text: object, width: int = 200) -> str:
    """A user's text, wrapped, which matplotlib must not read as mathematics."""
    lines = (textwrap.fill(line, width) for line in str(text).splitlines())
    return "\n".join(lines).replace("$", r"\$")


def entry(method: str, label: object) -> str:
    """A method's label for `finish`. Alone, it would be skipped if it began with an underscore."""
    return f"{method}{_BEFORE_LABEL}{literal(label, 40)}"


def panels(
    count: int, columns: int | None = None, height: float = 3.0, wrap: bool = True, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid with room for a legend above and a note below.

    It takes fewer columns if the config's width is too small for them, and `wrap` allows.
    """
    columns = columns or math.ceil(count / (round(math.sqrt(count / 1.9)) or 1))
    if wrap and "width" in _asked:
        columns = min(columns, max(1, int(_asked["width"] / (_NARROWEST_PANEL * _zoom()))))
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    height = _asked.get("panel_height", height * _zoom()) / _zoom()
    size = (max(2.8 * columns + 0.3, 6.5), height * rows + 1.0)
    figure = Figure(figsize=(size[0], size[1] * _zoom()), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for at in range(count, len(grid)):
        grid[at].remove()
        grid[at - columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def _zoom() -> float:
    """Default sizes grow with the font."""
    return float(mpl.rcParams["font.size"]) / _FONT_SIZE


def label_rows(grid: Iterable[Axes], label: str) -> None:
    for axes in grid:
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(label)


def log_scale(axes: Axes, which: str = "y") -> None:
    """With plain numbers, and more than the powers of ten where those would be too few."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    if high < 30 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if high < 5 * low else (1, 2, 5)))
    elif high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    if high < 100 * low or (low > 1e-5 and high < 1e5):
        axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def log_axes(axes: Axes, ticks: Iterable[float] | None = None) -> None:
    log_scale(axes, "x")
    log_scale(axes, "y")
    if ticks is not None and len(ticks := sorted(set(ticks))) <= 7:
        axes.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())


def finish(figure: Figure, note: str, title: str = "") -> Figure:
    """The width that the config asks for, a title, one legend for all panels, and a note."""
    figure.set_figwidth(_asked.get("width", figure.get_figwidth() * _zoom()))
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        _tilt_crowded_ticks(axes)
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    title = _wrapped(figure, title, weight="bold")
    if entries:
        _legend(figure, entries, title)
    elif title:
        figure.suptitle(title, size="medium", weight="bold")
    note = _wrapped(figure, note, size="small")
    figure.supxlabel(note, size="small", color="#444444")
    # A long note must not take the panels' room.
    line = 1.2 * mpl.rcParams["font.size"] / 72
    figure.set_figheight(figure.get_figheight() + line * (note + title).count("\n"))
    return figure


def _tilt_crowded_ticks(axes: Axes) -> None:
    """By a guess at the panel's final width, since laying the figure out is slow."""
    locator, cell = axes.xaxis.get_major_locator(), axes.get_subplotspec()
    if not isinstance(locator, FixedLocator) or len(locator.locs) < 2 or cell is None:
        return
    scale = axes.xaxis.get_transform().transform
    step = np.abs(np.diff(scale(locator.locs))).min() / np.ptp(scale(axes.get_xlim()))
    inches = axes.figure.get_figwidth() / cell.get_gridspec().ncols - 0.65 * _zoom()
    labels = axes.get_xticklabels()
    letters = max(
        (len(line) for label in labels for line in label.get_text().split("\n")), default=0
    )
    if 72 * inches * step < 0.6 * letters * mpl.rcParams["font.size"]:
        for label in labels:
            label.set(rotation=45, ha="right", rotation_mode="anchor")


def _legend(figure: Figure, entries: dict[str, Any], title: str) -> None:
    """In the fewest rows that fit the figure's width."""
    labels = [name.split(_BEFORE_LABEL, 1)[-1] for name in entries]
    options = {"loc": "outside upper center", "title_fontproperties": {"weight": "bold"}}
    for rows in range(1, len(labels) + 1):
        columns = math.ceil(len(labels) / rows)
        legend = figure.legend(entries.values(), labels, ncols=columns, title=title, **options)
        if columns == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + 0.2 * _zoom() * (rows - 1))


def _wrapped(figure: Figure, text: str, **font: str) -> str:
    """Literal text, in lines of even length that fit the figure's width."""
    text = text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    trial = figure.text(0, 0, literal(text, len(text) + 1), **font)
    lines = math.ceil(trial.get_window_extent().width / figure.bbox.width / 0.88) or 1
    trial.remove()
    return literal(text, int(1.08 * len(text) / lines) + 1)
