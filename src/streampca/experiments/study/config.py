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
}


def refuse(place: str, problem: str) -> ValueError:
    return ValueError(f"Config error in {place or 'the top level'}: {problem}")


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
