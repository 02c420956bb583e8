"""Each row's two distances, with their cut-offs and the names of the worst rows."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from streampca._diagnostics.outliers import Distances
from streampca._diagnostics.result import Result
from streampca._kernels.panels import Floats, Ints
from streampca.cli.plot.names import name_points, short
from streampca.cli.plot.style import GREY, PALE, RED, SLATE, dots

_MOST_FAR_POINTS, _NAMED = 50, 5


def draw_outlier_map(
    axes: Axes,
    result: Result,
    distances: Distances,
    shown: Ints,
    names: pd.Index,
    features: pd.Index,
) -> None:
    assert result.rule is not None
    x, y, outlier, anomaly, top_feature = distances
    across, up = result.rule.score_cutoff, result.rule.orthogonal_cutoff
    with np.errstate(over="ignore"):
        excess = np.maximum(x / across, y / up)
    worst = np.lexsort((-excess, ~anomaly))[: min(_MOST_FAR_POINTS, (anomaly | outlier).sum())]
    drawn, n = np.r_[shown[~np.isin(shown, worst)], worst], len(x)
    drawn = drawn[np.argsort(anomaly[drawn], kind="stable")]  # anomalies on top
    axes.set(xlabel="distance within the components", ylabel="distance from the components")
    if len(result.estimate.components) == result.scores.rows.p:
        y = np.arange(1.0, n + 1)
        axes.set_ylabel("row (no other distance is left)")
        axes.locator_params("y", integer=True)
    else:
        axes.axhline(up, color=GREY, ls="--")
        _scale(axes, "y", y[drawn], up)
    axes.axvline(across, color=GREY, ls="--")
    _scale(axes, "x", x[drawn], across)
    colors = np.select([anomaly[drawn], outlier[drawn]], [RED, SLATE], PALE)
    axes.scatter(x[drawn], y[drawn], c=colors, **dots(len(shown)))
    axes.set_title(
        f"Anomalies (red): {anomaly.sum():,} of {n:,} rows\n"
        f"Outliers, past a dashed cut-off: {outlier.sum():,}"
    )
    named = worst[:_NAMED]
    axes.scatter(x[named], y[named], s=22, facecolors="none", edgecolors="black", linewidths=0.6)
    # The worst rows often lie together and have long names, so they are numbered and listed.
    name_points(axes, range(1, len(named) + 1), np.c_[x[named], y[named]])
    entries = [
        f"{rank}: {short(names[row])} ({short(features[top_feature[row]], 14)})"
        for rank, row in enumerate(named, 1)
    ]
    axes.legend(
        [Patch(visible=False)] * len(named),
        entries,
        loc="best",
        handlelength=0,
        handletextpad=0,
        labelspacing=0.25,
        frameon=bool(entries),
        edgecolor="none",
    )


def _scale(axes: Axes, name: str, values: Floats, cutoff: float) -> None:
    """From zero, or by logarithms if the worst rows would squeeze the others into a corner."""
    top, axis = max(float(values.max()), cutoff), axes.xaxis if name == "x" else axes.yaxis
    if top < 8 * cutoff:
        axes.set(**{f"{name}lim": (0, 1.15 * top)})
        return
    bottom = max(min(float(np.quantile(values, 0.001)), cutoff / 2), cutoff / 100)
    margin = (top / bottom) ** 0.08
    axes.set(**{f"{name}scale": "log", f"{name}lim": (bottom / margin, min(top * margin, 1e305))})
    axis.set_major_locator(LogLocator(subs=(1,) if top > 300 * bottom else (1, 3), numticks=8))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())
