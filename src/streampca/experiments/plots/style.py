"""One look for all figures. Colours are Okabe and Ito's, and markers repeat what they say."""

import math
import textwrap
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

BLUE, SKY, GREEN, ORANGE, RED, PINK = (
    "#0072B2",
    "#56B4E9",
    "#009E73",
    "#E69F00",
    "#D55E00",
    "#CC79A7",
)
INK, GREY = "#222222", "#888888"

_LOOKS = {
    "eca_disjoint": (BLUE, "o", "-"),
    "eca_overlapping": (SKY, "s", "-"),
    "eca_disjoint_printed": (BLUE, "o", "--"),
    "eca_overlapping_printed": (SKY, "s", "--"),
    "eca_overlapping_c5": (INK, "s", ":"),
    "eca_disjoint_plain": (BLUE, "o", "--"),
    "kendall_plain": (ORANGE, "^", "--"),
    "spatial_sign_plain": (GREEN, "D", "--"),
    "kendall": (ORANGE, "^", "-"),
    "spatial_sign": (GREEN, "D", "-"),
    "sketch": (RED, "*", "-"),
    "sketch_trimmed": (RED, "*", "--"),
    "pca": (GREY, "X", ":"),
    "ipca_signs": (PINK, "v", ":"),
    "ipca_median": ("#882255", "P", ":"),
}
_BEFORE_LABEL = "\0"
_SPARE_COLOURS = (INK, "#999933", "#332288", "#44AA99")


def use_style() -> None:
    sizes = {"font.size": 9.5, "axes.titlesize": 9.5, "axes.labelsize": 10, "legend.fontsize": 9}
    others = {
        "axes.grid": True,
        "grid.color": "#ececec",
        "legend.frameon": False,
        "pdf.fonttype": 42,
    }
    spines = {"axes.spines.top": False, "axes.spines.right": False}
    sns.set_theme(context="paper", style="ticks", rc=sizes | others | spines)


def look(colour: str, marker: str, line: str = "-") -> dict[str, Any]:
    size = 8.5 if marker == "*" else 4.5
    face = "white" if line == "--" else colour
    return {"color": colour, "marker": marker, "ls": line, "ms": size, "mfc": face, "lw": 1.3}


def looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    spare = zip(cycle(_SPARE_COLOURS), cycle("<>hp8d"), cycle(["-."]))
    return {method: look(*(_LOOKS.get(method) or next(spare))) for method in dict.fromkeys(methods)}


def literal(text: object, width: int = 200) -> str:
    """A user's text, wrapped, which matplotlib must not read as mathematics."""
    lines = (textwrap.fill(line, width) for line in str(text).splitlines())
    return "\n".join(lines).replace("$", r"\$")


def entry(method: str, label: object) -> str:
    """A method's label for `finish`. Alone, it would be skipped if it began with an underscore."""
    return f"{method}{_BEFORE_LABEL}{literal(label, 40)}"


def panels(
    count: int, columns: int | None = None, height: float = 3.0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid with room for a legend above and a note below."""
    rows = math.ceil(count / columns) if columns else round(math.sqrt(count / 1.9)) or 1
    columns = columns or math.ceil(count / rows)
    figure = Figure(
        figsize=(max(3.1 * columns + 0.3, 6.5), height * rows + 1.0), layout="constrained"
    )
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def log_axes(axes: Axes, ticks: Iterable[float] | None = None) -> None:
    axes.set(xscale="log", yscale="log")
    low, high = axes.get_ylim()
    if high < 10 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    if ticks is not None and len(ticks := sorted(set(ticks))) <= 7:
        axes.set_xticks(ticks, [f"{tick:,g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())


def finish(figure: Figure, note: str) -> Figure:
    """One legend for all panels, and a note."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    width = figure.get_figwidth()
    if entries:
        labels = [name.split(_BEFORE_LABEL, 1)[-1] for name in entries]
        columns = max(1, int(width / (0.7 + 0.065 * max(map(len, labels)))))
        columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))  # rows of even length
        figure.legend(entries.values(), labels, loc="outside upper center", ncols=columns)
    figure.supxlabel(literal(note, int(15.5 * width)), fontsize=8, color="#444444")
    return figure
