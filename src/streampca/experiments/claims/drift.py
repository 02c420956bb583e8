"""Compares a run with the reference, and exits with 1 if it has drifted. Times are not compared."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streampca.experiments.study.config import REFERENCE, load_config, results_of
from streampca.experiments.study.tables import read_csv

TOLERANCE = 1e-3
#: Each table's key columns, and those that must agree.
_TABLES = {
    "constants.csv": (["setting"], ["gap", "V_k", "gap_monte_carlo", "V_k_monte_carlo"]),
    "simulation.csv": (["setting", "n", "replicate", "method"], ["error"]),
    "failures.csv": (["setting", "method", "n"], ["error", "failure_rate"]),
    "further.csv": (["setting", "method", "n"], ["error"]),
    "genomics.csv": (["dataset", "method"], ["similarity"]),
    "real-tables.csv": (["dataset", "method", "k"], ["squared_sine"]),
    "theory/adaptivity.csv": (["schedule", "gap"], ["ratio"]),
    "theory/rates.csv": (["schedule", "n"], ["ratio"]),
    "theory/warm_start.csv": (["alpha", "warm_runs", "warm_scale"], ["ratio"]),
    "theory/bag_of_medians.csv": (["steps_a_run", "warm_runs"], ["failure_rate"]),
    "theory/heavy_tails.csv": (["method", "law"], ["ratio"]),
    "theory/contamination.csv": (["law", "method", "share"], ["error"]),
    "theory/exterior.csv": (["trial", "step"], ["loss"]),
    "theory/calibration.csv": (["case", "measure"], ["value"]),
    "theory/tracking.csv": (["law", "change", "method", "time"], ["error"]),
}
_OPTIONAL = ("theory/", "failures", "further", "real-tables")


def differences(run: Path, reference: Path, tolerance: float, whole: bool = True) -> Iterator[str]:
    """The run may have more rows than the reference, and either may lack an optional table.

    Unless it is `whole`, it may lack any table or row, as long as the two share something.
    """
    shared = 0
    for name, (keys, columns) in _TABLES.items():
        if missing := [path for path in (run / name, reference / name) if not path.exists()]:
            if whole and not name.startswith(_OPTIONAL):
                yield f"{missing[0]} is missing."
            continue
        old, new = (read_csv(folder / name).set_index(keys) for folder in (reference, run))
        if whole and len(absent := old.index.difference(new.index)):
            yield f"{name}: {len(absent)} rows are missing, such as {_named(absent[0])}."
        both = old.index.intersection(new.index)
        old, new, shared = old.loc[both], new.loc[both], shared + len(both)
        for column in columns:
            moved = ~np.isclose(new[column], old[column], tolerance, 1e-14, equal_nan=True)
            moved &= whole | new[column].notna().to_numpy()
            if moved.any():
                at = int(np.argmax(moved))
                yield (
                    f"{name}: {column} drifted in {moved.sum()} of {len(moved)} rows, such as "
                    f"{_named(old.index[at])}: {old[column].iloc[at]:.6g} "
                    f"to {new[column].iloc[at]:.6g}."
                )
    if not shared:
        yield f"{run} shares no row with {reference}, so nothing could be compared."
    if (run / "claims.csv").exists() and (reference / "claims.csv").exists():
        both = read_csv(reference / "claims.csv").merge(read_csv(run / "claims.csv"), on="id")
        for row in both[~both.timed_x].itertuples():
            if {row.verdict_x, row.verdict_y} == {"reproduced", "differs"}:
                yield f"claims.csv: {row.id} went from {row.verdict_x} to {row.verdict_y}."


def _named(key: object) -> str:
    return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, nargs="?", help="by default the config's results")
    parser.add_argument("reference", type=Path, nargs="?", default=REFERENCE)
    parser.add_argument("--tolerance", type=float, default=TOLERANCE, help="relative")
    parser.add_argument(
        "--config", type=Path, nargs="+", default=[], help="compare only the rows that both have"
    )
    given = parser.parse_args()
    try:
        run = given.run or results_of(load_config(given.config))
    except ValueError as error:
        parser.error(str(error))
    found = list(differences(run, given.reference, given.tolerance, whole=not given.config))
    print("\n".join(found) or f"{run} agrees with {given.reference} within {given.tolerance:.2%}.")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
