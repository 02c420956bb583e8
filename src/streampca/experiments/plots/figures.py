"""Draws figures by name. As a program, it redraws all those of a folder of tables."""

import argparse
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from streampca.experiments.plots import style
from streampca.experiments.plots.options import for_figure, plot_options
from streampca.experiments.study.catalogue import DRAWINGS, NAMED, TABLES, figures_of
from streampca.experiments.study.config import load_config, tables_to_redraw
from streampca.experiments.study.tables import read_csv

# Without a date, the same table always gives the same file.
_SAVING: dict[str, dict[str, Any]] = {
    ".pdf": {"metadata": {"CreationDate": None}},
    ".svg": {"metadata": {"Date": None}},
    ".tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
}


def figure_named(name: str, table: pd.DataFrame, plots: Mapping[str, Any]) -> Figure:
    """`plots` is the config's. A module is imported only if one of its figures is drawn."""
    style.use_style(for_figure(plots, name))
    module, _, function = DRAWINGS.get(name, NAMED).function.partition(".")
    drawer = getattr(import_module(f"{__package__}.{module}"), function)
    return drawer(table) if name in DRAWINGS else drawer(table, name)


def draw(table: Path, figures: Iterable[Path], plots: Mapping[str, Any]) -> None:
    """A file's name says which figure of the table it is, and its ending in which format."""
    rows, files = read_csv(table), list(figures)
    for name in dict.fromkeys(file.stem for file in files):
        figure = figure_named(name, rows, plots)
        for file in (file for file in files if file.stem == name):
            figure.savefig(file, **_SAVING.get(file.suffix, {}))
            figure.set_layout_engine("none")  # the other formats need not work it out again


def redraw(tables: Path, figures: Path, plots: Mapping[str, Any]) -> Iterator[Path]:
    """Draws all that the folder's tables have something for, and yields each file."""
    for table in dict.fromkeys(TABLES.values()):
        if (tables / table).exists():
            names = _figures_in(table, read_csv(tables / table))
            files = [figures / f"{name}.{kind}" for name in names for kind in plots["formats"]]
            figures.mkdir(parents=True, exist_ok=True)
            draw(tables / table, files, plots)
            yield from files


def _figures_in(table: str, rows: pd.DataFrame) -> list[str]:
    if table == "summary.csv":
        return figures_of(set(zip(rows.figure, rows.method, strict=True)), set())
    if table == "resources.csv":
        return figures_of(set(), set(zip(rows.study, rows.method, strict=True)))
    return [name for name, its_table in TABLES.items() if its_table == table]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Redraw figures from tables, running nothing.")
    folder: dict[str, Any] = {"type": Path, "nargs": "?"}
    parser.add_argument(
        "tables", **folder, help="by default the config's results, or the reference"
    )
    parser.add_argument("figures", **folder, default=Path("figures/redrawn"))
    parser.add_argument(
        "--config", type=Path, nargs="+", default=[], help="merged into config.yaml"
    )
    asked = parser.parse_args(arguments)
    try:
        config = load_config(asked.config)
        plots = plot_options(config)
        tables = asked.tables or tables_to_redraw(config, asked.config)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    if not any((tables / table).exists() for table in TABLES.values()):
        parser.error(f"{tables} holds no tables.")
    for file in redraw(tables, asked.figures, plots):
        print(file)


if __name__ == "__main__":
    main()
