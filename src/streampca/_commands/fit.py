"""streampca fit."""

import hashlib
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from streampca._analysis import (
    WELL_DETERMINED,
    Result,
    analyse,
    estimator_named,
    warn_of_lone_components,
)
from streampca._arguments import check_choice, check_count
from streampca._commands.checkpoint import Checkpoint, digest_of
from streampca._commands.cluster import connected
from streampca._commands.destinations import PRINTED, check_destinations
from streampca._commands.display import Display
from streampca._commands.inputs import (
    annotations_of,
    check_color,
    opened,
    say_filtered,
    warn_of_values,
)
from streampca._commands.model import Model
from streampca._commands.results import Outputs, write_results
from streampca._machine import thread_count
from streampca._rows import ClusterRows
from streampca.estimators import BasePCA, OrdinaryPCA, Progress, SketchECA, StreamingPCA
from streampca.io.preprocessing import Dataset, DatasetRows, Steps, look_at, prepared
from streampca.io.text import read_gene_list


@dataclass
class FitOptions:
    """As `cli.fit` describes them."""

    sources: list[Path]
    output: Path
    k: int | None
    method: str
    preprocess: str | None
    min_counts: float | None
    min_genes: int | None
    genes: Path | None
    top_genes: int | None
    scale: bool
    robust_scale: bool
    passes: str | None
    trim: bool
    oversample: int | None
    warm_scale: float | None
    seed: int
    outliers: bool
    model: Path | None
    plot: Path | None
    color: str | None
    checkpoint: Path | None
    checkpoint_every: float
    scheduler: str | None
    jobs: int
    quiet: bool
    reading: dict[str, Any]


def run_fit(options: FitOptions) -> None:
    started, threads = time.monotonic(), thread_count(options.jobs)
    outputs = Outputs(options.output, options.model, options.plot, options.outliers, options.color)
    estimator, steps = _checked(options, outputs)
    with Display(options.quiet, options.output == PRINTED) as display, ExitStack() as resources:
        client = options.scheduler and resources.enter_context(connected(options.scheduler))
        stored = resources.enter_context(closing(opened(options.sources, options.reading, display)))
        check_color(stored, outputs)
        look = look_at(stored)
        steps = replace(
            steps, preprocess=options.preprocess or ("lognorm" if stored.source.is_10x else "none")
        )
        warn_of_values(look, steps.preprocess, expect_counts=options.preprocess == "none")
        checkpoint = _checkpoint(options, estimator, stored, steps, display)
        matrix = prepared(stored, steps, threads, display.track)
        obs, var = annotations_of(matrix, outputs)
        say_filtered(stored, matrix, steps, display)
        scaled = (
            ", scaled to unit variance" * steps.scale + ", scaled robustly" * steps.robust_scale
        )
        display.say(
            f"Preprocessing: {steps.preprocess}; kept {matrix.shape[1]:,} features{scaled}."
        )

        n, p = matrix.shape
        if options.k is None:
            estimator.n_components = max(1, min(50, n - 1, p))
        elif options.k > p:
            raise ValueError(f"-k {options.k} exceeds the number of features, {p}.")
        if not client:
            with display.passing("Copying", n) as on_read:
                matrix.keep_copy(threads, on_read)
        rows = ClusterRows(DatasetRows(matrix), client) if client else DatasetRows(matrix)
        bar = display.bar("Fitting", n)

        def follow(progress: Progress) -> None:
            bar.move_to(progress.rows_read)
            if checkpoint is not None:
                checkpoint.offer(progress)

        resume = checkpoint.progress if checkpoint else None
        wanted = {
            "rule": outputs.is_h5ad or outputs.model is not None,
            "judged": outputs.needs_distances,
        }
        result = analyse(rows, estimator, threads, **wanted, callback=follow, resume=resume)
        _say_fitted(result, estimator, options.method, matrix, display)

        settings = {
            key: options.reading[key]
            for key in ("layer", "raw", "genome", "modality", "feature_type")
        }
        settings |= {"method": options.method, "seed": options.seed, "trim": options.trim}
        settings |= {"preprocess": steps.preprocess, "counts": look.counts}
        write_results(
            Model.of(result, stored, matrix, **settings), result, obs, var, outputs, display
        )
        warn_of_lone_components(result, obs.index, isinstance(estimator, OrdinaryPCA))
        if checkpoint is not None:
            checkpoint.path.unlink(missing_ok=True)
        output = "standard output" if options.output == PRINTED else options.output
        written = ", ".join(str(path) for path in (output, options.model, options.plot) if path)
        display.say(f"The scores hold {result.scores.variances().ratio.sum():.1%} of the variance.")
        display.say(f"Wrote {written} after {time.monotonic() - started:.1f} s.")


