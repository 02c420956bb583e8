"""streampca fit: reader, source, steps, solver, scores."""

import hashlib
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from streampca._data import Source
from streampca._diagnostics.dominance import check_fit
from streampca._preprocessing import Dataset, Fill, requested_steps
from streampca._utils.arguments import check_count
from streampca._utils.machine import thread_count
from streampca._utils.options import ReadOptions, StepOptions
from streampca._utils.paths import resolved, with_expanded_paths
from streampca.cli.checkpoint import Checkpoint
from streampca.cli.cluster import connected
from streampca.cli.destinations import check_destinations, protect_inputs
from streampca.cli.display import Display
from streampca.cli.fingerprint import digest_of
from streampca.cli.inputs import (
    annotations_of,
    check_color,
    check_label,
    counted,
    found_gaps,
    opened,
    say_filtered,
    warn_of_values,
)
from streampca.cli.model import Model
from streampca.cli.options import PRINTED, FitOptions, OutputOptions, RunOptions
from streampca.cli.results import write_results
from streampca.cli.summary import say_errors, say_fitted
from streampca.estimators import OrdinaryPCA, Progress, SketchECA, StreamingPCA
from streampca.estimators._analysis import analyse
from streampca.estimators._exact import Problem, imputation
from streampca.estimators._methods import Method, method_named
from streampca.io.lists import read_gene_list


def run_fit(
    paths: list[Path],
    fitting: FitOptions,
    outputs: OutputOptions,
    steps: StepOptions,
    reading: ReadOptions,
    running: RunOptions,
    started: float,
) -> None:
    """`started` is when the user began to wait, on the monotonic clock."""
    threads = thread_count(running.n_jobs)
    fitting, outputs = with_expanded_paths(fitting), with_expanded_paths(outputs)
    written = outputs.files | {"--checkpoint": fitting.checkpoint}
    inputs = [*paths, fitting.genes, reading.features, reading.barcodes]
    check_destinations(written, inputs)
    _method(fitting, running, paths, default_k=1)  # to refuse bad options before any reading
    if fitting.genes is not None:
        steps = replace(steps, genes=read_gene_list(fitting.genes))

    with Display(running.quiet, outputs.output == PRINTED) as display, ExitStack() as resources:
        client = (
            resources.enter_context(connected(fitting.scheduler)) if fitting.scheduler else None
        )
        source = resources.enter_context(closing(opened(paths, reading, display)))
        protect_inputs(written, source.files)
        check_color(source, outputs)
        check_label("--groups", fitting.groups, source)
        expect_counts = steps.preprocess == "none"
        steps = replace(
            steps, preprocess=steps.preprocess or ("lognorm" if source.is_10x else "none")
        )
        are_counts = warn_of_values(source, steps, expect_counts)
        checkpoint = _checkpoint(paths, source, fitting, steps, reading, display)

        data = Dataset(source, threads, display.track, client)
        data.preprocess(requested_steps(steps, source))
        obs, var = annotations_of(data, outputs)
        _say_preprocessed(data, steps, display)

        method = _method(fitting, running, paths, default_k=max(1, min(50, data.n - 1, data.p)))
        fill = _imputed(data, method, threads, display)
        data.persist(threads)
        bar = display.bar("Fitting", data.n)

        def follow(progress: Progress) -> None:
            bar.move_to(progress.rows_read)
            if checkpoint is not None:
                checkpoint.offer(progress)

        result = analyse(
            data,
            method,
            threads,
            labels=None if fitting.groups is None else data.obs()[fitting.groups],
            fill=fill,
            rule=outputs.is_h5ad or outputs.model is not None,
            judged=outputs.needs_distances,
            callback=follow,
            resume=checkpoint.progress if checkpoint else None,
        )
        say_fitted(result.fit, fitting, data, display)

        settings = {"method": fitting.method, "seed": fitting.random_state, "trim": fitting.trim}
        settings |= {"preprocess": steps.preprocess, "counts": are_counts}
        model = Model.of(result, data, reading, settings)
        write_results(model, result, obs, var, data.var_names, outputs, display)
        titles = source.features.at(data.columns).titles
        check_fit(result, obs.index, titles, source.likely_codes)
        if checkpoint is not None:
            checkpoint.path.unlink(missing_ok=True)
        say_errors(result, fitting.groups, display)
        display.say(f"The scores hold {result.scores.variances().ratio.sum():.1%} of the variance.")
        display.say(f"Wrote {outputs.summary} after {time.monotonic() - started:.1f} s.")


