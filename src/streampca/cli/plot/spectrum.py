"""Each component's share of the fit, and of the plain variance."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from streampca._diagnostics.result import Result, well_determined
from streampca.cli.plot.style import BLUE, ORANGE


def draw_spectrum(axes: Axes, result: Result) -> None:
    shares, ratio = 100 * result.estimate.eigenvalues, 100 * result.scores.variances().ratio
    errors, dependence = result.fit.errors, result.dependence()
    k, good = len(ratio), errors and well_determined(errors)
    title = "Spectrum" if good is None else f"Spectrum: {good} of {k} well determined"
    if dependence is not None and dependence.in_doubt:
        title += f"\n(if rows were independent; by groups, {well_determined(dependence.errors)})"
    numbers, solid = np.arange(1, k + 1), k if good is None else good
    if solid:
        label = "share of the fit" if good is None else "well determined"
        axes.bar(numbers[:solid], shares[:solid], color=BLUE, label=label)
    if solid < k:
        axes.bar(numbers[solid:], shares[solid:], color="#c9d6df", label="less certain")
    size = float(np.clip(60 / k, 2, 5))
    axes.plot(numbers, ratio, "o", color=ORANGE, ms=size, label="share of the plain variance")
    ticks = MaxNLocator(10, integer=True, steps=[1, 2, 5, 10]).tick_values(0, k)
    axes.set(
        title=title,
        xlabel="component",
        ylabel="share of the spread (%)",
        xticks=[1, *(tick for tick in ticks if 1 < tick <= k)],
        xlim=(0.3, k + 0.7) if k > 1 else (-0.2, 2.2),
        ylim=(0, 1.25 * max(shares.max(), ratio.max()) or 1),
    )
    axes.legend(loc="upper right")
