"""The options that say how to read an input, which both commands take."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


#: Each argument of `open_matrix` with its type, its default and its option.
_READING: dict[str, tuple[object, object, object]] = {
    "layer": (str | None, None, option("Read this layer of an AnnData file.")),
    "raw": (bool, False, option("Read the raw matrix of an AnnData file.", "--raw")),
    "genome": (str | None, None, option("Which genome of a 10x file that has several.")),
    "modality": (str | None, None, option("Which modality of an h5mu file.")),
    "features": (Path | None, None, option("The list of features of a MatrixMarket file.")),
    "barcodes": (Path | None, None, option("The list of cells of a MatrixMarket file.")),
    "feature_type": (str, "Gene Expression", option("Features to keep, or 'all'.")),
    "transpose": (
        bool,
        False,
        option("The table is genes x cells; a MatrixMarket file, cells x genes.", "--transpose"),
    ),
    "delimiter": (str | None, None, option("Of a table: one character, or 'tab'.")),
    "decimal": (str | None, None, option("Of a table: '.' or ','.")),
    "encoding": (str | None, None, option("Of a table, such as cp1251.")),
    "header": (
        bool | None,
        None,
        option("The table's first row holds names.", "--header/--no-header"),
    ),
    "row_names": (
        bool | None,
        None,
        option("The table's first column holds names.", "--row-names/--no-row-names"),
    ),
    "skip_rows": (int, 0, option("Lines to skip above the table.")),
    "header_rows": (int | None, None, option("How many rows of the table are its header.")),
    "skip_footer": (int, 0, option("Lines to skip below the table.")),
    "missing": (
        list[str] | None,
        None,
        option("A code for a missing value. Repeatable.", metavar="CODE"),
    ),
    "drop_incomplete": (
        bool,
        False,
        option("Drop observations with missing values.", "--drop-incomplete"),
    ),
    "keep": (
        list[str] | None,
        None,
        option(
            "A column or row that looks like labels, but is data. Repeatable.", metavar="COLUMN"
        ),
    ),
    "exclude": (
        list[str] | None,
        None,
        option(
            "A table's column to leave out, by name or number from 1. Repeatable.", metavar="COLUMN"
        ),
    ),
}


def with_reading_options(but: str = "") -> Callable[[Command], Command]:
    """Show Typer these options in place of the command's last parameter, which gathers them."""
    names = [name for name in _READING if name != but]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathering(**given: object) -> None:
            command(reading={name: given.pop(name) for name in names}, **given)

        *own, last = inspect.signature(command).parameters.values()
        for name in names:
            kind, default, described = _READING[name]
            own.append(
                last.replace(name=name, default=default, annotation=Annotated[kind, described])
            )
        gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        gathering.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        return gathering

    return decorate
