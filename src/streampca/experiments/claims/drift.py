"""Compares a run with the reference, and exits with 1 if it has drifted. Times are not compared."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streampca.experiments.study.tables import read_csv

TOLERANCE = 1e-3
#: Each table's key columns, and those that must agree.
_TABLES = {
    "constants.csv": (["setting"], ["gap", "V_k", "gap_monte_carlo", "V_k_monte_carlo"]),
    "simulation.csv": (["setting", "n", "replicate", "method"], ["error"]),
    "failures.csv": (["setting", "method", "n"], ["error", "failure_rate"]),
    "genomics.csv": (["dataset", "method"], ["similarity"]),
    "theory/adaptivity.csv": (["schedule", "gap"], ["ratio"]),
    "theory/warm_start.csv": (["alpha", "warm_runs", "warm_scale"], ["ratio"]),
    "theory/bag_of_medians.csv": (["steps_a_run", "warm_runs"], ["failure_rate"]),
    "theory/heavy_tails.csv": (["method", "law"], ["ratio"]),
    "theory/contamination.csv": (["law", "method", "share"], ["error"]),
    "theory/exterior.csv": (["trial", "step"], ["loss"]),
}
_OPTIONAL = ("theory/", "failures")


def differences(run: Path, reference: Path, tolerance: float) -> Iterator[str]:
    """The run may have more rows than the reference, and either may lack an optional table."""
    for name, (keys, columns) in _TABLES.items():
        if missing := [path for path in (run / name, reference / name) if not path.exists()]:
            yield from [] if name.startswith(_OPTIONAL) else [f"{missing[0]} is missing."]
            continue
        old, new = (read_csv(folder / name).set_index(keys) for folder in (reference, run))
        if len(absent := old.index.difference(new.index)):
            yield f"{name}: {len(absent)} rows are missing, such as {_named(absent[0])}."
        old, new = old.align(new, join="inner", axis=0)
        for column in columns:
            moved = ~np.isclose(new[column], old[column], tolerance, 1e-14, equal_nan=True)
            if moved.any():
                at = int(np.argmax(moved))
                yield (
                    f"{name}: {column} drifted in {moved.sum()} of {len(moved)} rows, such as "
                    f"{_named(old.index[at])}: {old[column].iloc[at]:.6g} "
                    f"to {new[column].iloc[at]:.6g}."
                )
    if (run / "claims.csv").exists() and (reference / "claims.csv").exists():
        both = read_csv(reference / "claims.csv").merge(read_csv(run / "claims.csv"), on="id")
        for row in both[~both.timed_x].itertuples():
            if {row.verdict_x, row.verdict_y} == {"reproduced", "differs"}:
                yield f"claims.csv: {row.id} went from {row.verdict_x} to {row.verdict_y}."


def _named(key: object) -> str:
    return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("reference", type=Path, nargs="?", default=Path("results/reference"))
    parser.add_argument("--tolerance", type=float, default=TOLERANCE, help="relative")
    given = parser.parse_args()
    found = list(differences(given.run, given.reference, given.tolerance))
    print(
        "\n".join(found)
        or f"{given.run} agrees with {given.reference} within {given.tolerance:.2%}."
    )
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
