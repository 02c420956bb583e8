"""The picture of --plot."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from streampca.kernels.panels import Floats


def draw(eigenvalues: Floats, ratio: Floats, scores: Floats, n: int) -> Figure:
    figure = Figure(figsize=(9.5, 4), dpi=150, layout="constrained")
    spectrum, cloud = figure.subplots(1, 2)
    numbers = np.arange(1, len(ratio) + 1)
    spectrum.plot(numbers, eigenvalues, "o-", color="#0072B2", ms=4, label="of the signs (robust)")
    spectrum.plot(numbers, ratio, "s--", color="#E69F00", ms=3, label="of the variance")
    spectrum.set(xlabel="component", ylabel="share", title="Spectrum", ylim=(0, None))
    spectrum.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    spectrum.legend(frameon=False)

    # Heavy tails would shrink the bulk to a dot.
    low, high = np.quantile(scores, [0.05, 0.95], axis=0)
    reach = np.where(high > low, 2 * (high - low), np.inf)
    shown = scores[((scores >= low - reach) & (scores <= high + reach)).all(axis=1)]
    if scores.shape[1] == 1:
        cloud.hist(shown[:, 0], bins=60, color="#0072B2")
    else:
        size = float(np.clip(12_000 / len(shown), 1, 20))
        cloud.scatter(*shown.T, s=size, color="#0072B2", alpha=0.5, linewidths=0, rasterized=True)
    sample = f"{len(scores):,} of {n:,}" if len(scores) < n else f"{n:,}"
    outside = f"; {len(scores) - len(shown):,} lie far outside" if len(shown) < len(scores) else ""
    ylabel = "rows" if scores.shape[1] == 1 else "PC2"
    cloud.set(xlabel="PC1", ylabel=ylabel, title=f"Scores of {sample} rows{outside}")
    for axes in (spectrum, cloud):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
