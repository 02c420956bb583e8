"""resources.csv: the traces, with the simulation's error beside those that share a setting."""

from pathlib import Path

from streampca.experiments.study.tables import from_json, read_csv, write_csv


def write_table(traces: list[Path], summary: Path, table: Path, labels: dict[str, str]) -> None:
    rows, errors = from_json(traces), read_csv(summary)
    keys = ["setting", "method", "n"]
    rows = rows.merge(errors[[*keys, "ratio", "ratio_se", "warm_start"]], on=keys, how="left")
    rows["label"] = rows.method.map(labels)
    write_csv(rows.sort_values("study", kind="stable"), table, digits=5)
