"""The simulation's tables. summary.csv holds all that the error figures show."""

from pathlib import Path
from typing import Any

import pandas as pd

from streampca.experiments.study.batches import read_batches
from streampca.experiments.study.tables import write_csv

_RUN = ["setting", "p", "k", "n", "replicate", "method", "error"]
_CURVE_POINT = ["setting", "method", "n"]


def write_tables(
    errors: list[Path],
    stamps: list[str],
    spectra: list[Path],
    spectrum_stamps: list[str],
    simulation: Path,
    constants: Path,
    summary: Path,
    settings: dict[str, dict[str, Any]],
    labels: dict[str, str],
    counted: dict[str, Any] | None = None,
    further: Path | None = None,
    failures: Path | None = None,
) -> None:
    """`counted` says which of the further replicates go into `failures`."""
    known = pd.DataFrame(read_batches(spectra, spectrum_stamps))
    known.insert(3, "spectrum", [settings[name]["spectrum"] for name in known.setting])
    write_csv(known, constants)
    runs = pd.DataFrame(read_batches(errors, stamps))
    runs = runs.reindex(columns=[*_RUN, "further", "failed", "estimated_error", "refusal"])
    runs["prediction"] = runs.setting.map(known.set_index("setting").V_k) / runs.n
    runs, notes = _without_refused(runs, labels)

    own, added = runs[~runs.further], runs[runs.further]
    write_csv(own[_RUN], simulation, digits=10)
    means = _summary(own, settings, labels)
    write_csv(means.assign(note=means.setting.map(notes)), summary)
    if further:
        write_csv(_further_means(added), further)
    if failures and counted:
        added = added[added.method.isin(counted["methods"]) & added.n.isin(counted["sizes"])]
        first = added[added.setting == counted["setting"]].groupby(_CURVE_POINT)
        write_csv(_further_means(first.head(counted["replicates"])), failures)


def _without_refused(
    runs: pd.DataFrame, labels: dict[str, str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """And each setting's note on it. One refusal takes all of that n: the rest would be biased."""
    notes: dict[str, str] = {}
    for (setting, method), rows in runs.dropna(subset="refusal").groupby(["setting", "method"]):
        sizes = ", ".join(map(str, rows.n.unique()))
        reason = " ".join(rows.refusal.iloc[-1].split())
        note = f"{labels[method]} is left out of {setting} at n = {sizes}: {reason}"
        notes[setting] = f"{notes.get(setting, '')}\n{note}".strip()
    kept = runs[runs.groupby(_CURVE_POINT).refusal.transform("count") == 0]
    if empty := [name for name in notes if name not in set(kept.setting)]:
        raise ValueError(f"No method can run in {empty[0]}. {notes[empty[0]]}")
    return kept, notes


def _summary(
    runs: pd.DataFrame, settings: dict[str, dict[str, Any]], labels: dict[str, str]
) -> pd.DataFrame:
    groups = runs.groupby(["setting", "p", "k", "method", "n"], sort=False)
    means = groups.error.agg(replicates="size", error="mean", error_se="sem").reset_index()
    means["prediction"] = groups.prediction.first().to_numpy()
    means["ratio"] = means.error / means.prediction
    means["ratio_se"] = means.error_se / means.prediction
    means["label"] = means.method.map(labels)
    for key in ("spectrum", "figure"):
        means[key] = [settings[name][key] for name in means.setting]
    means["warm_start"] = [
        settings[row.setting]["warm_starts"][row.method] for row in means.itertuples()
    ]
    means["estimated_error"] = groups.estimated_error.mean().to_numpy()
    means["calibration"] = means.estimated_error / means.error
    # The estimate hardly varies between replicates; the true error does.
    means["calibration_se"] = means.calibration * means.error_se / means.error
    return means


def _further_means(runs: pd.DataFrame) -> pd.DataFrame:
    """The batch methods have no warm start, and so no count of its failures."""
    groups = runs.astype({"failed": "Int64"}).groupby(_CURVE_POINT)
    return groups.agg(
        replicates=("error", "size"),
        failures=("failed", lambda failed: failed.sum(min_count=1)),
        failure_rate=("failed", "mean"),
        error=("error", "mean"),
        error_se=("error", "sem"),
        median_error=("error", "median"),
        prediction=("prediction", "first"),
    ).reset_index()
