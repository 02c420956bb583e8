"""Checks on where a command will write, made before any work."""

import os
import re
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

PRINTED = Path("-")
_ENDINGS = {
    "--output": (".h5ad", ".csv", ".tsv"),
    "--model": (".h5ad",),
    "--plot": (".png", ".pdf", ".svg"),
}
_MARKET_LIST = re.compile(r"(barcodes|features|genes)\.tsv$", re.IGNORECASE)


def check_destinations(outputs: dict[str, Path | None], inputs: list[Path | None]) -> None:
    """`outputs` maps each option to its path."""
    taken: dict[Path, str] = {}
    for option, path in outputs.items():
        if path is None or (path == PRINTED and option == "--output"):
            continue
        for source in inputs:
            if source is not None and _would_change(path, source):
                raise ValueError(f"{option} {path} would overwrite the input {source}.")
        if option in _ENDINGS and path.suffix.lower() not in _ENDINGS[option]:
            raise ValueError(f"{option} must end in {' or '.join(_ENDINGS[option])}, not {path}.")
        if (other := taken.setdefault(path.resolve(), option)) != option:
            raise ValueError(f"{other} and {option} both name {path}.")
        if path.exists() and not path.is_file():
            raise ValueError(f"{option} {path} is a folder or a device, not a file.")
        if not (folder := path.resolve().parent).is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"{option}: the folder {folder} does not exist or is read-only.")
    if outputs.get("--plot") and find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: install it, or streampca's plot extra.")


def _would_change(path: Path, source: Path) -> bool:
    if not path.exists():
        return False
    if source == PRINTED:
        with suppress(OSError, ValueError):
            return os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
        return False
    if not source.exists():
        return False
    folder = (source if source.is_dir() else source.parent).resolve()
    inside = path.resolve().is_relative_to(folder)
    is_market = source.is_dir() or ".mtx" in source.name.lower()
    is_ours = path.suffix.lower() in {ending for endings in _ENDINGS.values() for ending in endings}
    is_part = bool(_MARKET_LIST.search(path.name)) or (source.is_dir() and not is_ours)
    return path.samefile(source) or (inside and is_market and is_part)
