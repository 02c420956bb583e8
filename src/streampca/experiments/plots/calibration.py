"""The figure of the calibration study."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streampca.experiments.plots import style

_CLEAN = {
    "old anomaly": ("anomaly, the fit's rows", style.RED, "o"),
    "new anomaly": ("anomaly, new rows", style.ORANGE, "s"),
    "new outlier": ("outlier, new rows", style.BLUE, "^"),
}
_FAULTY = {"faulty anomaly": _CLEAN["new anomaly"], "faulty outlier": _CLEAN["new outlier"]}
_ERRORS = {
    "error_": ("error_", style.GREY, "X"),
    "block_error_": ("block_error_", style.GREEN, "D"),
}


def calibration(table: pd.DataFrame) -> Figure:
    figure, (clean, faulty, errors) = style.panels(3, 3, height=3.8, wrap=False)
    figure.set_figwidth(11.5)
    flags, bars = (
        table[table.kind == kind].pivot_table("value", "case", "measure", sort=False)
        for kind in ("flags", "errors")
    )
    _points(clean, 100 * flags, _CLEAN, band=(0.5, 2))
    clean.set(title="False flags", xlabel="clean rows flagged, %", xlim=(-0.04, 120))
    clean.set_xscale("symlog", linthresh=0.1, linscale=0.4)  # some cases flag no row
    clean.set_xticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
    _points(faulty, 100 * flags, _FAULTY)
    faulty.set(title="Power", xlabel="faulty rows flagged, %", xlim=(-4, 104), yticklabels=[])
    _points(errors, bars.div(bars["true"], axis=0), _ERRORS, band=(0.7, 1.4))
    errors.set(title="Error bars", xlabel="mean estimate / mean true error")
    style.log_scale(errors, "x")
    note = (
        "Simulated rows, fitted by PCA. A faulty row has one feature moved by ten times the median "
        "distance from the subspace. The green bands are the aims."
    )
    return style.finish(figure, note, "What flags and error bars say, against the truth")


def _points(
    axes: Axes,
    values: pd.DataFrame,
    measures: dict[str, tuple[str, str, str]],
    band: tuple[float, float] | None = None,
) -> None:
    """A line for each case, with a point for each measure."""
    for measure, shift in style.offsets(measures, 0.6).items():
        label, colour, marker = measures[measure]
        places = [at + shift for at in range(len(values))]
        axes.plot(values[measure], places, label=label, **style.look(colour, marker, ""))
    style.groups(axes, values.index, upright=False)
    if band is not None:
        axes.axvspan(*band, color=style.GREEN, alpha=0.13, lw=0)