def _checked(options: FitOptions, outputs: Outputs) -> tuple[BasePCA, Steps]:
    """Refuse whatever can be refused before the input is opened."""
    written = {
        f"--{name}": getattr(options, name) for name in ("output", "model", "plot", "checkpoint")
    }
    lists = [options.genes, options.reading["features"], options.reading["barcodes"]]
    check_destinations(written, [*options.sources, *lists])
    given = options.passes
    passes = int(given) if given and given.lstrip("-").isdecimal() else given
    counts = {"-k": options.k, "--top-genes": options.top_genes, "--passes": passes}
    for name, value in counts.items():
        if value not in (None, "auto"):
            check_count(name + ', unless "auto",' * isinstance(value, str), value, 1)
    check_count("--seed", options.seed, 0)
    if options.preprocess is not None:
        check_choice("--preprocess", options.preprocess, "none", "lognorm")
    own = {"n_passes": passes, "oversample": options.oversample, "warm_scale": options.warm_scale}
    estimator = estimator_named(
        options.method, options.k or 1, options.seed, options.jobs, trim=options.trim or None, **own
    )
    if options.checkpoint and not isinstance(estimator, StreamingPCA):
        raise ValueError(
            f"--checkpoint works with the sketch, pca and ECA, not with {options.method}."
        )
    if options.scheduler and not isinstance(estimator, SketchECA):
        raise ValueError(f"--scheduler works with the sketch and pca, not with {options.method}.")
    if options.scheduler and PRINTED in options.sources:
        raise ValueError("--scheduler needs a file that the workers can read, not standard input.")
    genes = None if options.genes is None else read_gene_list(options.genes)
    scaling = (options.top_genes, options.scale, options.robust_scale)
    return estimator, Steps("none", genes, *scaling, options.min_counts, options.min_genes)


def _checkpoint(
    options: FitOptions, estimator: BasePCA, stored: Dataset, steps: Steps, display: Display
) -> Checkpoint | None:
    if options.checkpoint is None:
        return None
    names = ("k", "method", "trim", "oversample", "warm_scale", "seed")
    settings = {name: getattr(options, name) for name in names} | options.reading | vars(steps)
    settings["passes"] = estimator.get_params().get("n_passes")
    settings["genes"] = (
        steps.genes and hashlib.sha256("\n".join(steps.genes).encode()).hexdigest()[:16]
    )
    with display.busy("Identifying the input"):
        digest = digest_of(options.sources, stored)
    checkpoint = Checkpoint(options.checkpoint, options.checkpoint_every, digest, settings)
    if checkpoint.progress is not None:
        display.say(f"Resumed from {checkpoint.path} after {checkpoint.progress.rows_read:,} rows.")
    return checkpoint


def _say_fitted(
    result: Result, estimator: BasePCA, method: str, matrix: Dataset, display: Display
) -> None:
    k, passes = estimator.n_components, matrix.passes + result.passes + 1
    ours = " (our addition to the paper)" * (type(estimator) is SketchECA)
    outcome = {True: ", converged", False: ", not known to have converged", None: ""}[
        result.converged
    ]
    parts = [f"{matrix.passes} to filter, choose or scale"] * (matrix.passes > 0)
    parts += [f"{result.passes} to fit", "1 to project"]
    copied = " A temporary copy spared reading the input for each." * (
        matrix.is_copied and passes > 2
    )
    display.say(
        f"Fitted {k} components by {method}{ours}{outcome}. "
        f"{passes} passes over the rows: {', '.join(parts)}.{copied}"
    )
    if result.errors is not None:
        display.say(
            f"{result.well_determined()} of {k} leading components are well determined: the "
            f"estimated squared sine of each to the population's is under {WELL_DETERMINED:g}. "
            f"That of the whole subspace is {result.errors.subspace:.2g}."
        )
