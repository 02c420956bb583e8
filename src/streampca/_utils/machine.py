"""Threads and memory of this machine."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from numbers import Integral
from pathlib import Path, PurePosixPath
from typing import TypeVar

import psutil
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Output = TypeVar("Output")

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The limit, the use, and the prefix of the counts in memory.stat: version 2, then version 1.
_MEMORY_FILES = [
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]


def thread_count(n_jobs: int | None) -> int:
    """scikit-learn's convention: None is one thread, -1 all cores, -2 all but one."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or a non-zero integer, not {n_jobs!r}.")
    return int(n_jobs) if n_jobs > 0 else max(1, _cores() + 1 + int(n_jobs))


def _cores() -> int:
    """Those that this process may run on, within the quotas of its control groups."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for group in _control_groups("cpu"):
        words = _words(group / "cpu.max") or (
            _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        )
        with suppress(ValueError):  # "max", or no such files
            quota, period = map(int, words)
            if quota > 0:
                limits.append(math.ceil(quota / period))
    return min(limits)


def _control_groups(controller: str) -> set[Path]:
    """The folders of this process's groups and of all above them, whose limits bind it too."""
    folders = {_CGROUPS, _CGROUPS / controller}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount = _CGROUPS / controller if controllers else _CGROUPS
                group = PurePosixPath(path.lstrip("/"))
                folders |= {mount / level for level in (group, *group.parents)}
    return folders


def _words(file: Path) -> list[str]:
    try:
        return file.read_text().split()
    except OSError:
        return []


def ordered_map(
    function: Callable[[Item], Output], items: Iterable[Item], threads: int
) -> Iterator[Output]:
    """`map` on threads, in order, with few results waiting at any time."""
    if threads == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[Output]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """As many as BLAS may use now, which follows `OMP_NUM_THREADS` and threadpoolctl's limits."""
    return min([_cores(), *(library.num_threads for library in _blas().lib_controllers)])


def serial_blas(wanted: bool = True) -> AbstractContextManager[object]:
    """Idle BLAS threads spin, and would take the cores from ours, or from SciPy's own BLAS."""
    wanted = wanted and any(library.num_threads != 1 for library in _blas().lib_controllers)
    return _blas().limit(limits=1) if wanted else nullcontext()


def available_memory() -> int:
    """Bytes that this process can still take, within a container's, job's or shell's limit."""
    limits = [psutil.virtual_memory().available]
    for group in _control_groups("memory"):
        limits += _room_in(group)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            limits.append(address_space - process.memory_info().vms)
    return max(0, int(min(limits)))


def _room_in(group: Path) -> Iterator[int]:
    """A group's use includes cached files, which the kernel gives up on demand."""
    for limit_file, use_file, prefix in _MEMORY_FILES:
        with suppress(ValueError):  # "max", or no such file
            (limit,) = map(int, _words(group / limit_file))
            words = _words(group / "memory.stat")
            counts = dict(zip(words[::2], words[1::2], strict=True))
            cached = sum(
                int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive")
            )
            yield limit - max(0, sum(map(int, _words(group / use_file))) - cached)


def require_memory(doubles: int, purpose: str, way_out: str) -> None:
    """Refuse at once what would otherwise swap or be killed."""
    needed = 8 * doubles
    if needed > 2**26 and needed > (available := available_memory()):
        raise ValueError(
            f"{purpose} needs {needed / 1e9:,.1f} GB of memory, but {available / 1e9:,.1f} GB "
            f"is available. {way_out}"
        )
