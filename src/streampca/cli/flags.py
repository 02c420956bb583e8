"""Options as flags. No other code knows how they are spelled."""

import ast
import inspect
import re
import shlex
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import Field, fields, is_dataclass
from functools import wraps
from typing import Annotated, Any, TypeAlias, get_args

import typer

from streampca._utils.options import ReadOptions, StepOptions
from streampca.cli.options import FitOptions, OutputOptions, RunOptions
from streampca.cli.watch_options import MonitorOptions, WatchOptions

Command: TypeAlias = Callable[..., None]

#: Any other option is its name with hyphens. Messages use the first spelling.
_FLAGS = {
    "n_components": ("-k", "--components"),
    "n_passes": ("--passes",),
    "n_jobs": ("--jobs", "-j"),
    "random_state": ("--seed",),
    "output": ("--output", "-o"),
    "quiet": ("--quiet", "-q"),
}
_METAVARS = {
    **dict.fromkeys(("color", "keep", "columns", "exclude", "index"), "COLUMN"),
    **{"missing": "CODE", "checkpoint_every": "SECONDS", "scheduler": "ADDRESS"},
}
#: Where the commands differ from the library.
_DEFAULTS = {"impute": True}
_RECORDS = (
    ReadOptions,
    StepOptions,
    FitOptions,
    OutputOptions,
    RunOptions,
    MonitorOptions,
    WatchOptions,
)
_TYPES = {entry.name: entry.type for record in _RECORDS for entry in fields(record)}
# An option between backticks, perhaps with a Python literal for its value.
_MENTION = re.compile(r"""`(\w+)(?:=('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[-+.\w]+))?`""")


def flag_of(name: str) -> str:
    return _FLAGS[name][0] if name in _FLAGS else "--" + name.replace("_", "-")


def in_flags(message: str) -> str:
    """The message with each `option=value` as the user would type it."""

    def typed(mention: re.Match[str]) -> str:
        name, value = mention.groups()
        if name not in _TYPES:
            return mention[0]
        if value in (None, "True", "False"):
            return flag_of(f"no_{name}" if value == "False" else name)
        value = ast.literal_eval(value) if value[0] in "'\"" else value
        return flag_of(name) + ("=" if value.startswith("-") else " ") + shlex.quote(value)

    return _MENTION.sub(typed, message)


def with_flags(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Show Typer a flag for each field of the records that a command takes.

    `without` names those to leave at their defaults, as "parameter.field".
    """

    def decorate(command: Command) -> Command:
        shown, records = list[inspect.Parameter](), {}
        for name, parameter in inspect.signature(command).parameters.items():
            if is_dataclass(record := parameter.annotation):
                entries = [
                    entry for entry in fields(record) if f"{name}.{entry.name}" not in without
                ]
                records[name] = parameter.annotation, entries
                shown += map(_parameter, entries)
            else:
                shown.append(parameter)

        @wraps(command)
        def gathering(**given: Any) -> None:
            made = {
                name: record(
                    **{entry.name: _value(entry, given.pop(entry.name)) for entry in entries}
                )
                for name, (record, entries) in records.items()
            }
            command(**given, **made)

        gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
        gathering.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
        return gathering

    return decorate


def _parameter(entry: Field[Any]) -> inspect.Parameter:
    name, default, text = entry.name, entry.default, in_flags(entry.metadata["meaning"])
    kind: Any = entry.type
    flags, metavar = _FLAGS.get(name, (flag_of(name),)), _METAVARS.get(name)
    default = _DEFAULTS.get(name, default)
    if kind == bool | None or default is True:
        flags = (f"{flag_of(name)}/{flag_of(f'no_{name}')}",)
    elif kind == tuple[str, ...]:
        kind, default, text = list[str] | None, None, f"{text} Repeatable."
    elif _is_mixed(entry):
        kind, metavar = str | None, "N"
    described = Annotated[kind, typer.Option(*flags, help=text, metavar=metavar)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=described
    )


def _is_mixed(entry: Field[Any]) -> bool:
    """Whether it takes values of several types, such as a number or a word. Typer cannot."""
    return len({int, float, str} & set(get_args(entry.type))) > 1


def _value(entry: Field[Any], given: Any) -> object:
    for kind in (int, float) if given is not None and _is_mixed(entry) else ():
        with suppress(ValueError):
            return kind(given)
    return given
