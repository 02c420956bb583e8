"""The figures of the theory studies."""

import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from streampca.experiments.plots import style

_SCHEDULES = {
    "tuned": ("C/t, C = 1/gap", style.GREEN, "D", "-"),
    "tenth": ("C/t, C ten times too small", style.GREEN, "v", ":"),
    "tenfold": ("C/t, C ten times too large", style.GREEN, "^", "--"),
    "corollary": ("Corollary 1 (knows the gap)", style.ORANGE, "s", "-"),
    "last": ("$t^{-2/3}$, last iterate", style.SKY, "o", "--"),
    "average": ("$t^{-2/3}$, average (Algorithm 2)", style.BLUE, "o", "-"),
}


def adaptivity(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.panels(1, height=3.8)
    figure.set_figwidth(8.5)
    for name, curve in table.groupby("schedule", sort=False):
        label, *look = _SCHEDULES[name]
        axes.errorbar(
            curve.gap, curve.ratio, curve.ratio_se, capsize=2, label=label, **style.look(*look)
        )
    axes.axhline(1, color=style.INK, lw=0.8)
    axes.set(xlabel="eigengap", ylabel="error over $V/n$")
    style.log_axes(axes, table.gap)
    axes.invert_xaxis()
    n = table.n.iloc[0]
    return style.finish(
        figure, f"{n:,} simulated rows of unit length, p = 10, k = 1; one standard error."
    )


def warm_start(table: pd.DataFrame) -> Figure:
    by_alpha = table.groupby("alpha")
    figure, grid = style.panels(len(by_alpha), len(by_alpha))
    figure.set_figwidth(11)
    for axes, (alpha, part) in zip(grid, by_alpha, strict=True):
        cells = part.pivot(index="warm_runs", columns="warm_scale", values="ratio")
        options = {"annot": True, "fmt": ".0f", "cmap": "cividis_r", "cbar": False}
        sns.heatmap(cells, norm=LogNorm(table.ratio.min(), table.ratio.max()), ax=axes, **options)
        axes.set(title=f"α = {alpha:.3g}", xlabel="scale c", ylabel="runs R")
        axes.grid(False)
    note = "Mean error over V/n of Algorithm A with disjoint pairs, which cannot go below 4. "
    return style.finish(figure, note + "Simulated: p = 100, λ = (40, 10, 4, 1, …), n = 6400.")


def bag_of_medians(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.panels(1)
    for (steps, curve), look in zip(
        table.groupby("steps_a_run"),
        [(style.ORANGE, "^"), (style.SKY, "s"), (style.BLUE, "o")],
        strict=True,
    ):
        bars = {"capsize": 2, "label": f"{steps} signs a run"} | style.look(*look)
        axes.errorbar(curve.warm_runs, curve.failure_rate, curve.failure_rate_se, **bars)
    axes.set(
        xscale="log", xlabel="warm runs R", ylabel="share of warm starts that fail", ylim=(-0.02, 1)
    )
    axes.set_xticks(table.warm_runs.unique(), table.warm_runs.unique())
    axes.minorticks_off()
    note = "A start fails if its squared sine exceeds 1/2. "
    note += f"{table.trials.iloc[0]} simulated trials, p = 100."
    return style.finish(figure, note)


def heavy_tails(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.panels(1, height=3.4)
    figure.set_figwidth(8.5)
    looks = style.looks(table.method)
    for method, curve in table.groupby("method", sort=False):
        axes.errorbar(
            curve.law,
            curve.ratio,
            curve.ratio_se,
            capsize=2,
            label=curve.label.iloc[0],
            **looks[method],
        )
    axes.set(yscale="log", xlabel="radial law", ylabel="error over $V_k/n$")
    return style.finish(
        figure, "Simulated: the S1 spectrum, n = 3200; bars are one standard error."
    )


def contamination(table: pd.DataFrame) -> Figure:
    laws, looks = table.groupby("law", sort=False), style.looks(table.method)
    figure, grid = style.panels(len(laws), len(laws), height=3.4, sharey=True)
    figure.set_figwidth(8.5)
    for axes, (law, part) in zip(grid, laws, strict=True):
        for method, curve in part.groupby("method", sort=False):
            bars = {"capsize": 2, "label": curve.label.iloc[0]} | looks[method]
            axes.errorbar(100 * curve.share, curve.error, curve.error_se, **bars)
        axes.set(title=f"{law} radii", xlabel="rows in the cluster (%)", yscale="log")
    grid[0].set_ylabel(r"mean $\|\sin\Theta\|_F^2$")
    return style.finish(
        figure,
        "Simulated: n = 2000, p = 100, k = 3, λ = (40, 20, 10, 1, …), and a cluster ten median "
        "radii away. An error of 1 is a lost component; bars are one standard error.",
    )


def exterior(table: pd.DataFrame) -> Figure:
    figure, (iterates, gaps, bounds) = style.panels(3, 3)
    figure.set_figwidth(11)
    dots = {"s": 6, "linewidths": 0, "alpha": 0.6}
    iterates.scatter(table.step, table.distance, color=style.BLUE, **dots)
    iterates.set(
        title="Embedded k-PCA against lifted 1-PCA", xlabel="step", ylabel="distance", yscale="log"
    )
    trials = table.drop_duplicates("trial")
    gaps.axline((0, 0), slope=1, color=style.INK, lw=0.8)
    gaps.scatter(trials.gap, trials.lifted_gap, color=style.BLUE, s=20, zorder=3)
    gaps.set(title="The lifted gap", xlabel=r"$\Delta_k$", ylabel=r"$\mu_1 - \mu_2$ of $L_\Sigma$")
    bounds.scatter(
        table.loss,
        table.upper_over_loss,
        color=style.ORANGE,
        label="tan² in the exterior space",
        **dots,
    )
    bounds.scatter(
        table.loss,
        table.lower_over_loss,
        color=style.BLUE,
        label="sin² in the exterior space",
        **dots,
    )
    bounds.axhline(1, color=style.INK, lw=0.8)
    bounds.set(
        title="The two-sided bound", xlabel=r"loss $\|\sin\Theta\|_F^2$", ylabel="over the loss"
    )
    style.log_axes(bounds)
    bounds.set_ylim(0.25, 10)
    return style.finish(
        figure, "Simulated: p = 8 and k = 3, so 56 coordinates. Ratios above 10 are off the scale."
    )
