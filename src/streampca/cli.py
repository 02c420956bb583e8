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

app = typer.Typer(
    help="Robust PCA of heavy-tailed or million-cell data in one pass.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="10x HDF5 or MatrixMarket, h5ad, zarr, .npy, CSV or TSV; - for standard input.",
    ),
]
Output = Annotated[Path, _option("An .h5ad, .csv or .tsv file; - prints CSV.", "-o", "--output")]
Layer = Annotated[str | None, _option("Read this layer of an AnnData file.")]
Raw = Annotated[bool, _option("Read the raw matrix of an AnnData file.", "--raw")]
Genome = Annotated[str | None, _option("Which genome of a 10x file that has several.")]
Transpose = Annotated[bool, _option("The table is genes x cells.", "--transpose")]
Delimiter = Annotated[str | None, _option("Of a table: one character, or 'tab'.")]
Decimal = Annotated[str | None, _option("Of a table: '.' or ','.")]
Encoding = Annotated[str | None, _option("Of a table, such as cp1251.")]
Header = Annotated[
    bool | None, _option("The table's first row holds names.", "--header/--no-header")
]
RowNames = Annotated[
    bool | None, _option("The table's first column holds names.", "--row-names/--no-row-names")
]
SkipRows = Annotated[int, _option("Lines to skip above the table.")]
Exclude = Annotated[
    list[str] | None,
    _option(
        "A table's column to leave out, by name or number from 1. Repeatable.", metavar="COLUMN"
    ),
]
Jobs = Annotated[int, _option("Threads; -1 is all cores.", "-j", "--jobs")]
Plot = Annotated[Path | None, _option("Draw the spectrum and two scores: .png, .pdf or .svg.")]
Quiet = Annotated[bool, _option("Print only warnings and errors.", "-q", "--quiet")]

_TABLE = (
    "transpose",
    "delimiter",
    "decimal",
    "encoding",
    "header",
    "row_names",
    "skip_rows",
    "exclude",
)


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
def fit(
    source: Input,
    output: Output = Path("-"),
    k: Annotated[
        int | None,
        _option("How many components; by default 50, if they exist.", "-k", "--components"),
    ] = None,
    method: Annotated[
        str,
        _option(
            "sketch (ours), eca_disjoint, eca_overlapping, spatial_sign, spatial_sign_power "
            "or kendall."
        ),
    ] = "sketch",
    preprocess: Annotated[
        str | None, _option("lognorm (the default for 10x files) or none.")
    ] = None,
    genes: Annotated[Path | None, _option("Keep the genes in this file, one a line.")] = None,
    top_genes: Annotated[int | None, _option("Keep the N most variable.", metavar="N")] = None,
    scale: Annotated[bool, _option("Give each feature unit variance.", "--scale")] = False,
    passes: Annotated[int | None, _option("Of the sketch; more refine it.")] = None,
    oversample: Annotated[int | None, _option("Spare directions of the sketch.")] = None,
    warm_scale: Annotated[float | None, _option("ECA's warm-start constant c.")] = None,
    seed: Annotated[int, _option("Seeds every random choice.")] = 0,
    model: Annotated[
        Path | None, _option("Also write the model alone. An .h5ad output is a model too.")
    ] = None,
    plot: Plot = None,
    checkpoint: Annotated[Path | None, _option("Save progress here, and resume from it.")] = None,
    checkpoint_every: Annotated[float, _option("Least time between saves.", metavar="SECONDS")] = 5,
    scheduler: Annotated[
        str | None, _option("Fit on the workers of this Dask scheduler.", metavar="ADDRESS")
    ] = None,
    jobs: Jobs = -1,
    quiet: Quiet = False,
    layer: Layer = None,
    raw: Raw = False,
    genome: Genome = None,
    feature_type: Annotated[str, _option("Features to keep, or 'all'.")] = "Gene Expression",
    transpose: Transpose = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    header: Header = None,
    row_names: RowNames = None,
    skip_rows: SkipRows = 0,
    exclude: Exclude = None,
) -> None:
    """Fit principal components to INPUT and project its rows."""
    options = _grouped(locals())
    with _reported():
        from streampca._commands.fit import FitOptions, run_fit

        run_fit(FitOptions(**options))


@app.command()
def transform(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An .h5ad file that fit wrote.")],
    source: Input,
    output: Output = Path("-"),
    plot: Plot = None,
    jobs: Jobs = -1,
    quiet: Quiet = False,
    layer: Layer = None,
    raw: Raw = False,
    genome: Genome = None,
    transpose: Transpose = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    header: Header = None,
    row_names: RowNames = None,
    skip_rows: SkipRows = 0,
    exclude: Exclude = None,
) -> None:
    """Project INPUT with MODEL's preprocessing and components, matching features by name."""
    options = _grouped(locals())
    with _reported():
        from streampca._commands.transform import run_transform

        run_transform(**options)


def _grouped(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's arguments, with those of `open_matrix` gathered under `reading`."""
    names = (*_TABLE, "layer", "raw", "genome", "feature_type")
    reading = {name: value for name, value in arguments.items() if name in names}
    return {name: value for name, value in arguments.items() if name not in names} | {
        "reading": reading
    }


@contextmanager
def _reported() -> Iterator[None]:
    """Turn errors and warnings into sentences, and a polite kill into an exit that cleans up."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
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
