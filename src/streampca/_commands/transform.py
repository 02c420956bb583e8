"""streampca transform."""

import warnings
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from streampca._analysis import Result, ScorePass
from streampca._commands.destinations import PRINTED, check_destinations
from streampca._commands.display import Display
from streampca._commands.model import Model, feature_table
from streampca._commands.results import write_results
from streampca._estimate import Estimate
from streampca._machine import thread_count
from streampca._names import listed
from streampca._rows import Rows
from streampca.io.preprocessing import Dataset, open_stored
from streampca.kernels.panels import Ints


def run_transform(
    model: Path,
    source: Path,
    output: Path,
    plot: Path | None,
    jobs: int,
    quiet: bool,
    reading: dict[str, Any],
) -> None:
    check_destinations({"--output": output, "--plot": plot}, [model, source])
    fitted, threads = Model.read(model), thread_count(jobs)
    reading = _as_when_fitted(reading, fitted.settings, source)
    with (
        Display(quiet, output == PRINTED) as display,
        closing(open_stored(source, **reading)) as stored,
    ):
        display.say_read(stored)
        matrix, order, key = _matched(fitted, stored)
        preprocess = fitted.settings["preprocess"]
        display.say(f"Matched {len(order):,} features by {key}; preprocessing: {preprocess}.")
        center = fitted.features["center"].to_numpy()[order]
        estimate = Estimate(fitted.components[:, order], fitted.eigenvalues, center)
        result = Result(estimate, 0, ScorePass(Rows(matrix), estimate, threads))
        write_results(fitted, result, stored.obs_names, display, output, None, plot)
        written = "standard output" if output == PRINTED else output
        display.say(f"Wrote {len(fitted.components)} scores a row to {written}, in 1 pass.")


def _as_when_fitted(reading: dict[str, Any], then: dict[str, Any], source: Path) -> dict[str, Any]:
    """The fit's layer and genome hold for a file that can have them, unless others are given."""
    reading = reading | {"feature_type": then["feature_type"]}
    name = source.name.lower()
    if name.endswith((".h5ad", ".zarr", ".zarr.zip")) and not (reading["layer"] or reading["raw"]):
        reading |= {"layer": then.get("layer"), "raw": bool(then["raw"])}
    if name.endswith(".h5"):
        reading["genome"] = reading["genome"] or then.get("genome")
    return reading


def _matched(model: Model, stored: Dataset) -> tuple[Dataset, Ints, str]:
    """The input under the model's preprocessing, and the model's feature for each column."""
    needed, counted, key = _positions(model, stored)
    lognorm = model.settings["preprocess"] == "lognorm"
    if lognorm and (absent := int((counted < 0).sum())):
        warnings.warn(
            f"{stored.name} lacks {absent:,} of the {len(counted):,} genes that made up a cell's "
            "total in the fit, so its cells are normalised a little differently.",
            stacklevel=1,
        )
    columns = np.arange(stored.source.store.shape[1])
    in_total = np.isin(columns, stored.columns[np.r_[needed, counted[counted >= 0]]])
    chosen = np.isin(columns, stored.columns[needed])[in_total]
    order = np.argsort(needed)
    scales = model.features["scale"].to_numpy()[order]
    steps = {"normalise": lognorm, "log": lognorm, "scales": None if all(scales == 1) else scales}
    return stored.with_steps(counted=in_total, chosen=chosen, **steps), order, key


def _positions(model: Model, stored: Dataset) -> tuple[Ints, Ints, str]:
    """Where the input has the model's features and its counted genes; -1 where it has not."""
    name, present = stored.name, feature_table(stored)
    if stored.source.names is None or not model.settings["named_features"]:
        if len(present) != len(model.counted):
            raise ValueError(
                f"{name} has {len(present):,} features and the model's input had "
                f"{len(model.counted):,}. One has no feature names, so they cannot be matched."
            )
        if stored.source.names is not None or model.settings["named_features"]:
            warnings.warn("Only one side names its features; matching by position.", stacklevel=1)
        everything = np.arange(len(present))
        return model.counted.index.get_indexer(model.features.index), everything, "position"

    tables = (present, model.features, model.counted)
    if all("gene_ids" in table and table["gene_ids"].is_unique for table in tables):
        here, wanted, counted = (table.set_index("gene_ids").index for table in tables)
        if wanted.isin(here).all():
            return here.get_indexer(wanted), here.get_indexer(counted), "id"
    here, wanted, counted = (table.index for table in tables)
    if len(absent := wanted[~wanted.isin(here)]):
        raise ValueError(
            f"{name} lacks {len(absent):,} of the model's {len(wanted):,} features: "
            f"{listed(absent)}. Fit again on the shared ones (--genes), or check --transpose."
        )
    repeated = [label for label, count in Counter(stored.source.names).items() if count > 1]
    if not here.equals(counted) and (repeated := wanted.intersection(repeated).tolist()):
        warnings.warn(f"Repeated names are matched in order: {listed(repeated)}.", stacklevel=1)
    return here.get_indexer(wanted), here.get_indexer(counted), "name"
