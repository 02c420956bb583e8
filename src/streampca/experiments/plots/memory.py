"""Memory against dimension, and error against memory."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streampca.experiments.plots import style
from streampca.experiments.plots.errors import warm_start_note
from streampca.experiments.study.catalogue import MEMORY_METHODS


def memory(resources: pd.DataFrame) -> Figure:
    rows = _streams(resources)
    rows = rows[rows.method.isin(MEMORY_METHODS)]
    figure, (traced, resident) = style.panels(2, height=3.2)
    figure.set_figwidth(8.5)
    _against_p(traced, rows, "peak_mb", style.looks(rows.method))
    traced.set(title="Peak under tracemalloc", ylabel="MB")
    _against_p(resident, rows, "process_mb", style.looks(rows.method))
    resident.set(title="Peak resident memory of the process")
    note = f"One pass over {rows.n.iloc[0]} simulated rows, fed one at a time, with k = 1. "
    note += "The process also holds the interpreter and the source of the rows."
    return style.finish(figure, note)


def error_memory(resources: pd.DataFrame) -> Figure:
    rows, streams = resources[resources.study == "tradeoff"], _streams(resources)
    looks = style.looks(resources.method)
    figure, grid = style.panels(1 if streams.empty else 2, height=3.8)
    figure.set_figwidth(10)
    for row in rows.itertuples():
        marks = looks[row.method] | {"ls": "", "ms": 1.6 * looks[row.method]["ms"]}
        label = style.literal(row.label, 40)
        grid[0].errorbar(row.peak_mb, row.ratio, row.ratio_se, capsize=2, label=label, **marks)
    grid[0].axhline(1, color=style.INK, lw=0.8)
    first = rows.iloc[0]
    title = style.literal(f"{first.setting}: p = {first.p}, k = {first.k}, n = {first.n}")
    grid[0].set(title=title, xlabel="peak memory (MB)", ylabel="error over $V_k/n$")
    style.log_axes(grid[0])
    if not streams.empty:
        _against_p(grid[1], streams, "peak_mb", looks)
        grid[1].set(title=f"k = 1, n = {streams.n.iloc[0]}", ylabel="peak memory (MB)")
    note = "Simulated rows, fed one at a time; memory is the tracemalloc peak."
    return style.finish(figure, note + warm_start_note(rows))


def _streams(resources: pd.DataFrame) -> pd.DataFrame:
    return resources[(resources.study == "stream") & (resources.k == 1)]


def _against_p(axes: Axes, rows: pd.DataFrame, column: str, looks: dict[str, Any]) -> None:
    for method, curve in rows.groupby("method", sort=False):
        axes.plot(
            curve.p, curve[column], label=style.literal(curve.label.iloc[0], 40), **looks[method]
        )
    axes.set_xlabel("dimension $p$")
    style.log_axes(axes, rows.p)