def _method(fitting: FitOptions, running: RunOptions, paths: list[Path], default_k: int) -> Method:
    name = fitting.method
    if fitting.n_passes not in (None, "auto"):
        check_count("n_passes", fitting.n_passes, 1, "auto")
    method = method_named(
        name,
        default_k if fitting.n_components is None else fitting.n_components,
        check_count("random_state", fitting.random_state, 0),
        running.n_jobs,
        trim=fitting.trim or None,
        n_passes=fitting.n_passes,
        oversample=fitting.oversample,
        half_life=fitting.half_life,
        warm_scale=fitting.warm_scale,
    )
    if fitting.checkpoint and not isinstance(method, Problem | StreamingPCA):
        raise ValueError(f"--checkpoint works with robust, pca, sketch and ECA, not with {name}.")
    if fitting.groups and not isinstance(method, Problem | SketchECA):
        raise ValueError(f"--groups works with robust, pca and sketch, not with {name}.")
    if fitting.scheduler and not isinstance(method, Problem | SketchECA):
        raise ValueError(f"--scheduler works with robust, pca and sketch, not with {name}.")
    if fitting.half_life is not None and (fitting.scheduler or fitting.groups):
        raise ValueError("--half-life takes the rows in order, so not by --scheduler or --groups.")
    if fitting.scheduler and PRINTED in paths:
        raise ValueError("--scheduler needs a file that the workers can read, not standard input.")
    return method


def _imputed(data: Dataset, method: Method, threads: int, display: Display) -> Fill | None:
    """Any method fits the filled rows, but it is an exact one that fills them."""
    if (gaps := found_gaps(data, display)) is None:
        return None
    if not isinstance(method, Problem):
        method = Problem(method.n_components, not isinstance(method, OrdinaryPCA), threads=threads)
    data.persist(threads)  # with its gaps, since the fit will have the last word on them
    with display.busy("Filling missing values"):
        data.preprocess([fill := imputation(gaps, method)])
    return fill


def _checkpoint(
    paths: list[Path],
    source: Source,
    fitting: FitOptions,
    steps: StepOptions,
    reading: ReadOptions,
    display: Display,
) -> Checkpoint | None:
    if fitting.checkpoint is None:
        return None
    settings = vars(reading) | vars(steps) | {"impute": False}  # on or off, it changes no answer
    settings |= {
        name: getattr(fitting, name)
        for name in ("method", "trim", "oversample", "warm_scale", "half_life")
    }
    settings |= {"k": fitting.n_components, "seed": fitting.random_state}
    # These two have one stored name, since a fit by the default may be resumed on either route.
    settings["method"] = "sketch" if fitting.method == "robust" else fitting.method
    is_eca = fitting.method.startswith("eca")
    settings["passes"] = None if is_eca else fitting.n_passes or "auto"
    settings["genes"] = (
        steps.genes and hashlib.sha256("\n".join(steps.genes).encode()).hexdigest()[:16]
    )
    settings = {name: None if value == () else value for name, value in settings.items()}
    with display.busy("Identifying the input"):
        digest = digest_of(paths, source)
    # Through a link, it is the file behind it that is written, and in the end deleted.
    checkpoint = Checkpoint(
        resolved(fitting.checkpoint), fitting.checkpoint_every, digest, settings
    )
    if checkpoint.progress is not None:
        rows = checkpoint.progress.rows_read
        display.say(f"Resumed from {fitting.checkpoint} after {rows:,} rows.")
    return checkpoint


def _say_preprocessed(data: Dataset, steps: StepOptions, display: Display) -> None:
    say_filtered(data, steps, display)
    scaled = ", scaled to unit variance" * steps.scale + ", scaled robustly" * steps.robust_scale
    display.say(f"Preprocessing: {steps.preprocess}; kept {counted(data.p, 'feature')}{scaled}.")
