"""The rows on the first two components, coloured by a label or else by the flag for anomalies."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from streampca._kernels.panels import Floats, Ints, Mask
from streampca.cli.plot.names import short
from streampca.cli.plot.style import GREY, PALETTE, RED, SLATE, dots

_MOST_GROUPS = 20


def draw_scores(
    axes: Axes,
    scores: Floats,
    titles: list[str],
    shown: Ints,
    flagged: Mask,
    colors: pd.Series | None,
) -> None:
    # Heavy tails would shrink the bulk to a dot.
    low, high = np.quantile(scores[shown], [0.05, 0.95], axis=0)
    reach = np.where(high > low, 2 * (high - low), np.inf)
    inside = shown[((scores[shown] >= low - reach) & (scores[shown] <= high + reach)).all(axis=1)]
    (n, k), outside = scores.shape, len(shown) - len(inside)
    title = f"Scores of {len(shown):,} of {n:,} rows" if len(shown) < n else f"Scores of {n:,} rows"
    titles = [text.replace("%", "% of the variance") for text in titles]
    axes.set(xlabel=titles[0], title=title + f"\n({outside:,} off the scale)" * (outside > 0))
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10], integer=k == 1)
    if k == 1 and colors is None:
        axes.hist(scores[inside, 0], bins=int(np.clip(2 * len(inside) ** 0.5, 5, 60)))
        axes.set_ylabel("rows")
        return
    x, y = scores[inside, 0], scores[inside, 1] if k > 1 else inside + 1
    axes.set_ylabel(titles[1] if k > 1 else "row")
    if colors is None:
        axes.scatter(x, y, c=np.where(flagged[inside], RED, SLATE), **dots(len(shown)))
    elif pd.api.types.is_numeric_dtype(colors) and not pd.api.types.is_bool_dtype(colors):
        values = colors.to_numpy(float, na_value=np.nan)[inside]
        palette = colormaps["viridis"].with_extremes(bad=GREY)
        points = axes.scatter(x, y, c=values, cmap=palette, plotnonfinite=True, **dots(len(shown)))
        axes.figure.colorbar(points, location="bottom", aspect=35, label=short(colors.name))
    else:
        axes.scatter(x, y, c=_color_groups(axes, colors)[inside], **dots(len(shown)))


def _color_groups(axes: Axes, labels: pd.Series) -> Floats:
    """A colour for each row, with a legend. Only the largest groups have one of their own."""
    groups = labels.astype("category").cat.remove_unused_categories()
    largest = groups.value_counts(sort=False).nlargest(_MOST_GROUPS).sort_index().index
    many = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    own = to_rgba_array(PALETTE) if len(largest) <= len(PALETTE) else many
    palette = np.vstack([own[: len(largest)], to_rgba_array("#dddddd")])
    codes = largest.get_indexer(groups)  # -1, and so the last colour, for all others
    entries = [short(label, 36) for label in largest] + ["other or none"] * (-1 in codes)
    axes.figure.legend(
        [Line2D([], [], ls="", marker="o", ms=4, color=color) for color in palette[: len(entries)]],
        [" " + entry for entry in entries],  # matplotlib hides an entry that starts with _
        title=short(labels.name),
        loc="outside lower left",
        alignment="left",
        ncols=3,
        handletextpad=0,
        columnspacing=0.8,
    )
    return palette[codes]
