"""Reading the workflow's config as it was meant, and refusing it in a sentence."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"\s*({_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?", re.ASCII)
_TEXT_KEYS = {
    "name",
    "label",
    "path",
    "url",
    "sha256",
    "layer",
    "genome",
    "tradeoff_setting",
    "setting",
    "methods",
    "only",
    "skip",
    "figure",
    "font",
}
_ROOT = Path(__file__).parents[4]
#: The committed run.
REFERENCE = Path("results/reference")


def refuse(place: str, problem: str) -> ValueError:
    return ValueError(f"Config error in {place or 'the top level'}: {problem}")


def load_config(files: Iterable[Path] = ()) -> dict[str, Any]:
    """config.yaml with `files` merged in, as Snakemake merges them, for programs outside it."""
    from snakemake.common.configfile import load_configfile  # slow, and needless in a job
    from snakemake.exceptions import WorkflowError
    from snakemake.utils import update_config

    config: dict[str, Any] = {}
    paths = [_ROOT / "config.yaml", *files]
    for path in paths:
        try:
            update_config(config, load_configfile(path))
        except (WorkflowError, OSError) as error:
            raise refuse(str(path), str(error)) from None
    refuse_repeated_keys(paths)
    return validated(config, _ROOT / "workflow/schemas/config.schema.yaml")


def results_of(config: Mapping[str, Any]) -> Path:
    return Path("results", config["name"])


def tables_to_redraw(config: Mapping[str, Any], files: Iterable[Path]) -> Path:
    """The results of the config `files`. The reference stands in until the paper has been run."""
    own = results_of(config)
    return own if list(files) and (own.exists() or config["name"] != "paper") else REFERENCE


def validated(config: Mapping[str, Any], schema_path: Path) -> dict[str, Any]:
    tidy = tidied(config)
    validator = jsonschema.Draft202012Validator(yaml.safe_load(schema_path.read_text()))
    # A misspelt key also leaves a required one missing; the spelling is the better message.
    errors = sorted(
        validator.iter_errors(tidy), key=lambda e: e.validator != "additionalProperties"
    )
    if errors:
        raise refuse(".".join(map(str, errors[0].absolute_path)), _sentence(errors[0]))
    return tidy


def tidied(value: Any, path: tuple[str, ...] = ()) -> Any:
    """Drop null entries and parse numbers: YAML leaves 1e-3 and 2/3 as text."""
    if len(path) == 4 and (path[0], path[-1]) == ("tables", "read"):
        return value  # a reader's options: a column may be called 007
    if isinstance(value, Mapping):
        kept = {
            key: item for key, item in value.items() if item is not None or path[-1:] == ("args",)
        }
        return {str(key): tidied(item, (*path, str(key))) for key, item in kept.items()}
    if isinstance(value, list):
        return [tidied(item, path) for item in value]
    if path[-1] in _TEXT_KEYS and "args" not in path:
        return str(value) if type(value) in (int, float) else value
    if isinstance(value, str) and (match := _NUMBER.fullmatch(value)):
        divisor = float(match[2] or 1)
        value = float(match[1]) / divisor if divisor else math.inf
    if isinstance(value, float) and not math.isfinite(value):
        raise refuse(".".join(path), "it is not a finite number.")
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole and "args" not in path else value


def refuse_repeated_keys(files: Iterable[Path]) -> None:
    """YAML would keep the last of them without a word."""
    for file in files:
        waiting = [yaml.compose(Path(file).read_bytes())]
        while waiting:
            if isinstance(node := waiting.pop(), yaml.MappingNode):
                seen = set()
                for key, value in node.value:
                    if key.value in seen:
                        place = f"{file}, line {key.start_mark.line + 1}"
                        raise refuse(place, f"{key.value!r} is given twice.")
                    seen.add(key.value)
                    waiting.append(value)


def _sentence(error: jsonschema.ValidationError) -> str:
    if error.validator == "additionalProperties":
        known = list(error.schema["properties"])
        key = next(key for key in error.instance if key not in known)
        close = difflib.get_close_matches(key, known, 1)
        advice = f"Did you mean {close[0]!r}?" if close else f"The keys are {', '.join(known)}."
        return f"{key!r} is not a known key. {advice}"
    if error.validator == "pattern":
        return f"{error.instance!r} is not {error.schema['description']}."
    return f"{error.message}."
