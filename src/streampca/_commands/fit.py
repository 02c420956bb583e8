"""streampca fit."""

import hashlib
import time
import warnings
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streampca._analysis import analyse, estimator_named
from streampca._arguments import check_choice, check_count
from streampca._commands.checkpoint import Checkpoint, digest_of
from streampca._commands.cluster import connected
from streampca._commands.destinations import PRINTED, check_destinations
from streampca._commands.display import Display
from streampca._commands.model import Model
from streampca._commands.results import write_results
from streampca._machine import thread_count
from streampca._rows import ClusterRows, Rows, SparseRows
from streampca.estimators import BasePCA, Progress, SketchECA, StreamingPCA
from streampca.io.preprocessing import Dataset, open_stored, prepared
from streampca.io.text import read_gene_list


@dataclass
class FitOptions:
    """As `cli.fit` describes them."""

    source: Path
    output: Path
    k: int | None
    method: str
    preprocess: str | None
    genes: Path | None
    top_genes: int | None
    scale: bool
    passes: int | None
    oversample: int | None
    warm_scale: float | None
    seed: int
    model: Path | None
    plot: Path | None
    checkpoint: Path | None
    checkpoint_every: float
    scheduler: str | None
    jobs: int
    quiet: bool
    reading: dict[str, Any]


def run_fit(options: FitOptions) -> None:
    started = time.monotonic()
    estimator = _checked_estimator(options)
    genes = None if options.genes is None else read_gene_list(options.genes)
    with Display(options.quiet, options.output == PRINTED) as display, ExitStack() as resources:
        client = options.scheduler and resources.enter_context(connected(options.scheduler))
        with display.busy("Opening"):
            stored = resources.enter_context(
                closing(open_stored(options.source, **options.reading))
            )
            names = stored.obs_names
        display.say_read(stored)
        preprocess = _preprocessing(options.preprocess, stored)
        checkpoint = _checkpoint(options, stored, preprocess, genes, display)
        steps = (preprocess == "lognorm", genes, options.top_genes, options.scale)
        matrix = prepared(stored, *steps, options.jobs, display.tracked)
        kept = f"kept {matrix.shape[1]:,} features" + ", scaled to unit variance" * options.scale
        display.say(f"Preprocessing: {preprocess}; {kept}.")

        if options.k is None:
            estimator.n_components = max(1, min(50, matrix.shape[0] - 1, matrix.shape[1]))
        elif options.k > matrix.shape[1]:
            raise ValueError(f"-k {options.k} exceeds the number of features, {matrix.shape[1]}.")
        rows = ClusterRows(matrix, client) if client else Rows(matrix)
        bar = display.bar("Fitting", rows.n)

        def follow(progress: Progress) -> None:
            bar.move_to(progress.rows_read)
            if checkpoint is not None:
                checkpoint.offer(progress)

        resume = {"resume": checkpoint.progress} if checkpoint else {}
        result = analyse(rows, estimator, options.jobs, callback=follow, **resume)
        display.say(_account(estimator, options.method, matrix.passes, result.passes))

        reading = {key: options.reading[key] for key in ("layer", "raw", "genome", "feature_type")}
        settings = {"method": options.method, "seed": options.seed, "preprocess": preprocess}
        model = Model.of(result.estimate, stored, matrix, **settings, **reading)
        write_results(model, result, names, display, options.output, options.model, options.plot)
        if checkpoint is not None:
            checkpoint.path.unlink(missing_ok=True)
        output = "standard output" if options.output == PRINTED else options.output
        written = ", ".join(str(path) for path in (output, options.model, options.plot) if path)
        display.say(f"The scores hold {result.scores.variances()[1].sum():.1%} of the variance.")
        display.say(f"Wrote {written} after {time.monotonic() - started:.1f} s.")


def _checked_estimator(options: FitOptions) -> BasePCA:
    """Refuse whatever can be refused before the input is opened."""
    written = ("output", "model", "plot", "checkpoint")
    outputs = {f"--{name}": getattr(options, name) for name in written}
    check_destinations(outputs, [options.source, options.genes])
    for name, least in (("k", 1), ("top_genes", 1), ("passes", 1), ("seed", 0)):
        if (value := getattr(options, name)) is not None:
            check_count("-k" if name == "k" else f"--{name.replace('_', '-')}", value, least)
    if options.preprocess is not None:
        check_choice("--preprocess", options.preprocess, "none", "lognorm")
    thread_count(options.jobs)
    own = {
        "n_passes": options.passes,
        "oversample": options.oversample,
        "warm_scale": options.warm_scale,
    }
    estimator = estimator_named(options.method, options.k or 1, options.seed, options.jobs, **own)
    if options.checkpoint and not isinstance(estimator, StreamingPCA):
        raise ValueError(f"--checkpoint works with the sketch and ECA, not with {options.method}.")
    if options.scheduler and not isinstance(estimator, SketchECA):
        raise ValueError(f"--scheduler works with the sketch, not with {options.method}.")
    if options.scheduler and options.source == PRINTED:
        raise ValueError("--scheduler needs a file that the workers can read, not standard input.")
    return estimator


def _preprocessing(asked: str | None, matrix: Dataset) -> str:
    preprocess = asked or ("lognorm" if matrix.source.is_10x else "none")
    rows = Rows(matrix)
    block = rows.block(*rows.spans()[0])
    values = block.data if isinstance(block, SparseRows) else block
    whole = bool((values == values.round()).all())
    if asked is None and preprocess == "none" and whole and values.min(initial=0) == 0:
        if values.max(initial=0) > 1:
            warnings.warn(
                "The data look like raw counts. Give --preprocess lognorm to normalise them, "
                "or --preprocess none to keep them as they are.",
                stacklevel=1,
            )
    elif preprocess == "lognorm" and not whole:
        warnings.warn(
            "lognorm is for counts, but the data are not whole numbers. If they are normalised "
            "already, give --preprocess none.",
            stacklevel=1,
        )
    return preprocess


def _checkpoint(
    options: FitOptions,
    stored: Dataset,
    preprocess: str,
    genes: list[str] | None,
    display: Display,
) -> Checkpoint | None:
    if options.checkpoint is None:
        return None
    names = ("k", "method", "top_genes", "scale", "passes", "oversample", "warm_scale", "seed")
    settings = {name: getattr(options, name) for name in names} | options.reading
    settings["preprocess"] = preprocess
    settings["genes"] = genes and hashlib.sha256("\n".join(genes).encode()).hexdigest()[:16]
    with display.busy("Identifying the input"):
        digest = digest_of(options.source, stored)
    checkpoint = Checkpoint(options.checkpoint, options.checkpoint_every, digest, settings)
    if checkpoint.progress is not None:
        display.say(f"Resumed from {checkpoint.path} at row {checkpoint.progress.rows_read:,}.")
    return checkpoint


def _account(estimator: BasePCA, method: str, preparing: int, fitting: int) -> str:
    parts = [f"{preparing} to choose or scale features"] * (preparing > 0)
    parts += [f"{fitting} to fit", "1 to project"]
    ours = " (our addition to the paper)" if isinstance(estimator, SketchECA) else ""
    return (
        f"Fitted {estimator.n_components} components by {method}{ours}. "
        f"{preparing + fitting + 1} passes over the rows: {', '.join(parts)}."
    )
