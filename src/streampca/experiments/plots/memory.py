"""Memory and time against dimension, and error against both."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streampca.experiments.plots import style
from streampca.experiments.plots.errors import warm_start_note
from streampca.experiments.study.catalogue import MEMORY_METHODS, PLAIN_METHODS


def memory(resources: pd.DataFrame) -> Figure:
    rows = _streams(resources)
    rows = rows[rows.method.isin(MEMORY_METHODS)].sort_values("method", kind="stable")
    figure, grid = style.panels(3, 3, height=3.4)
    figure.set_figwidth(11)
    panels = {
        "peak_mb": ("Peak under tracemalloc", "MB"),
        "process_mb": ("Peak resident memory of the process", "MB"),
        "seconds": ("CPU time", "seconds"),
    }
    for axes, (column, (title, unit)) in zip(grid, panels.items(), strict=True):
        _against_p(axes, rows, column, style.looks(rows.method))
        axes.set(title=title, ylabel=unit)
    note = (
        f"One pass over {rows.n.iloc[0]} simulated rows, fed one at a time, with k = 1. Plain "
        "versions follow the paper's formulas in NumPy. The others are the package's, whose "
        "Algorithm A spends most of this time on the overhead of its calls. The process "
        "also holds the interpreter, the libraries and the source of the rows."
    )
    return style.finish(figure, note)


def error_memory(resources: pd.DataFrame) -> Figure:
    rows, streams = resources[resources.study == "tradeoff"], _streams(resources)
    streams = streams[~streams.method.isin(PLAIN_METHODS)]
    looks = style.looks(resources.method)
    count = 2 if streams.empty else 3
    figure, grid = style.panels(count, count, height=3.8)
    figure.set_figwidth(11.5)
    first = rows.iloc[0]
    title = style.literal(f"{first.setting}: p = {first.p}, k = {first.k}, n = {first.n}")
    costs = {"peak_mb": "peak memory (MB)", "seconds": "CPU time (s)"}
    for axes, (column, cost) in zip(grid, costs.items(), strict=False):
        for _, row in rows.iterrows():
            marks = looks[row.method] | {"ls": "", "ms": 1.6 * looks[row.method]["ms"]}
            label = style.entry(row.method, row.label)
            axes.errorbar(row[column], row.ratio, row.ratio_se, capsize=2, label=label, **marks)
        axes.axhline(1, color=style.INK, lw=0.8)
        axes.set(title=title, xlabel=cost, ylabel="error over $V_k/n$")
        style.log_axes(axes)
    note = "Simulated rows, fed 100 at a time"
    if not streams.empty:
        _against_p(grid[2], streams, "peak_mb", looks)
        grid[2].set(title=f"k = 1, n = {streams.n.iloc[0]}", ylabel="peak memory (MB)")
        note += ", and singly on the right"
    return style.finish(figure, f"{note}; memory is the tracemalloc peak.{warm_start_note(rows)}")


def _streams(resources: pd.DataFrame) -> pd.DataFrame:
    return resources[(resources.study == "stream") & (resources.k == 1)]


def _against_p(axes: Axes, rows: pd.DataFrame, column: str, looks: dict[str, Any]) -> None:
    for method, curve in rows.groupby("method", sort=False):
        label = style.entry(method, curve.label.iloc[0])
        axes.plot(curve.p, curve[column], label=label, **looks[method])
    axes.set_xlabel("dimension $p$")
    style.log_axes(axes, rows.p)
