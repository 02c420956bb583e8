"""Memory and time against dimension, with the paper's Figure 3, and error beside both."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streampca.experiments.plots import style
from streampca.experiments.plots.errors import RATIO, warm_start_note
from streampca.experiments.study import paper
from streampca.experiments.study.catalogue import PLAIN_METHODS
from streampca.experiments.study.methods import LABELS

_PAPER_ROWS, _TIMED_P = 400, 4000
_COSTS = {
    "peak_mb": "peak under tracemalloc (MB)",
    "process_mb": "peak resident memory (MB)",
    "seconds": "CPU time (s)",
}


def memory(resources: pd.DataFrame) -> Figure:
    rows = _streams(resources, plain=True)
    figure, (axes,) = style.panels(1, height=3.9)
    _against_p(axes, rows, "peak_mb")
    values = [(method, p, mb) for method, p, k, mb in paper.MEGABYTES if k == 1]
    _mark_printed(axes, rows, values)
    axes.set_ylabel(_COSTS["peak_mb"])
    axes.margins(y=0.08)
    note = f"{_design(rows)} Each method follows the paper's formulas in plain NumPy."
    number = "Figure 3" if rows.n.iloc[0] == _PAPER_ROWS else "In the form of Figure 3"
    return style.finish(figure, note, f"{number}. Peak memory against dimension")


def resident_and_time(resources: pd.DataFrame) -> Figure:
    versions = {
        "Plain NumPy": _streams(resources, True),
        "This package": _streams(resources, False),
    }
    versions = {title: rows for title, rows in versions.items() if not rows.empty}
    figure, grid = style.panels(3 * len(versions), 3, 2.7, wrap=False)
    figure.set_figwidth(11.5)
    cells = [(title, column) for title in versions for column in _COSTS]
    for axes, (title, column) in zip(grid, cells, strict=True):
        _against_p(axes, versions[title], column)
        axes.set(title=title, ylabel=_COSTS[column])
    # The two kinds of process start from different sizes, so resident memory has two scales.
    for at in (0, 2):
        limits = [limit for axes in grid[at::3] for limit in axes.get_ylim()]
        for axes in grid[at::3]:
            axes.set_ylim(min(limits), 1.5 * max(limits))
    if "Plain NumPy" in versions:
        times = [(method, _TIMED_P, seconds) for method, seconds in paper.SECONDS.items()]
        _mark_printed(grid[2], versions["Plain NumPy"], times)
    drawn = pd.concat(versions.values())
    note = (
        f"{_design(drawn)} Resident memory is the whole process's, with "
        "the interpreter and the libraries. The package's Algorithm A spends most of this time on "
        "the overhead of its calls. The paper's times are from another machine."
    )
    if drawn.extrapolated.any():
        note += " A hollow point's time is extrapolated from a sample of the pairs."
    return style.finish(figure, note, "Resident memory and time, in the experiment of Figure 3")


def error_memory(resources: pd.DataFrame) -> Figure:
    """A row for each method, the most accurate first."""
    rows = style.shown(resources[resources.study == "tradeoff"]).sort_values("ratio")
    looks, first = style.looks(rows.method), rows.iloc[0]
    figure, grid = style.panels(3, 3, 0.3 + 0.27 * len(rows), wrap=False, sharey=True)
    figure.set_figwidth(10)
    columns = {"ratio": RATIO, "peak_mb": _COSTS["peak_mb"], "seconds": _COSTS["seconds"]}
    for axes, (column, label) in zip(grid, columns.items(), strict=True):
        bars = rows.ratio_se.fillna(0) * (column == "ratio")
        for at, (method, value, bar) in enumerate(
            zip(rows.method, rows[column], bars, strict=True)
        ):
            marks = looks[method] | {"ls": "", "ms": 1.4 * looks[method]["ms"]}
            axes.errorbar(value, at, xerr=bar or None, **marks)
            beside = {"textcoords": "offset points", "va": "center", "size": "small"}
            axes.annotate(_rounded(value), (value + bar, at), (7, 0), **beside)
        low, high = rows[column].min(), (rows[column] + bars).max()
        room = max(high / low, 2) ** 0.1
        axes.set(xlabel=label, xlim=(low / room, high * room**2.5))
        style.log_scale(axes, "x")
        style.groups(axes, rows.label, upright=False)
    grid[0].axvline(1, color=style.INK, lw=0.8, zorder=1)
    note = (
        f"Simulated data of the setting {first.setting}: p = {first.p}, k = {first.k}, "
        f"n = {first.n:,}, fed 100 rows at a time. Bars are one standard error."
    )
    return style.finish(
        figure, note + warm_start_note(rows), "Error, memory and time of each method"
    )


def _streams(resources: pd.DataFrame, plain: bool) -> pd.DataFrame:
    """The traces at k = 1 of one kind of version, under the names of their methods."""
    rows = resources[(resources.study == "stream") & (resources.k == 1)]
    labels = LABELS | dict(zip(rows.method, rows.label, strict=True))
    rows = style.shown(rows[rows.method.isin(PLAIN_METHODS) == plain], [*paper.PLAIN, "sketch"])
    methods = rows.method.str.removesuffix("_plain")
    return rows.assign(method=methods, label=methods.map(labels))


def _against_p(axes: Axes, rows: pd.DataFrame, column: str) -> None:
    looks = style.layered_looks(rows.method)
    for method, curve in rows.dropna(subset=column).groupby("method", sort=False):
        marks = looks[method]
        axes.plot(curve.p, curve[column], label=style.entry(method, curve.label.iloc[0]), **marks)
        if column == "seconds":  # memory is always measured
            guessed = curve[curve.extrapolated.astype(bool)]
            axes.plot(guessed.p, guessed[column], **marks | {"ls": "", "mfc": "white"})
    axes.set_xlabel("dimension $p$")
    style.log_axes(axes, rows.p)


def _mark_printed(axes: Axes, rows: pd.DataFrame, values: list[tuple[str, int, float]]) -> None:
    """Rings for the values in the paper's text, if this is its experiment."""
    looks, traced = style.looks(rows.method), set(zip(rows.method, rows.p, rows.n, strict=True))
    values = [(method, p, y) for method, p, y in values if (method, p, _PAPER_ROWS) in traced]
    ring = {"marker": "o", "ls": "", "ms": 11, "mfc": "none", "mew": 1.0}
    for method, p, value in values:
        colour = looks[method]["color"]
        axes.plot(p, value, color=colour, **ring | {"ms": 15 if method == "kendall" else 11})
        # The numbers of two rings at one place stand above one another.
        close = [y for _, at, y in values if at == p and abs(np.log(y / value)) < 0.5]
        rise = 12 * (sorted(close).index(value) - (len(close) - 1) / 2)
        is_last = p == rows.p.max()
        place = {
            "textcoords": "offset points",
            "ha": "left" if is_last else "right",
            "va": "center",
        }
        offset = (10 if is_last else -10, rise)
        axes.annotate(f"{value:g}", (p, value), offset, color=colour, **place)
    if values:
        # The legend follows the order of the panels.
        axes.figure.axes[-1].plot([], [], color=style.INK, label="Printed in the paper", **ring)
        low, high = axes.get_xlim()
        axes.set_xlim(low / 1.3 ** any(p == rows.p.min() for _, p, _ in values), high * 1.3)


def _design(rows: pd.DataFrame) -> str:
    return f"One pass over {rows.n.iloc[0]:,} simulated rows, fed one at a time, with k = 1."


def _rounded(value: float) -> str:
    """To three digits, or to two below 1."""
    magnitude = int(np.floor(np.log10(value))) if value > 0 else 0
    return f"{value:,.{max(0, (2 if value >= 1 else 1) - magnitude)}f}"
