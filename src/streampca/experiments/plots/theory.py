"""The figures of the theory studies."""

import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from streampca.experiments.plots import style
from streampca.experiments.plots.errors import ERROR, RATIO, SHIFTED

_SCHEDULES = {
    "tuned": ("C/t, C = 1/gap", style.GREEN, "D", "-"),
    "tenth": ("C/t, C ten times too small", style.RED, "v", ":"),
    "tenfold": ("C/t, C ten times too large", style.PINK, "^", ":"),
    "corollary": ("Corollary 1 (knows the gap)", style.ORANGE, "s", "-"),
    "last": ("$t^{-2/3}$, last iterate", style.SKY, "o", "--"),
    "average": ("$t^{-2/3}$, average (Algorithm 2)", style.BLUE, "o", "-"),
}
#: Alpha, R and c of the cells that are framed.
_FRAMED = {
    "The default of ECA": ((2 / 3, 1, 15), "-"),
    "The constants of the paper's theorem": ((2 / 3, 89, 167), ":"),
}
_BARS = "Bars are one standard error."


def adaptivity(table: pd.DataFrame) -> Figure:
    figure, grid = style.panels(2, 2, height=3.3)
    figure.set_figwidth(9)
    shifts = style.offsets(table.schedule, 0.4)
    parts = {
        "C/t, tuned to the gap and mistuned": ("tuned", "tenth", "tenfold"),
        "The paper's schedules, beside the tuned C/t": ("tuned", "corollary", "last", "average"),
    }
    for axes, (title, names) in zip(grid, parts.items(), strict=True):
        for name in names:
            curve, (label, *look) = table[table.schedule == name], _SCHEDULES[name]
            marks = style.look(*look) | {"label": label}
            axes.errorbar(curve.gap / 2 ** (shifts[name] / 2), curve.ratio, curve.ratio_se, **marks)
        axes.axhline(1, color=style.INK, lw=0.8)
        axes.set(title=title, xlabel="eigengap", ylabel=RATIO)
        style.log_axes(axes, table.gap)
        axes.invert_xaxis()
    note = f"{table.n.iloc[0]:,} simulated rows of unit length, p = 10, k = 1. {_BARS} {SHIFTED}"
    return style.finish(figure, note, "Oja's algorithm as the eigengap shrinks")


