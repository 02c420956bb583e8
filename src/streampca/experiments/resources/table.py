"""resources.csv: the traces, with the simulation's error beside those that share a setting."""

from pathlib import Path

import pandas as pd

from streampca.experiments.study.batches import read_batches
from streampca.experiments.study.tables import read_csv, write_csv


def write_table(
    traces: list[Path], stamps: list[str], summary: Path, table: Path, labels: dict[str, str]
) -> None:
    rows, errors = pd.DataFrame(read_batches(traces, stamps)), read_csv(summary)
    keys = ["setting", "method", "n"]
    rows = rows.merge(errors[[*keys, "ratio", "ratio_se", "warm_start"]], on=keys, how="left")
    rows["label"] = rows.method.map(labels)
    write_csv(rows.sort_values("study", kind="stable"), table, digits=5)
