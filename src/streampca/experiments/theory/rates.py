"""The last iterate and the average at the learning rate t^(-2/3), as n grows."""

from pathlib import Path
from typing import Any

from streampca.experiments.study.tables import write_csv
from streampca.experiments.theory.adaptivity import GAPS, mean_ratios, ratios

#: `adaptivity_n` is divided by these.
_DIVISORS = (100, 30, 10, 3, 1)
#: Each schedule's samples, in units of `theory.replicates`, as `claims.planning` asks for them.
_MULTIPLES = {"last": 8, "average": 1}
SCHEDULES = tuple(_MULTIPLES)


def write_table(table: Path, options: dict[str, Any]) -> None:
    """At the widest gap, where the start is forgotten soonest, and the rate alone is left."""
    counts = {name: count * options["replicates"] for name, count in _MULTIPLES.items()}
    rows = []
    for n in sizes(options["adaptivity_n"]):
        rows += ratios(GAPS[0], n, counts, (options["seed"], "rates", n))
    write_csv(mean_ratios(rows), table)


def sizes(largest: int) -> list[int]:
    return sorted({max(largest // divisor, 10) for divisor in _DIVISORS})
