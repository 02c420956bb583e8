"""What a job depends on. Snakemake itself sees neither imported modules nor what is in a name."""

import ast
import hashlib
import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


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


def batches(folder: str, temporary: str, results: dict[str, list[str]]) -> dict[str, int]:
    """The numbered subfolder for each result, which is given with the code that it depends on.

    Results share a temporary input. If Snakemake makes that again for one of them, it reruns them
    all. So those that are up to date stay where they are, and the others get a batch of their own.
    """
    numbers = sorted(int(path.name) for path in Path(folder).glob("*") if path.name.isdecimal())
    found = {}
    for name, code in results.items():
        edited = max(Path(file).stat().st_mtime for file in code)
        for number in numbers:
            if (
                path := Path(folder, str(number), name)
            ).exists() and path.stat().st_mtime >= edited:
                found[name] = number
    last = numbers[-1] if numbers else -1
    unfinished = Path(folder, str(last), temporary).exists()
    return {name: found.get(name, last if unfinished else last + 1) for name in results}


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
