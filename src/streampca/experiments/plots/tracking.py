"""The figure of the tracking study."""

import pandas as pd
from matplotlib.figure import Figure

from streampca.experiments.plots import style

_TITLES = {
    "subspace": "the subspace jumps",
    "subspace and centre": "the centre jumps too",
    "turn": "the subspace turns",
}
# What never forgets is dotted.
_LOOKS = style.looks(["sketch"]) | {
    "weighted": style.look(style.GREEN, "D"),
    "sketch_unweighted": style.look(style.ORANGE, "^", ":"),
    "ipca": style.look(style.GREY, "X", ":"),
    "ipca_discounted": style.look(style.BLUE, "o"),
    "ipca_signs": style.look(style.PINK, "v"),
}


def over_time(table: pd.DataFrame) -> Figure:
    cases = table.groupby(["law", "change"], sort=False)
    figure, grid = style.panels(len(cases), len(_TITLES), height=2.7, sharex=True, sharey=True)
    steady = table[(table.method == "weighted") & (table.time <= 0)].groupby("law").error.mean()
    for axes, ((law, change), part) in zip(grid, cases, strict=True):
        for at, (method, curve) in enumerate(style.shown(part).groupby("method", sort=False)):
            # Curves coincide, so their markers take turns.
            look = _LOOKS[method] | {"markevery": (at % 3, 3), "zorder": 2 + (method == "sketch")}
            axes.plot(curve.time, curve.error, label=curve.label.iloc[0], **look)
            ends = curve.error - curve.error_se, curve.error + curve.error_se
            axes.fill_between(curve.time, *ends, color=look["color"], alpha=0.2, lw=0)
        axes.axhline(2 * steady[law], color=style.INK, lw=0.8)
        axes.set_title(f"{law} radii:\n{_TITLES[change]}")
        if axes.get_subplotspec().is_last_row():
            axes.set_xlabel("half-lives since the change")
    style.log_scale(grid[0])
    style.label_rows(grid, r"mean $\|\sin\Theta\|_F^2$")
    return style.finish(
        figure,
        "Simulated: p = 40, k = 3, λ = (40, 20, 10, 1, …), and a half-life of 400 rows. Each "
        "component jumps by 60°, or turns by 3° in a half-life; the centre jumps by three median "
        "radii. The black line is twice the exact estimator's steady error, and bands are one "
        "standard error. Discounting IncrementalPCA is our change to it.",
        "Following a stream that changes",
    )
