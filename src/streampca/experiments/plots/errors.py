"""The simulation's errors: the paper's Figures 1 and 2, and others in their form."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streampca.experiments.plots import style
from streampca.experiments.study.catalogue import (
    BASELINES,
    OTHER_CONSTANTS,
    PAPER_METHODS,
    PAPER_SETTINGS,
    PRINTED_METHODS,
)

ERROR, RATIO = r"mean $\|\sin\Theta\|_F^2$", "error over $V_k/n$"
SHIFTED = "Points are moved a little to the side, so that none hides another."
_BARS = "Simulated data; bars are one standard error."
_PREDICTION = {"color": style.INK, "lw": 0.8, "ls": (0, (4, 4)), "zorder": 3}
_SHIFT = 0.12  # the share of the axis of n over which the methods' points are spread


def comparison(summary: pd.DataFrame) -> Figure:
    rows = style.shown(summary[summary.figure == "comparison"], PAPER_METHODS)
    figure, _ = _curves(rows)
    return style.finish(figure, _note(rows), _title(rows, 1, "Error against sample size"))


def highp(summary: pd.DataFrame) -> Figure:
    rows = style.shown(summary[summary.figure == "highp"], PAPER_METHODS)
    family = _family(summary[summary.method.isin(rows.method)], rows)
    figure, spare = _curves(rows, spare=int(not family.empty))
    for axes in spare:
        _against_p(axes, family, _looks(rows))
    return style.finish(figure, _note(rows), _title(rows, 2, "Error in higher dimensions"))


def named(summary: pd.DataFrame, name: str) -> Figure:
    """A figure that a setting names."""
    rows = summary[summary.figure == name]
    rows = style.shown(rows, set(rows.method) - {*OTHER_CONSTANTS, *BASELINES})
    return style.finish(_curves(rows)[0], _note(rows), f"Error against sample size: {name}")


def printed(summary: pd.DataFrame) -> Figure:
    settings = summary.setting[summary.method.isin(PRINTED_METHODS)]
    methods = ("eca_disjoint", "eca_overlapping", *OTHER_CONSTANTS)
    rows = style.shown(summary[summary.setting.isin(settings) & summary.method.isin(methods)])
    title = "Algorithm A under other warm-start constants"
    return style.finish(_curves(rows)[0], _note(rows), title)


def all_methods(summary: pd.DataFrame) -> Figure:
    """A row for each method, since the curves of the best ones would lie on one another."""
    few = summary.method.nunique() <= 2
    rows = style.shown(summary, None if few else set(summary.method) - set(OTHER_CONSTANTS))
    settings, methods = rows.groupby("setting", sort=False), rows.drop_duplicates("method")
    places = {method: at for at, method in enumerate(methods.method)}
    looks, height = style.ordered_looks(rows.n), 0.7 + 0.27 * len(places)
    shared = {"sharex": True, "sharey": True}
    figure, grid = style.panels(len(settings), min(len(settings), 3), height, **shared)
    figure.set_figwidth(figure.get_figwidth() + 2)
    for axes, (_, setting) in zip(grid, settings, strict=True):
        shifts = style.offsets(sorted(setting.n), 0.85)
        for n, part in setting.groupby("n"):
            marks = looks[n] | {"ls": "", "ms": 3.2, "capsize": 0, "label": f"n = {n:,}"}
            down = part.method.map(places) + shifts[n]
            axes.errorbar(part.ratio, down, xerr=part.ratio_se, **marks)
        axes.axvline(1, color=style.INK, lw=0.8, zorder=1)
        axes.set_title(_heading(setting))
        style.groups(axes, methods.label, upright=False)
    style.log_scale(grid[0], "x")
    for axes in grid[-grid[0].get_gridspec().ncols :]:
        axes.set_xlabel(RATIO)
    note = f"{_BARS} A method has the rate 1/n if its points stand above one another."
    if rows.groupby(["setting", "method"]).ngroups < len(settings) * len(places):
        note += " A row is empty where its method was not run."
    note += _left_out(rows) + warm_start_note(rows)
    return style.finish(figure, note, "The error of every method, over the paper's prediction")


def error_bars(summary: pd.DataFrame) -> Figure:
    rows = summary[summary.method == "sketch"].dropna(subset="calibration")
    places = {name: at for at, name in enumerate(rows.setting.unique())}
    looks, shifts = style.ordered_looks(rows.n), style.offsets(sorted(rows.n), 0.7)
    figure, (axes,) = style.panels(1, height=3.2)
    figure.set_figwidth(max(6.5, len(places)))
    axes.axhline(1, color=style.INK, lw=0.8)
    axes.hlines((0.8, 1.25), -0.5, len(places), color=style.GREY, ls=":", label="0.8 and 1.25")
    for n, part in rows.groupby("n"):
        marks = looks[n] | {"ls": "", "label": f"n = {n:,}"}
        across = part.setting.map(places) + shifts[n]
        axes.errorbar(across, part.calibration, part.calibration_se, **marks)
    axes.set(xlabel="setting", ylabel="mean estimate over mean true error")
    style.groups(axes, places)
    title = "SketchECA's own estimate of its error"
    return style.finish(figure, f"The estimate is error_, after one pass. {_BARS}", title)


def warm_start_note(rows: pd.DataFrame) -> str:
    """The first row's constants, and then only what differs from them, and where."""
    if (stated := rows.dropna(subset="warm_start")).empty:
        return ""
    usual, exceptions = stated.warm_start.iloc[0], []
    for constants, part in stated[stated.warm_start != usual].groupby("warm_start", sort=False):
        words = ", ".join(one for one in constants.split(", ") if one not in usual.split(", "))
        if part.label.nunique() < stated.label.nunique():
            words += " for " + " and ".join(f"“{label}”" for label in part.label.unique())
        if part.setting.nunique() < stated.setting.nunique():
            words += " in " + ", ".join(part.setting.unique())
        exceptions.append(words)
    but = f", except {'; '.join(exceptions)}" if exceptions else ""
    return f" Warm start of Algorithm A: {usual}{but}."


