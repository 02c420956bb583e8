"""The command line's options. The work is in `_commands`, imported late so that --help is quick."""

import gc
import io
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from streampca import __version__
from streampca._options import option, with_reading_options

app = typer.Typer(
    help="Robust PCA of heavy-tailed or million-cell data, in little memory.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT...",
        help="10x HDF5 or MatrixMarket, h5ad, h5mu, loom, zarr, NumPy, Parquet, CSV or TSV; "
        "- for standard input. Several are read as one matrix.",
    ),
]
Output = Annotated[Path, option("An .h5ad, .csv or .tsv file; - prints CSV.", "-o", "--output")]
Jobs = Annotated[int, option("Threads; -1 is all cores.", "-j", "--jobs")]
Plot = Annotated[Path | None, option("Draw the spectrum, scores and outliers: .png, .pdf or .svg.")]
Color = Annotated[str | None, option("Colour the plot by this column of obs.", metavar="COLUMN")]
Outliers = Annotated[
    bool, option("Add two distances and an outlier flag to each row.", "--outliers")
]
MinCounts = Annotated[float | None, option("Drop rows with fewer counts.", metavar="N")]
MinGenes = Annotated[int | None, option("Drop rows with fewer features above zero.", metavar="N")]
Quiet = Annotated[bool, option("Print only warnings and errors.", "-q", "--quiet")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"streampca {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Print it.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
@with_reading_options()
def fit(
    sources: Inputs,
    output: Output = Path("-"),
    k: Annotated[
        int | None,
        option("How many components; by default 50, if they exist.", "-k", "--components"),
    ] = None,
    method: Annotated[
        str,
        option(
            "sketch (ours), pca (ordinary), eca_disjoint, eca_overlapping, spatial_sign, "
            "spatial_sign_power or kendall."
        ),
    ] = "sketch",
    preprocess: Annotated[
        str | None, option("lognorm (the default for 10x files) or none.")
    ] = None,
    min_counts: MinCounts = None,
    min_genes: MinGenes = None,
    genes: Annotated[Path | None, option("Keep the genes in this file, one a line.")] = None,
    top_genes: Annotated[int | None, option("Keep the N most variable.", metavar="N")] = None,
    scale: Annotated[bool, option("Give each feature unit variance.", "--scale")] = False,
    robust_scale: Annotated[
        bool, option("The same, but extreme values do not count.", "--robust-scale")
    ] = False,
    passes: Annotated[
        str | None, option("Of the fit: a number, or auto (the default) to converge.", metavar="N")
    ] = None,
    trim: Annotated[bool, option("Fit again without the outliers.", "--trim")] = False,
    oversample: Annotated[int | None, option("Spare directions of the sketch.")] = None,
    warm_scale: Annotated[float | None, option("ECA's warm-start constant c.")] = None,
    seed: Annotated[int, option("Seeds every random choice.")] = 0,
    outliers: Outliers = False,
    model: Annotated[
        Path | None, option("Also write the model alone. An .h5ad output is a model too.")
    ] = None,
    plot: Plot = None,
    color: Color = None,
    checkpoint: Annotated[Path | None, option("Save progress here, and resume from it.")] = None,
    checkpoint_every: Annotated[float, option("Least time between saves.", metavar="SECONDS")] = 5,
    scheduler: Annotated[
        str | None, option("Fit on the workers of this Dask scheduler.", metavar="ADDRESS")
    ] = None,
    jobs: Jobs = -1,
    quiet: Quiet = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Fit principal components to INPUT and project its rows."""
    options = dict(locals())
    with _reported():
        with _importing():
            from streampca._commands.fit import FitOptions, run_fit

        run_fit(FitOptions(**options))


@app.command()
@with_reading_options(but="feature_type")
def transform(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An .h5ad file that fit wrote.")],
    sources: Inputs,
    output: Output = Path("-"),
    preprocess: Annotated[str | None, option("lognorm or none, if not as in the fit.")] = None,
    min_counts: MinCounts = None,
    min_genes: MinGenes = None,
    outliers: Outliers = False,
    plot: Plot = None,
    color: Color = None,
    jobs: Jobs = -1,
    quiet: Quiet = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Project INPUT with MODEL's preprocessing and components, matching features by name."""
    options = dict(locals())
    with _reported():
        with _importing():
            from streampca._commands.transform import run_transform

        run_transform(**options)


@contextmanager
def _importing() -> Iterator[None]:
    """The libraries' objects live to the end: looking for garbage among them only costs time."""
    if "streampca._analysis" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _reported() -> Iterator[None]:
    """Turn errors and warnings into sentences, and a polite kill into an exit that cleans up."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        print(f"Warning: {message}", file=sys.stderr)

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console cannot show every name
            stream.reconfigure(errors="backslashreplace")
    kills = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    previous = {
        number: signal.signal(number, lambda number, _: sys.exit(128 + number))
        for number in kills
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise  # Typer ends quietly, as `| head` expects
    except (ValueError, OSError, MemoryError) as error:
        place = f": {error.filename}" if isinstance(error, OSError) and error.filename else ""
        cause = getattr(error, "strerror", None) or str(error) or "Out of memory."
        print(f"Error: {cause}{place}", file=sys.stderr)
        raise typer.Exit(1) from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