def rates(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.panels(1, height=3.3)
    for name, curve in table.groupby("schedule", sort=False):
        label, *look = _SCHEDULES[name]
        axes.errorbar(curve.n, curve.ratio, curve.ratio_se, label=label, **style.look(*look))
    # An error of the order of the step, n^(-2/3), is n^(1/3) times the prediction.
    last = table[table.schedule == "last"]
    growth = last.n ** (1 / 3)
    height = 1.5 * (last.ratio / growth).max()
    axes.plot(last.n, height * growth, color=style.GREY, ls=":", label="Slope 1/3")
    axes.axhline(1, color=style.INK, lw=0.8, zorder=1)
    axes.set(xlabel="rows $n$", ylabel=RATIO)
    style.log_axes(axes, table.n)
    note = (
        f"Simulated rows of unit length, p = 10, k = 1, eigengap {table.gap.iloc[0]:g}. "
        f"A flat curve has the rate 1/n. {_BARS}"
    )
    return style.finish(figure, note, "The last iterate and the average, as n grows")


def warm_start(table: pd.DataFrame) -> Figure:
    import seaborn as sns  # it takes a second, which the other figures are spared

    by_alpha = table.groupby("alpha")
    figure, grid = style.panels(len(by_alpha), len(by_alpha), height=2.8)
    figure.set_figwidth(10)
    shades = {
        "norm": LogNorm(table.ratio.min(), table.ratio.max()),
        "cmap": LinearSegmentedColormap.from_list("", ["#f7fbff", "#4f9bd0"]),
    }
    numbers = {"annot": True, "fmt": ",.0f", "annot_kws": {"color": "black"}}
    for axes, (alpha, part) in zip(grid, by_alpha, strict=True):
        cells = part.pivot(index="warm_runs", columns="warm_scale", values="ratio")
        sns.heatmap(cells, ax=axes, cbar=False, linewidths=1, **shades, **numbers)
        for label, ((its_alpha, runs, scale), line) in _FRAMED.items():
            if abs(alpha - its_alpha) < 1e-6:
                corner = (cells.columns.get_loc(scale), cells.index.get_loc(runs))
                frame = {"fill": False, "ec": style.RED, "lw": 2, "ls": line, "clip_on": False}
                axes.add_patch(Rectangle(corner, 1, 1, label=label, **frame))
        axes.set(title=f"α = {alpha:.3g}", xlabel="scale $c$", ylabel="")
        axes.tick_params(length=0, labelrotation=0)
        axes.grid(False)
    style.label_rows(grid, "warm runs $R$")
    note = (
        "Each cell is the mean error over Vₖ/n with disjoint pairs, which cannot go below 4; "
        "darker is worse. Simulated data: p = 100, k = 1, λ = (40, 10, 4, 1, …), n = 6,400."
    )
    return style.finish(figure, note, "Algorithm A over a grid of warm-start constants")


def bag_of_medians(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.panels(1)
    looks, shifts = style.ordered_looks(table.steps_a_run), style.offsets(table.steps_a_run, 0.15)
    for steps, curve in table.groupby("steps_a_run"):
        marks = looks[steps] | {"label": f"{steps} signs a run"}
        across = curve.warm_runs * (1 + shifts[steps])
        axes.errorbar(across, curve.failure_rate, curve.failure_rate_se, **marks)
    axes.set(xscale="log", xlabel="warm runs $R$", ylabel="share of warm starts that fail")
    axes.set_ylim(-0.03, 1)
    axes.set_xticks(table.warm_runs.unique(), table.warm_runs.unique())
    axes.minorticks_off()
    note = (
        f"A start fails if its squared sine exceeds 1/2. Each point has {table.trials.iloc[0]} "
        f"simulated trials at p = 100. {_BARS} {SHIFTED}"
    )
    return style.finish(
        figure, note, "Failures of the warm start with a bag of medians (Algorithm 5)"
    )


def heavy_tails(table: pd.DataFrame) -> Figure:
    rows = style.shown(table)
    figure, (axes,) = style.panels(1, height=3.4)
    figure.set_figwidth(8)
    style.side_by_side(axes, rows, "law", "ratio", style.looks(rows.method))
    axes.axhline(1, color=style.INK, lw=0.8, zorder=1)
    axes.set(xlabel="law of the radius", ylabel=RATIO)
    style.log_scale(axes)
    note = f"Simulated data with the spectrum of S1, n = 3,200. {_BARS}"
    return style.finish(figure, note, "Error under ever heavier tails")


def contamination(table: pd.DataFrame) -> Figure:
    rows = style.shown(table.assign(percent=[f"{100 * share:g}" for share in table.share]))
    laws = rows.groupby("law", sort=False)
    figure, grid = style.panels(len(laws), len(laws), height=3.3, sharey=True)
    figure.set_figwidth(10.5)
    for axes, (law, part) in zip(grid, laws, strict=True):
        style.side_by_side(axes, part, "percent", "error", style.looks(rows.method))
        axes.axhline(1, color=style.INK, lw=0.8, zorder=1)
        axes.set(title=f"{law} radii", xlabel="rows in the cluster (%)")
        style.log_scale(axes)
    style.label_rows(grid, ERROR)
    note = (
        "Simulated data: n = 2,000, p = 100, k = 3, λ = (40, 20, 10, 1, …), and a cluster ten "
        f"median radii away. An error of 1 is a lost component. {_BARS}"
    )
    return style.finish(figure, note, "Error when some rows form a far cluster")


def exterior(table: pd.DataFrame) -> Figure:
    figure, (iterates, gaps, bounds) = style.panels(3, 3)
    figure.set_figwidth(10)
    dots = {"s": 7, "linewidths": 0, "alpha": 0.7}
    iterates.scatter(table.step, table.distance / 1e-15, color=style.INK, **dots)
    iterates.set(title="The two runs' iterates", xlabel="step", ylim=(0, None))
    iterates.set_ylabel("distance between them ($10^{-15}$)")

    trials = table.drop_duplicates("trial")
    gaps.axline((0, 0), slope=1, color=style.GREY, lw=0.8)
    gaps.scatter(trials.gap, trials.lifted_gap, color=style.INK, s=20, zorder=3)
    gaps.set(title="The two gaps", xlabel=r"gap $\Delta_k$ of $\Sigma$")
    gaps.set_ylabel(r"gap $\mu_1 - \mu_2$ of $L_\Sigma$")

    sides = {"upper": ("tan²", style.ORANGE, "bottom"), "lower": ("sin²", style.BLUE, "top")}
    for side, (name, colour, edge) in sides.items():
        bounds.scatter(table.loss, table[f"{side}_over_loss"], color=colour, **dots)
        height = 1.25 if side == "upper" else 0.8
        label = f"{side} bound, {name}"
        bounds.text(table.loss.min(), height, label, color=colour, va=edge)
    bounds.axhline(1, color=style.INK, lw=0.8)
    bounds.set(title="The two-sided bound", xlabel=r"loss $\|\sin\Theta\|_F^2$")
    bounds.set(ylabel="bound over the loss", ylim=(0.4, 10))
    style.log_axes(bounds)
    note = (
        f"{len(trials)} simulated trials with p = 8 and k = 3, so 56 coordinates. "
        "Bounds of over 10 times the loss are off the scale."
    )
    return style.finish(figure, note, "k-PCA against 1-PCA in the exterior space (section 8)")
