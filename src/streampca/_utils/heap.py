"""Letting a Dask worker reuse the memory of one block for the next."""

import ctypes
import os
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for the options of mallopt
_FIRST_MMAP_THRESHOLD, _LARGEST_MMAP_THRESHOLD = 2**17, 2**25


class ReusedHeap:
    """While one of these lives, the allocator keeps freed memory as that of a plain process does.

    Dask starts workers with MALLOC_TRIM_THRESHOLD_ set. glibc then maps every array of over
    128 KiB afresh, and the page faults add about a third to the time of a fit.
    """

    _alive = 0

    def __init__(self) -> None:
        ReusedHeap._alive += 1
        _set_thresholds(_LARGEST_MMAP_THRESHOLD, 2 * _LARGEST_MMAP_THRESHOLD)

    def __del__(self) -> None:
        ReusedHeap._alive -= 1
        if not ReusedHeap._alive:
            _set_thresholds(_FIRST_MMAP_THRESHOLD)


def _set_thresholds(mmap: int, trim: int | None = None) -> None:
    """By default, `trim` is the one that the process started with."""
    started_with = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if started_with.isdecimal() and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, mmap)
        mallopt(_TRIM_THRESHOLD, trim or int(started_with))
