"""The command line's options. The work is in `_commands`, imported late so that --help is quick."""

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
    help="Robust PCA of heavy-tailed or million-cell data in one pass.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="10x HDF5 or MatrixMarket, h5ad, zarr, .npy, CSV or TSV; - for standard input.",
    ),
]
Output = Annotated[Path, option("An .h5ad, .csv or .tsv file; - prints CSV.", "-o", "--output")]
Jobs = Annotated[int, option("Threads; -1 is all cores.", "-j", "--jobs")]
Plot = Annotated[Path | None, option("Draw the spectrum and two scores: .png, .pdf or .svg.")]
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
    source: Input,
    output: Output = Path("-"),
    k: Annotated[
        int | None,
        option("How many components; by default 50, if they exist.", "-k", "--components"),
    ] = None,
    method: Annotated[
        str,
        option(
            "sketch (ours), eca_disjoint, eca_overlapping, spatial_sign, spatial_sign_power "
            "or kendall."
        ),
    ] = "sketch",
    preprocess: Annotated[
        str | None, option("lognorm (the default for 10x files) or none.")
    ] = None,
    genes: Annotated[Path | None, option("Keep the genes in this file, one a line.")] = None,
    top_genes: Annotated[int | None, option("Keep the N most variable.", metavar="N")] = None,
    scale: Annotated[bool, option("Give each feature unit variance.", "--scale")] = False,
    passes: Annotated[int | None, option("Of the sketch; more refine it.")] = None,
    oversample: Annotated[int | None, option("Spare directions of the sketch.")] = None,
    warm_scale: Annotated[float | None, option("ECA's warm-start constant c.")] = None,
    seed: Annotated[int, option("Seeds every random choice.")] = 0,
    model: Annotated[
        Path | None, option("Also write the model alone. An .h5ad output is a model too.")
    ] = None,
    plot: Plot = None,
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
        from streampca._commands.fit import FitOptions, run_fit

        run_fit(FitOptions(**options))


@app.command()
@with_reading_options(but="feature_type")
def transform(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An .h5ad file that fit wrote.")],
    source: Input,
    output: Output = Path("-"),
    plot: Plot = None,
    jobs: Jobs = -1,
    quiet: Quiet = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Project INPUT with MODEL's preprocessing and components, matching features by name."""
    options = dict(locals())
    with _reported():
        from streampca._commands.transform import run_transform

        run_transform(**options)


@contextmanager
def _reported() -> Iterator[None]:
    """Turn errors and warnings into sentences, and a polite kill into an exit that cleans up."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        print(f"Warning: {message}", file=sys.stderr)

    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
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
        signal.signal(signal.SIGTERM, previous)
