"""Letting the C allocator reuse the memory of one block for the next.

glibc returns large freed arrays to the system, and must then map the next ones afresh. The page
faults add a tenth to the time of a fit, and a third under the settings that Dask gives a worker.
"""

import ctypes
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for the options of mallopt
_FIRST_MMAP_THRESHOLD, _LARGEST_MMAP_THRESHOLD = 2**17, 2**25


def reuse_freed_memory() -> None:
    """For the rest of the process, so only a command may call this."""
    _set_thresholds(_LARGEST_MMAP_THRESHOLD, 2 * _LARGEST_MMAP_THRESHOLD)


class ReusedHeap:
    """The same on a Dask worker, while one of these lives. Then Dask's own setting returns."""

    _alive = 0

    def __init__(self) -> None:
        ReusedHeap._alive += 1
        self._trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
        if self._trim.isdecimal():
            reuse_freed_memory()

    def __del__(self) -> None:
        ReusedHeap._alive -= 1
        if self._trim.isdecimal() and not ReusedHeap._alive:
            _set_thresholds(_FIRST_MMAP_THRESHOLD, int(self._trim))


def _set_thresholds(mmap: int, trim: int) -> None:
    # Without glibc, `platform.libc_ver` would search Python's executable as each command starts.
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        libc.mallopt(_MMAP_THRESHOLD, mmap)
        libc.mallopt(_TRIM_THRESHOLD, trim)
