"""Where a run came from."""

import json
import os
import platform
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from streampca import __version__

_PACKAGES = (
    *("numpy", "scipy", "numba", "scikit-learn", "h5py", "deflate", "pandas", "anndata"),
    *("scanpy", "matplotlib", "seaborn", "snakemake", "dask", "gensim"),
)


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = found[1]
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"


def write_provenance(record: Path, config: dict[str, Any]) -> None:
    versions = {"python": platform.python_version(), "streampca": __version__}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    facts = {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _git("rev-parse", "HEAD"),
        "uncommitted_changes": bool(_git("status", "--porcelain", "--untracked-files=no")),
        "hardware": hardware(),
        "versions": versions,
        "config": config,
    }
    record.write_text(json.dumps(facts, indent=1) + "\n")


def _git(*arguments: str) -> str | None:
    with suppress(OSError, subprocess.CalledProcessError):
        options: Any = {"cwd": Path(__file__).parent, "text": True, "stderr": subprocess.DEVNULL}
        return str(subprocess.check_output(["git", *arguments], **options)).strip()
    return None
