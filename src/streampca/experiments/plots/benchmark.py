"""The time to scores, a bar for each tool and a panel for each case of the benchmark."""

import pandas as pd
from matplotlib.figure import Figure

from streampca.experiments.plots import style


def time_to_scores(table: pd.DataFrame) -> Figure:
    """Times that are extrapolated from a subset of the cells stay in the table."""
    fits = table[table.top_genes.notna()]
    cases = [rows.sort_values("seconds") for _, rows in fits.groupby(["cells", "k"], sort=False)]
    heights = [len(rows) for rows in cases]
    figure = Figure(
        figsize=(8.5, 0.27 * sum(heights) + 0.85 * len(cases) + 0.4), layout="constrained"
    )
    grid = figure.subplots(
        len(cases), 3, squeeze=False, sharey="row", height_ratios=heights, width_ratios=(7, 1, 1.5)
    )
    for (axes, *margins), rows in zip(grid, cases, strict=True):
        colours = [style.RED if "streampca" in label else style.GREY for label in rows.label]
        ranges = [rows.seconds - rows.least_seconds, rows.most_seconds - rows.seconds]
        bars = axes.barh(
            rows.label, rows.seconds, 0.7, color=colours, xerr=ranges, error_kw={"linewidth": 0.8}
        )
        axes.bar_label(
            bars, [f"{seconds:,.{int(seconds < 10)}f} s" for seconds in rows.seconds], padding=3
        )
        columns = {
            "memory": [f"{mb / 1e3:.1f} GB" for mb in rows.peak_mb],
            "squared sine": [f"{value:.0e}" for value in rows.squared_sine],
        }
        for margin, (title, texts) in zip(margins, columns.items(), strict=True):
            margin.set_axis_off()
            margin.set_title(title, loc="right", weight="bold")
            for down, text in enumerate(texts):
                margin.text(1, down, text, ha="right", va="center")
        first = rows.iloc[0]
        title = f"{first.cells:,} cells, {first.genes:,.0f} variable genes, k = {first.k:.0f}"
        axes.set_title(title, loc="left", weight="bold")
        axes.set(xlim=(0, 1.15 * rows.most_seconds.max()), ylim=(len(rows) - 0.5, -0.5))
        axes.grid(False, axis="y")
        axes.tick_params(axis="y", length=0)
    grid[-1, 0].set_xlabel("seconds from the file to the scores")
    return style.finish(
        figure,
        f"Simulated counts in a gzip 10x file, on {fits.cores.iloc[0]} cores. Bars are medians, "
        "and lines span the runs.\nThe squared sine is to each tool's own exact answer.",
    )
