"""Error against sample size, a panel for each setting."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from streampca.experiments.plots import style
from streampca.experiments.study.catalogue import OTHER_CONSTANTS, PAPER_METHODS, PRINTED_METHODS


def comparison(summary: pd.DataFrame) -> Figure:
    return _curves(summary[(summary.figure == "comparison") & summary.method.isin(PAPER_METHODS)])


def highp(summary: pd.DataFrame) -> Figure:
    return _curves(summary[(summary.figure == "highp") & summary.method.isin(PAPER_METHODS)])


def printed(summary: pd.DataFrame) -> Figure:
    settings = summary.setting[summary.method.isin(PRINTED_METHODS)]
    methods = ("eca_disjoint", "eca_overlapping", *OTHER_CONSTANTS)
    return _curves(summary[summary.setting.isin(settings) & summary.method.isin(methods)])


def all_methods(summary: pd.DataFrame) -> Figure:
    usual = summary[~summary.method.isin(OTHER_CONSTANTS)]
    return _curves(summary if usual.empty or summary.method.nunique() <= 2 else usual)


def error_bars(summary: pd.DataFrame) -> Figure:
    rows = summary[summary.method == "sketch"].dropna(subset="calibration")
    places = {name: at for at, name in enumerate(rows.setting.unique())}
    sizes = rows.groupby("n")
    figure, (axes,) = style.panels(1, height=3.2)
    figure.set_figwidth(max(6.5, len(places)))
    axes.axhspan(0.8, 1.25, color="#eef3f7", zorder=0, label="0.8 to 1.25")
    axes.axhline(1, color=style.INK, lw=0.8)
    looks = cycle(zip((style.ORANGE, style.GREEN, style.SKY, style.BLUE), "^Dso", strict=True))
    for at, (n, part) in enumerate(sizes):
        across = part.setting.map(places) + 0.6 * ((at + 0.5) / len(sizes) - 0.5)
        marks = style.look(*next(looks), "") | {"label": f"n = {n:,}"}
        axes.errorbar(across, part.calibration, part.calibration_se, capsize=2, **marks)
    axes.set_xticks(list(places.values()), [style.literal(name, 12) for name in places])
    axes.set(ylabel="mean estimate over mean true error")
    axes.grid(False, axis="x")
    return style.finish(
        figure, "SketchECA.error_ after one pass, on simulated data; bars are one standard error."
    )


def warm_start_note(rows: pd.DataFrame) -> str:
    stated = rows.dropna(subset="warm_start").groupby("warm_start", sort=False)
    several = len(stated) > 1
    parts = []
    for constants, part in stated:
        owners = (
            part.label
            if part.label.nunique() < rows.dropna(subset="warm_start").label.nunique()
            else part.setting
        )
        parts.append(constants + (f" ({'; '.join(owners.unique())})" if several else ""))
    return f" Warm start of Algorithm A: {', and '.join(parts)}." if parts else ""


def _curves(rows: pd.DataFrame) -> Figure:
    settings, looks = rows.groupby("setting", sort=False), style.looks(rows.method)
    figure, grid = style.panels(len(settings), {4: 4, 9: 3}.get(len(settings)))
    for axes, (name, setting) in zip(grid, settings, strict=True):
        for method, curve in setting.groupby("method", sort=False):
            label = style.entry(method, curve.label.iloc[0])
            axes.errorbar(
                curve.n, curve.error, curve.error_se, capsize=2, label=label, **looks[method]
            )
        line = setting.drop_duplicates("n").sort_values("n")
        marker = "_" if len(line) == 1 else None
        axes.plot(line.n, line.prediction, color=style.INK, lw=0.8, marker=marker, label="$V_k/n$")
        first = setting.iloc[0]
        title = [f"{name}: p = {first.p}, k = {first.k}", first.spectrum]
        axes.set(title="\n".join(style.literal(part, 36) for part in title), xlabel="rows $n$")
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(r"mean $\|\sin\Theta\|_F^2$")
        style.log_axes(axes, line.n)
    return style.finish(
        figure, "Simulated data; bars are one standard error." + warm_start_note(rows)
    )
