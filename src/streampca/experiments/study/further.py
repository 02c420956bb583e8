"""The plan of further replicates, which the verdicts use beside those of the figures."""

import csv
from pathlib import Path
from typing import TypeAlias

#: From the repository's root. `claims.planning` computes it.
PLAN = Path("workflow/further-replicates.csv")
#: For a setting, a method and n, so many further replicates.
Plan: TypeAlias = dict[tuple[str, str, int], int]


def read_plan(path: Path) -> Plan:
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {(row["setting"], row["method"], int(row["n"])): int(row["replicates"]) for row in rows}
