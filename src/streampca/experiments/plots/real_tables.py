"""How well fits to two halves of each real table agree, over k."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from streampca.experiments.plots import style

_LEAST = 1e-12  # fits may agree exactly, and the scale is logarithmic


def halves(table: pd.DataFrame) -> Figure:
    rows = style.shown(table.dropna(subset="squared_sine"))
    rows = rows.assign(squared_sine=rows.squared_sine.clip(lower=_LEAST))
    tables, looks = rows.groupby("dataset", sort=False), style.looks(rows.method)
    figure, grid = style.panels(len(tables), min(len(tables), 2), height=2.7)
    figure.set_figwidth(max(figure.get_figwidth(), 4.4 * grid[0].get_gridspec().ncols))
    for axes, (name, part) in zip(grid, tables, strict=True):
        ranks, first = part.drop_duplicates("k").sort_values("k"), part.iloc[0]
        places = np.arange(len(ranks))
        axes.hlines(ranks.chance, places - 0.4, places + 0.4, style.INK, lw=0.9, label="Chance")
        style.side_by_side(axes, part.sort_values("k", kind="stable"), "k", "squared_sine", looks)
        title = f"{name}: {first.n:,} × {first.p:,}\n{first.preparation}"
        axes.set(title=style.literal(title, 50), xlabel="components $k$")
        style.log_scale(axes)
    style.label_rows(grid, r"$\|\sin\Theta\|_F^2$ between halves")
    note = (
        f"Means of {rows.splits.max()} random splits; bars are one standard error over the splits. "
        "Lower is steadier, which need not be better. Chance is for two random subspaces."
    )
    if table.note.notna().any():
        note += " A point is missing where its method could not run."
    return style.finish(figure, note, "Fits to two disjoint halves of real tables")
