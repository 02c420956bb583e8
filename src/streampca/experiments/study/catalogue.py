"""Which figures exist, which table each reads, and which methods it shows."""

from streampca.experiments.study import paper

THEORY_STUDIES = (
    "adaptivity",
    "warm_start",
    "bag_of_medians",
    "heavy_tails",
    "contamination",
    "exterior",
)

PAPER_METHODS = ("eca_disjoint", "eca_overlapping", "kendall", "spatial_sign")
PRINTED_METHODS = ("eca_disjoint_printed", "eca_overlapping_printed")
#: Algorithm A with other warm-start constants than ours.
OTHER_CONSTANTS = (*PRINTED_METHODS, paper.LOWER_SCALE)
PLAIN_METHODS = tuple(f"{name}_plain" for name in paper.PLAIN)
MEMORY_METHODS = (*paper.PLAIN, *PLAIN_METHODS)

TABLES = {
    **dict.fromkeys(
        ("eca-comparison", "eca-highp", "eca-printed", "all-methods", "error-bars"), "summary.csv"
    ),
    **dict.fromkeys(("eca-memory", "error-memory"), "resources.csv"),
    **{f"theory-{study}": f"theory/{study}.csv" for study in THEORY_STUDIES},
    "benchmark": "benchmark.csv",
}


def figures_of(runs: set[tuple[str, str]], traced: set[tuple[str, str]]) -> list[str]:
    """The default run's figures that have something to show.

    `runs` pairs a setting's figure with a method, and `traced` a kind of trace with a method.
    """
    wanted = {
        "eca-comparison": any(("comparison", method) in runs for method in PAPER_METHODS),
        "eca-highp": any(("highp", method) in runs for method in PAPER_METHODS),
        "eca-printed": any(method in PRINTED_METHODS for _, method in runs),
        "all-methods": True,
        "error-bars": any(method == "sketch" for _, method in runs),
        "eca-memory": any(("stream", method) in traced for method in MEMORY_METHODS),
        "error-memory": True,
    }
    return [name for name, shown in wanted.items() if shown]
