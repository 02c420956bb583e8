"""The commands. Their work is imported late, so that --help is quick."""

import gc
import io
import signal
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Annotated

import typer

from streampca import __version__
from streampca._utils.options import ReadOptions, StepOptions
from streampca.cli.flags import in_flags, with_flags
from streampca.cli.options import FitOptions, OutputOptions, RunOptions
from streampca.cli.watch_options import MonitorOptions, WatchOptions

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
_FIXED_BY_THE_MODEL = [
    *("steps.genes", "steps.top_genes", "steps.scale", "steps.robust_scale"),
    *("reading.feature_type", "outputs.model"),
]
_OF_A_STREAM = "delimiter decimal encoding header skip_rows missing keep columns exclude"
_NOT_OF_A_STREAM = [
    f"reading.{entry.name}"
    for entry in fields(ReadOptions)
    if entry.name not in _OF_A_STREAM.split()
]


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


@contextmanager
def _importing() -> Iterator[None]:
    """The libraries' objects live to the end: looking for garbage among them only costs time."""
    if "streampca._data" in sys.modules or not gc.isenabled():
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
        print(f"Warning: {in_flags(str(message))}", file=sys.stderr)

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
        print(f"Error: {in_flags(cause)}{place}", file=sys.stderr)
        raise typer.Exit(1) from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@app.command()
@_reported()
@with_flags(without=["steps.genes"])
def fit(
    sources: Inputs,
    fitting: FitOptions,
    outputs: OutputOptions,
    steps: StepOptions,
    reading: ReadOptions,
    running: RunOptions,
) -> None:
    """Fit principal components to INPUT and project its rows."""
    # The first command of a process has also waited for Python to start.
    started = time.monotonic() - (0 if "streampca._data" in sys.modules else time.process_time())
    with _importing():
        from streampca.cli.fit import run_fit

    run_fit(sources, fitting, outputs, steps, reading, running, started)


@app.command()
@_reported()
@with_flags(without=_FIXED_BY_THE_MODEL)
def transform(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An .h5ad file that fit wrote.")],
    sources: Inputs,
    outputs: OutputOptions,
    steps: StepOptions,
    reading: ReadOptions,
    running: RunOptions,
) -> None:
    """Project INPUT with MODEL's preprocessing and components, matching features by name."""
    with _importing():
        from streampca.cli.transform import run_transform

    run_transform(model, sources, outputs, steps, reading, running)


@app.command()
@_reported()
@with_flags(without=_NOT_OF_A_STREAM)
def watch(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="CSV, TSV or JSON lines; - for standard input.")
    ],
    monitoring: MonitorOptions,
    watching: WatchOptions,
    reading: ReadOptions,
) -> None:
    """Score each row of INPUT as it comes, raise an alarm if it is an anomaly, and learn."""
    with _importing():
        from streampca.cli.watch import run_watch

    run_watch(source, monitoring, watching, reading)