def _curves(rows: pd.DataFrame, spare: int = 0) -> tuple[Figure, list[Axes]]:
    """A panel for each setting. The `spare` ones after those are returned empty."""
    settings, looks = rows.groupby("setting", sort=False), _looks(rows)
    count = len(settings) + spare
    figure, grid = style.panels(count, {4: 4, 9: 3}.get(count), 2.8)
    shifts = style.offsets(looks, _SHIFT * _is_crowded(rows))
    for axes, (_, setting) in zip(grid, settings, strict=False):
        low, high = setting.n.min(), setting.n.max()
        span = max(high / low, 2)
        for method, curve in setting.groupby("method", sort=False):
            marks = looks[method] | {"label": style.entry(method, curve.label.iloc[0])}
            axes.errorbar(curve.n * span ** shifts[method], curve.error, curve.error_se, **marks)
        # It is dashed, and drawn on top and past the data, since the batch methods lie on it.
        ends, first = pd.Series([low / span**0.12, high * span**0.12]), setting.iloc[0]
        axes.plot(ends, first.prediction * first.n / ends, label="$V_k/n$", **_PREDICTION)
        axes.set(title=_heading(setting), xlabel="rows $n$")
        style.log_axes(axes, setting.n)
        axes.set_xlim(*ends)
    style.label_rows(grid, ERROR)
    return figure, grid[len(settings) :]


def _family(summary: pd.DataFrame, drawn: pd.DataFrame) -> pd.DataFrame:
    """The most settings that differ from a drawn one only in p, at the largest n that all have."""
    best, most = summary[:0], 1
    for (spectrum, k), _ in drawn.groupby(["spectrum", "k"], sort=False):
        alike = summary[(summary.spectrum == spectrum) & (summary.k == k)]
        for _, rows in reversed(list(alike.groupby("n"))):
            if rows.p.nunique() > most:
                best, most = rows.drop_duplicates(["method", "p"]), rows.p.nunique()
    return best.sort_values("p", kind="stable")


def _against_p(axes: Axes, rows: pd.DataFrame, looks: dict[str, dict[str, object]]) -> None:
    span, first = rows.p.max() / rows.p.min(), rows.iloc[0]
    shifts = style.offsets(looks, _SHIFT * _is_crowded(rows))
    for method, curve in rows.groupby("method", sort=False):
        axes.errorbar(
            curve.p * span ** shifts[method], curve.ratio, curve.ratio_se, **looks[method]
        )
    axes.axhline(1, **_PREDICTION)
    title = style.literal(f"Against p: k = {first.k}, n = {first.n:,}\n{first.spectrum}", 32)
    axes.set(title=title, xlabel="dimension $p$", ylabel=RATIO)
    style.log_axes(axes, rows.p)


def _is_crowded(rows: pd.DataFrame) -> bool:
    """The paper's four methods form two pairs, which layers tell apart without moving a point."""
    return rows.method.nunique() > 1 and not rows.method.isin(PAPER_METHODS).all()


def _looks(rows: pd.DataFrame) -> dict[str, dict[str, object]]:
    looks = style.layered_looks(rows.method)
    return {method: marks | {"elinewidth": 1.0} for method, marks in looks.items()}


def _heading(setting: pd.DataFrame) -> str:
    first = setting.iloc[0]
    return style.literal(f"{first.setting}: p = {first.p}, k = {first.k}\n{first.spectrum}", 32)


def _title(rows: pd.DataFrame, number: int, subject: str) -> str:
    has_its_settings = set(PAPER_SETTINGS[number]) <= set(rows.setting)
    return f"{'Figure' if has_its_settings else 'In the form of Figure'} {number}. {subject}"


def _note(rows: pd.DataFrame) -> str:
    return _BARS + f" {SHIFTED}" * _is_crowded(rows) + _left_out(rows) + warm_start_note(rows)


def _left_out(rows: pd.DataFrame) -> str:
    """What the table says of methods that could not run at some n."""
    notes = rows.note.dropna().unique() if "note" in rows else ()
    return "".join(f" {note}" for note in notes)
