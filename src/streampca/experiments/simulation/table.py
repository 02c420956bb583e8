"""constants.csv, simulation.csv, and summary.csv, which holds all that the error figures show."""

from pathlib import Path
from typing import Any

import pandas as pd

from streampca.experiments.study.batches import read_batches
from streampca.experiments.study.tables import from_json, write_csv


def write_tables(
    errors: list[Path],
    stamps: list[str],
    rows: list[Path],
    simulation: Path,
    constants: Path,
    summary: Path,
    settings: dict[str, dict[str, Any]],
    labels: dict[str, str],
) -> None:
    spectra = from_json(rows)
    spectra.insert(3, "spectrum", [settings[name]["spectrum"] for name in spectra.setting])
    write_csv(spectra, constants)
    runs = pd.DataFrame(read_batches(errors, stamps))
    runs["estimated_error"] = runs.get("estimated_error", float("nan"))
    write_csv(runs.drop(columns="estimated_error"), simulation, digits=10)

    groups = runs.groupby(["setting", "p", "k", "method", "n"], sort=False)
    means = groups.error.agg(replicates="size", error="mean", error_se="sem").reset_index()
    means["prediction"] = means.setting.map(spectra.set_index("setting").V_k) / means.n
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
    write_csv(means, summary)
