"""resources.csv: the traces, with the simulation's error beside those that share a setting."""

from pathlib import Path

import pandas as pd

from streampca.experiments.study.batches import read_batches
from streampca.experiments.study.tables import read_csv, write_csv


def write_table(
    traces: list[Path],
    stamps: list[str],
    table: Path,
    labels: dict[str, str],
    summary: Path | None = None,
) -> None:
    rows = pd.DataFrame(read_batches(traces, stamps))
    keys, beside = ["setting", "method", "n"], ["ratio", "ratio_se", "warm_start"]
    if summary and rows.setting.notna().any():
        rows = rows.merge(read_csv(summary)[[*keys, *beside]], on=keys, how="left")
    else:
        rows[beside] = None
    rows["label"] = rows.method.map(labels)
    write_csv(rows.sort_values("study", kind="stable"), table, digits=5)
