"""What a job depends on. Snakemake itself sees neither imported modules nor what is in a name."""

import ast
import hashlib
import json
import os
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_LIST = re.compile(r"\.(tsv|csv|txt)(\.\w+)?$", re.IGNORECASE)
# A run changes these itself, and the data may be in the working folder.
_WORKFLOW_FOLDERS = ("results", "figures", ".snakemake", ".venv", ".git", "__pycache__")


def fingerprint(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:10]


def sources(*modules: str, deep: bool = True) -> list[str]:
    """The files of `modules` and, if `deep`, of what they import at their top from this package."""
    found: set[Path] = set()
    waiting = [path for module in modules if (path := _file_of(module))]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _homes(path).values() if deep else []
    return sorted(map(str, found))


def stamp(parameters: object, code: list[str]) -> str:
    """A name that changes with the parameters and with the content of the files."""
    return fingerprint([parameters, sorted(map(_digest, code))])


def data_files(source: Path) -> list[tuple[str, int, int]]:
    """The name, size and time of each file that reading `source` may open.

    A folder's own time does not change when a file in it is overwritten.
    """
    files = [source]
    if source.is_dir():
        files, own = [], {Path(name).resolve() for name in _WORKFLOW_FOLDERS}
        for folder, below, names in os.walk(source, followlinks=True):
            below[:] = [name for name in below if Path(folder, name).resolve() not in own]
            files += [Path(folder, name) for name in names]
    elif ".mtx" in source.name.lower():
        files += [path for path in source.parent.iterdir() if _LIST.search(path.name)]
    facts = {str(path): path.stat() for path in sorted(files) if path.is_file()}
    return [(name, fact.st_size, fact.st_mtime_ns) for name, fact in facts.items()]


def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _file_of(module: str) -> Path | None:
    if module.partition(".")[0] != "streampca":
        spec = find_spec(module)
        return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None
    stem = _PACKAGE.joinpath(*module.split(".")[1:])
    return next(
        (path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None
    )


@cache
def _homes(path: Path) -> dict[str, Path]:
    """The file behind each name that `path` imports, past a package that only hands it on."""
    homes = {}
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("streampca."):
            for name in (alias.name for alias in node.names):
                if file := _file_of(f"{node.module}.{name}") or _file_of(str(node.module)):
                    homes[name] = _homes(file)[name] if file.name == "__init__.py" else file
    return homes
