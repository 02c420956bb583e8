"""Which figures exist, which table each reads, and which methods it shows."""

from typing import NamedTuple

from streampca.experiments.study import paper

THEORY_STUDIES = (
    "adaptivity",
    "rates",
    "warm_start",
    "bag_of_medians",
    "heavy_tails",
    "contamination",
    "exterior",
    "calibration",
    "tracking",
)

PAPER_METHODS = ("eca_disjoint", "eca_overlapping", "kendall", "spatial_sign")
PRINTED_METHODS = ("eca_disjoint_printed", "eca_overlapping_printed")
#: Algorithm A with other warm-start constants than ours.
OTHER_CONSTANTS = (*PRINTED_METHODS, paper.LOWER_SCALE)
BASELINES = ("pca", "ipca_signs", "ipca_median")
PLAIN_METHODS = tuple(f"{name}_plain" for name in paper.PLAIN)
#: The settings in the paper's Figures 1 and 2.
PAPER_SETTINGS = {
    1: ("S1", "S2", "S3", "S4"),
    2: ("p100", "p200", "p400", "p100_k3", "p400_spiked"),
}


class Drawing(NamedTuple):
    """A figure's table, the function in `plots` that draws it, and its number in the paper.

    Its caption is in workflow/report/figures/, under the figure's name.
    """

    table: str
    function: str
    number: int | None = None


DRAWINGS = {
    "eca-comparison": Drawing("summary.csv", "errors.comparison", 1),
    "eca-highp": Drawing("summary.csv", "errors.highp", 2),
    "eca-memory": Drawing("resources.csv", "memory.memory", 3),
    "eca-resources": Drawing("resources.csv", "memory.resident_and_time"),
    "eca-printed": Drawing("summary.csv", "errors.printed"),
    "all-methods": Drawing("summary.csv", "errors.all_methods"),
    "error-bars": Drawing("summary.csv", "errors.error_bars"),
    "error-memory": Drawing("resources.csv", "memory.error_memory"),
    "real-tables": Drawing("real-tables.csv", "real_tables.halves"),
    "benchmark": Drawing("benchmark.csv", "benchmark.time_to_scores"),
    **{
        f"theory-{study}": Drawing(f"theory/{study}.csv", f"theory.{study}")
        for study in THEORY_STUDIES
    },
    "theory-calibration": Drawing("theory/calibration.csv", "calibration.calibration"),
    "theory-tracking": Drawing("theory/tracking.csv", "tracking.over_time"),
}
#: Any other figure is one that a setting names.
NAMED = Drawing("summary.csv", "errors.named")
TABLES = {name: drawing.table for name, drawing in DRAWINGS.items()}


def figure_of(setting_figure: str) -> str:
    """The name of the figure that a setting's key `figure` stands for."""
    return f"eca-{setting_figure}" if setting_figure in ("comparison", "highp") else setting_figure


def figures_of(runs: set[tuple[str, str]], traced: set[tuple[str, str]]) -> list[str]:
    """The figures of the simulation and of the traces that have something to show.

    `runs` pairs a setting's figure with a method, and `traced` a kind of trace with a method.
    """
    streamed = {method for kind, method in traced if kind == "stream"}
    wanted = dict.fromkeys(sorted(figure_of(figure) for figure, _ in runs), True) | {
        "eca-printed": any(method in PRINTED_METHODS for _, method in runs),
        "all-methods": bool(runs),
        "error-bars": any(method == "sketch" for _, method in runs),
        "eca-memory": not streamed.isdisjoint(PLAIN_METHODS),
        "eca-resources": bool(streamed),
        "error-memory": any(kind == "tradeoff" for kind, _ in traced),
    }
    return [name for name, shown in wanted.items() if shown]
