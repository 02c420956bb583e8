"""Checks on where a command will write, made before anything is written."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from streampca._utils.paths import resolved
from streampca.cli.options import PRINTED
from streampca.io.storage import linked_files

_ENDINGS = {
    "--output": (".h5ad", ".csv", ".tsv"),
    "-o": (".csv", ".tsv", ".jsonl"),  # of watch
    "--loadings": (".csv", ".tsv"),
    "--model": (".h5ad",),
    "--plot": (".png", ".pdf", ".svg"),
}
_OF_RESULTS = {ending for endings in _ENDINGS.values() for ending in endings}


def check_destinations(outputs: Mapping[str, Path | None], inputs: Sequence[Path | None]) -> None:
    """`outputs` maps each option to its path.

    Only opening the input tells which files of a folder are read, so `protect_inputs` must be
    called again with those.
    """
    protect_inputs(outputs, [path for path in inputs if path and not resolved(path).is_dir()])
    taken: dict[Path, str] = {}
    for option, path, target in _targets(outputs):
        if option in _ENDINGS and path.suffix.lower() not in _ENDINGS[option]:
            raise ValueError(f"{option} must end in {' or '.join(_ENDINGS[option])}, not {path}.")
        if (other := taken.setdefault(target, option)) != option:
            raise ValueError(f"{other} and {option} both name {path}.")
        if os.path.lexists(target) and not target.is_file():
            raise ValueError(f"{option} {path} is a folder or a device, not a file.")
        if not (folder := target.parent).is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"{option}: the folder {folder} does not exist or is read-only.")
    if outputs.get("--plot") and find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: install it, or streampca's plot extra.")


def protect_inputs(outputs: Mapping[str, Path | None], inputs: Sequence[Path]) -> None:
    """A folder among the inputs is a store, such as zarr's, that is read as a whole."""
    for option, path, target in _targets(outputs):
        for source in inputs:
            if _would_change(target, source):
                raise ValueError(f"{option} {path} would overwrite the input {source}.")


def _targets(outputs: Mapping[str, Path | None]) -> Iterator[tuple[str, Path, Path]]:
    """Each option with its path, and the file that writing to that would replace."""
    for option, path in outputs.items():
        if path is not None:
            yield option, path, resolved(path)


def _would_change(target: Path, source: Path) -> bool:
    if source == PRINTED:
        with suppress(OSError, ValueError):
            return os.path.samestat(target.stat(), os.fstat(sys.stdin.fileno()))
        return False
    source = resolved(source)
    # Even a new file may be taken for a chunk of a store.
    if target.is_relative_to(source) and source.is_dir() and not _is_result(target):
        return True
    if not target.exists():
        return False
    files = _files_of_store(source) if source.is_dir() else linked_files(source)
    return any(file.exists() and file.samefile(target) for file in files)


def _files_of_store(folder: Path) -> Iterator[Path]:
    """Any of them, or of its folders, may be a link to another place."""
    seen = set()
    for at, folders, names in os.walk(folder, followlinks=True):
        if resolved(at) in seen:
            folders.clear()
        seen.add(resolved(at))
        yield from (file for name in names if not _is_result(file := Path(at, name)))


def _is_result(path: Path) -> bool:
    """No store has such files of its own, so results may be kept in its folder."""
    return path.suffix.lower() in _OF_RESULTS
