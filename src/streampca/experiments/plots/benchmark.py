"""Time against memory, a panel for each case of the benchmark."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from streampca.experiments.plots import style

_FAMILIES = {"sketch": style.RED, "scanpy": style.BLUE, "ipca": style.PINK, "gensim": style.GREEN}
_MARKERS = "*PXsoD^v<>hp"


def time_memory(table: pd.DataFrame) -> Figure:
    fits, floors = table.dropna(subset="k"), table[table.k.isna()]
    markers = dict(zip(fits.tool.unique(), _MARKERS, strict=False))
    cases = fits.groupby(["cells", "genes", "k"], sort=False)
    figure, grid = style.panels(len(cases), min(len(cases), 4), sharex=True)
    for axes, ((cells, genes, k), rows) in zip(grid, cases, strict=True):
        for row in rows.itertuples():
            colour = _FAMILIES[row.tool.partition("_")[0]]
            marks = style.look(colour, markers[row.tool], "--" if row.extrapolated else "-")
            axes.plot(
                row.peak_mb,
                row.seconds,
                label=row.label,
                **marks | {"ls": "", "ms": 1.5 * marks["ms"]},
            )
        for floor, line in zip(floors[floors.cells == cells].itertuples(), "-:", strict=False):
            axes.axhline(floor.seconds, color=style.GREY, ls=line, lw=1, label=floor.label)
        axes.set(
            title=f"{cells:,} cells, {genes:,.0f} genes, k = {k:.0f}",
            xlabel="peak resident memory (MB)",
        )
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("wall time (s)")
        style.log_axes(axes)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter(NullFormatter())
        axes.tick_params(labelbottom=True)
    note = "Simulated counts. Hollow marks ran on a subset; their times are extrapolated."
    return style.finish(figure, note)
