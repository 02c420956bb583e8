"""Resident memory, from Linux's VmHWM: `ru_maxrss` is inherited from the parent process."""

import multiprocessing
import re
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

Result = TypeVar("Result")


def forked(function: Callable[..., Result], *arguments: object) -> Result:
    """Call it in a process of its own, which has this one's imports and leaves nothing here."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        return process.submit(function, *arguments).result()


def forked_map(function: Callable[[Any], Result], items: list[Any], workers: int) -> list[Result]:
    """`map`, in so many forked processes; one worker is this process itself."""
    if workers == 1:
        return list(map(function, items))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as processes:
        return list(processes.map(function, items))


def peak_resident_mb(pid: int | str = "self") -> float:
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    if pid != "self":
        return float(psutil.Process(int(pid)).memory_info().rss / 1e6)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def restart_peak() -> float:
    """Forget earlier peaks, where the system can, and return the level from which to count."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return peak_resident_mb()
