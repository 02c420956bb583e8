"""The config's `tables`, checked, and cut into a task for each table and method."""

import difflib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from streampca._utils.options import ReadOptions
from streampca.experiments.study.batches import Task
from streampca.experiments.study.config import refuse
from streampca.experiments.study.dependencies import data_files
from streampca.experiments.study.methods import LABELS
from streampca.experiments.study.settings import resolve_method


def table_tasks(config: Mapping[str, Any]) -> list[Task]:
    """None if the section is off. One of our own methods may have been removed from `methods`."""
    if "tables" not in config:
        return []
    asked, known = config["tables"], config.get("methods", {})
    for name in asked["methods"]:
        if name not in known and name not in LABELS:
            raise refuse("tables.methods", f"{name!r} is not among {', '.join(known)}.")
    methods = [
        resolve_method(name, dict(config), config["alpha"])
        for name in asked["methods"]
        if name in known
    ]
    shared = {"splits": asked["splits"], "seed": config["seed"]}
    tables = [
        shared | {"dataset": _dataset(name, entry), "k": sorted(entry.get("k", asked["k"]))}
        for name, entry in asked["datasets"].items()
    ]
    return [table | {"method": method} for table in tables for method in methods]


def _dataset(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    place = f"tables.datasets.{name}"
    if ("path" in entry) == ("bundled" in entry):
        raise refuse(place, "give one of path, bundled; null removes one given elsewhere.")
    dataset = {"name": name, "scale": "none", "block": 1} | entry
    dataset.pop("k", None)
    if "path" in entry:
        if not (path := Path(entry["path"]).expanduser()).exists():
            raise refuse(place, f"{path} does not exist.")
        reading = _reading(entry.get("read", {}), f"{place}.read")
        dataset |= {"path": str(path), "files": data_files(path), "read": reading}
    return dataset


def _reading(given: dict[str, Any], place: str) -> dict[str, Any]:
    """The reader's options, in the form in which it keeps them."""
    known = [entry.name for entry in fields(ReadOptions)]
    given = {key: value for key, value in given.items() if value is not None}
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(str(key), known, 1)
            advice = f"Did you mean {close[0]!r}?" if close else f"They are {', '.join(known)}."
            raise refuse(place, f"{key!r} is not an option of the reader. {advice}")
    if given.get("impute"):
        raise refuse(
            place,
            "filling gaps takes a fit to all rows, which would make the halves agree. "
            "Give drop_incomplete: true, or exclude the columns that have gaps.",
        )
    try:
        options = ReadOptions(**given)
    except (TypeError, ValueError) as error:
        raise refuse(place, str(error)) from None
    return {key: getattr(options, key) for key in given}
