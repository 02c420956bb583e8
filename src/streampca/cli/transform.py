"""streampca transform."""

from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from streampca._data import Projection, Source
from streampca._diagnostics.outliers import OutlierRule
from streampca._diagnostics.reference import Reference
from streampca._diagnostics.result import Fit, Result
from streampca._diagnostics.scores import ScorePass
from streampca._kernels.panels import Ints
from streampca._preprocessing import Dataset, Fill, Step, stored_steps
from streampca._solvers.estimate import Estimate
from streampca._solvers.state import MOST
from streampca._utils.caller import warn
from streampca._utils.machine import thread_count
from streampca._utils.options import ReadOptions, StepOptions
from streampca._utils.paths import expanded, with_expanded_paths
from streampca.cli.destinations import check_destinations, protect_inputs
from streampca.cli.display import Display
from streampca.cli.inputs import (
    annotations_of,
    check_color,
    counted,
    found_gaps,
    opened,
    say_filtered,
    warn_of_values,
)
from streampca.cli.matching import model_positions
from streampca.cli.model import Model
from streampca.cli.options import PRINTED, OutputOptions, RunOptions
from streampca.cli.results import write_results
from streampca.estimators._base import warn_of
from streampca.io.formats import options_that_apply


def run_transform(
    model_path: Path,
    paths: list[Path],
    outputs: OutputOptions,
    given: StepOptions,
    reading: ReadOptions,
    running: RunOptions,
) -> None:
    model_path, outputs = expanded(model_path), with_expanded_paths(outputs)
    written = outputs.files
    check_destinations(written, [model_path, *paths, reading.features, reading.barcodes])
    model, threads = Model.read(model_path), thread_count(running.n_jobs)
    steps, reading = _steps_as_fitted(given, model), _reading_as_fitted(reading, model, paths)
    with (
        Display(running.quiet, outputs.output == PRINTED) as display,
        closing(opened(paths, reading, display)) as source,
    ):
        protect_inputs(written, source.files)
        check_color(source, outputs)
        were_counts = model.settings["preprocess"] == "none" and model.settings.get("counts")
        warn_of_values(source, steps, given.preprocess == "none" or bool(were_counts))

        needed, in_total, key = model_positions(model, source)
        order = np.argsort(needed)  # the model's feature for each column that is read
        data = Dataset(source, threads, display.track)
        data.preprocess(_stored_steps(model, source, steps, needed, in_total))
        say_filtered(data, steps, display)
        matched = counted(len(order), "feature")
        display.say(f"Matched {matched} by {key}; preprocessing: {steps.preprocess}.")

        center = model.features["center"].to_numpy()[order]
        estimate, rule = Estimate(model.components[:, order], model.eigenvalues, center), model.rule
        if found_gaps(data, display):
            # A model that does not say how many rows it had is taken to have had plenty.
            n = model.settings.get("n_rows", MOST)
            data.preprocess([Fill(estimate, n, model.settings.get("missing_share", 0.0))])
        if outputs.needs_distances and rule is None:
            display.say("The model has no cut-offs for outliers, so they come from these rows.")
            reference = Reference.of(data, Projection(estimate.components, center), n_fitted=0)
            warn_of(reference.doubts())
            rule = OutlierRule.of(reference)
        elif outputs.needs_distances and rule is not None and not rule.score_tail:
            warn("The model has no cut-offs for anomalies, so all outliers are. Fit it again.")
        scores = ScorePass(data, estimate, threads, rule if outputs.needs_distances else None)
        obs, var = annotations_of(data, outputs)
        var = var.iloc[np.argsort(order)].set_axis(model.features.index)
        result = Result(Fit(estimate, model.errors), scores, rule)
        write_results(model, result, obs, var, data.var_names, outputs, display)
        display.say(
            f"Wrote {outputs.summary}, with {counted(len(model.components), 'score')} a row."
        )


def _steps_as_fitted(given: StepOptions, model: Model) -> StepOptions:
    """The options that the model stores hold, unless others are given."""
    unset = (entry.name for entry in fields(given) if getattr(given, entry.name) is None)
    return replace(
        given, **{name: model.settings[name] for name in unset if name in model.settings}
    )


def _reading_as_fitted(given: ReadOptions, model: Model, paths: list[Path]) -> ReadOptions:
    """So do the fit's choices of matrix, for files that can have them."""
    possible, then = set().union(*map(options_that_apply, paths)), model.settings
    if given.layer or given.raw:
        possible -= {"layer", "raw"}
    remembered = {key: then[key] for key in possible if then.get(key) and not getattr(given, key)}
    return replace(given, **remembered, feature_type=then["feature_type"])


def _stored_steps(
    model: Model, source: Source, steps: StepOptions, needed: Ints, genes: Ints
) -> list[Step]:
    """The source has the model's features at `needed`, and the terms of a total at `genes`."""
    if steps.is_lognorm and model.settings["preprocess"] != "lognorm":
        genes = np.arange(source.shape[1])  # the fit's values were normalised elsewhere
    if steps.is_lognorm and (absent := int((genes < 0).sum())):
        warn(
            f"{source.name} lacks {absent:,} of the {len(genes):,} genes that made up a cell's "
            "total in the fit, so its cells are normalised a little differently."
        )
    in_total = np.union1d(needed, genes[genes >= 0])
    scales = model.features["scale"].to_numpy()[np.argsort(needed)]
    return stored_steps(steps, source, in_total, np.searchsorted(in_total, np.sort(needed)), scales)
