"""streampca transform."""

import warnings
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from streampca._analysis import Result
from streampca._commands.destinations import PRINTED, check_destinations
from streampca._commands.display import Display
from streampca._commands.inputs import (
    annotations_of,
    check_color,
    opened,
    say_filtered,
    warn_of_values,
)
from streampca._commands.model import Model, feature_table
from streampca._commands.results import Outputs, write_results
from streampca._estimate import Estimate
from streampca._machine import thread_count
from streampca._names import listed
from streampca._outliers import OutlierRule
from streampca._rows import Projection, Rows
from streampca._scores import ScorePass
from streampca.io.formats import options_that_apply
from streampca.io.preprocessing import Dataset, Steps, filtered, look_at
from streampca.kernels.panels import Ints


def run_transform(
    model: Path,
    sources: list[Path],
    output: Path,
    preprocess: str | None,
    min_counts: float | None,
    min_genes: int | None,
    outliers: bool,
    plot: Path | None,
    color: str | None,
    jobs: int,
    quiet: bool,
    reading: dict[str, Any],
) -> None:
    inputs = [model, *sources, reading["features"], reading["barcodes"]]
    check_destinations({"--output": output, "--plot": plot}, inputs)
    fitted, threads, outputs = (
        Model.read(model),
        thread_count(jobs),
        Outputs(output, None, plot, outliers, color),
    )
    steps = Steps(
        preprocess or fitted.settings["preprocess"], min_counts=min_counts, min_genes=min_genes
    )
    reading = _as_when_fitted(reading, fitted.settings, sources)
    with (
        Display(quiet, output == PRINTED) as display,
        closing(opened(sources, reading, display)) as stored,
    ):
        check_color(stored, outputs)
        as_counts = fitted.settings["preprocess"] == "none" and fitted.settings.get("counts")
        warn_of_values(look_at(stored), steps.preprocess, preprocess == "none" or bool(as_counts))
        kept = filtered(stored, steps, threads, display.track)
        say_filtered(stored, kept, steps, display)
        matrix, order, key = _matched(fitted, kept, steps.preprocess == "lognorm")
        display.say(f"Matched {len(order):,} features by {key}; preprocessing: {steps.preprocess}.")
        center = fitted.features["center"].to_numpy()[order]
        estimate, rule = (
            Estimate(fitted.components[:, order], fitted.eigenvalues, center),
            fitted.rule,
        )
        if outputs.needs_distances and rule is None:
            display.say("The model has no cut-offs for outliers, so they come from these rows.")
            rule = OutlierRule.of(Rows(matrix), Projection(estimate.components, center))
        sweep = ScorePass(
            Rows(matrix), estimate, threads, rule if outputs.needs_distances else None
        )
        obs, var = annotations_of(matrix, outputs)
        var = var.iloc[np.argsort(order)].set_axis(fitted.features.index)
        write_results(
            fitted, Result(estimate, sweep, rule, fitted.errors), obs, var, outputs, display
        )
        written = "standard output" if output == PRINTED else output
        display.say(f"Wrote {len(fitted.components)} scores a row to {written}, in 1 pass.")


def _as_when_fitted(
    reading: dict[str, Any], then: dict[str, Any], sources: list[Path]
) -> dict[str, Any]:
    """The fit's choices of matrix hold for files that can have them, unless others are given."""
    possible = set().union(*map(options_that_apply, sources))
    if reading["layer"] or reading["raw"]:
        possible -= {"layer", "raw"}
    remembered = {key: then[key] for key in possible if then.get(key) and not reading[key]}
    return reading | remembered | {"feature_type": then["feature_type"]}


def _matched(model: Model, stored: Dataset, lognorm: bool) -> tuple[Dataset, Ints, str]:
    """The input under the model's preprocessing, and the model's feature for each column."""
    needed, counted, key = _positions(model, stored)
    if lognorm and model.settings["preprocess"] != "lognorm":
        counted = np.arange(stored.shape[1])  # the fit's values were normalised elsewhere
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
    return stored.with_steps(0, counted=in_total, chosen=chosen, **steps), order, key


def _positions(model: Model, stored: Dataset) -> tuple[Ints, Ints, str]:
    """Where the input has the model's features and its counted genes; -1 where it has not."""
    name, present = stored.name, feature_table(stored)
    # Numbers in order are positions, whatever a file calls them.
    has_names = (stored.source.names is not None, model.settings["named_features"])
    if _are_numbers(present.index) and _are_numbers(model.counted.index):
        has_names = (False, False)
    tables = (present, model.features, model.counted)
    if all("gene_ids" in table and table["gene_ids"].is_unique for table in tables):
        here, wanted, counted = (table.set_index("gene_ids").index for table in tables)
        if wanted.isin(here).all() and not _are_numbers(here) and not _are_numbers(counted):
            return here.get_indexer(wanted), here.get_indexer(counted), "id"
    if not all(has_names):
        if len(present) != len(model.counted):
            raise ValueError(
                f"{name} has {len(present):,} features and the model's input had "
                f"{len(model.counted):,}. One has no feature names, so they cannot be matched."
            )
        if any(has_names):
            warnings.warn("Only one side names its features; matching by position.", stacklevel=1)
        everything = np.arange(len(present))
        return model.counted.index.get_indexer(model.features.index), everything, "position"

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


def _are_numbers(labels: pd.Index) -> bool:
    return any(list(labels) == [str(first + j) for j in range(len(labels))] for first in (0, 1))
