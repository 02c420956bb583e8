"""The config's `plots`, checked before any job starts."""

from collections.abc import Mapping
from typing import Any

from streampca.experiments.study.catalogue import TABLES, figure_of
from streampca.experiments.study.config import refuse
from streampca.experiments.study.methods import LABELS

FONT = "DejaVu Sans"  # it comes with matplotlib


def plot_options(config: Mapping[str, Any]) -> dict[str, Any]:
    """What the schema cannot check: the names of the font, the figures and the methods."""
    plots = {"formats": ["png", "pdf"]} | config.get("plots", {})
    if plots.get("font", FONT) != FONT:
        _require_font(plots["font"])
    named = (setting.get("figure", "comparison") for setting in config.get("settings", {}).values())
    figures = dict.fromkeys([*TABLES, *map(figure_of, named)])
    for figure in plots["methods"] if isinstance(plots.get("methods"), dict) else ():
        if figure not in figures:
            raise refuse("plots.methods", f"{figure!r} is not among {', '.join(figures)}.")
    methods = config.get("methods", {})
    for figure in figures:
        for method in for_figure(plots, figure)["methods"]:
            if method not in methods and method not in LABELS:
                raise refuse("plots.methods", f"{method!r} is not among {', '.join(methods)}.")
    return plots


def for_figure(plots: Mapping[str, Any], figure: str) -> dict[str, Any]:
    """With only that figure's list under `methods`."""
    methods = plots.get("methods", [])
    return {**plots, "methods": methods.get(figure, []) if isinstance(methods, dict) else methods}


def _require_font(font: str) -> None:
    # Every job's planning imports this module, and matplotlib takes half a second.
    from matplotlib.font_manager import FontProperties, findfont

    try:
        findfont(FontProperties(family=[font]), fallback_to_default=False)
    except ValueError:
        advice = "serif, sans-serif, monospace and STIXGeneral are always there"
        raise refuse("plots.font", f"matplotlib finds no font {font!r}; {advice}.") from None
