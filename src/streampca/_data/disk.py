"""Arrays in a file that threads share."""

import math
import os
import pickle
import shutil
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from streampca._kernels.panels import Ints

Value = TypeVar("Value")

_READ_AHEAD = 2**23  # bytes


def temporary_folder() -> Path:
    """Python would pass over a TMPDIR that it cannot use, and fill a smaller disk instead."""
    if not (chosen := os.environ.get("TMPDIR")):
        return Path(tempfile.gettempdir())
    if not os.path.isdir(chosen) or not os.access(chosen, os.W_OK | os.X_OK):
        raise ValueError(
            f"TMPDIR is {chosen}, which is not a folder that exists and can be written. "
            "Create it, or set TMPDIR to another."
        )
    return Path(chosen)


def free_disk() -> int:
    """Bytes of room for temporary files."""
    try:
        return shutil.disk_usage(temporary_folder()).free
    except OSError:  # no folder at all can be written
        return 0


class BinaryFile:
    """Arrays at byte offsets of a file that threads share. By default it is a temporary one."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        # A buffer would keep what a full disk refused, and then fail every later read.
        self._file: Any = file or tempfile.TemporaryFile(buffering=0, dir=temporary_folder())  # noqa: SIM115
        self._lock = threading.Lock()
        self.size = 0

    def append(self, array: Ints) -> int:
        with self._lock:
            offset, rest = self.size, np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            try:
                self._file.seek(offset)
                while len(rest):
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                folder = str(temporary_folder())
                advice = f"{error.strerror} for a temporary copy. Set TMPDIR to a larger disk"
                raise OSError(error.errno, advice, folder) from error
            self.size += array.nbytes
        return offset

    def put(self, array: Ints) -> "DiskArray":
        return DiskArray(self, self.append(array), array.shape, array.dtype)

    def read(self, offset: int, count: int, dtype: DTypeLike) -> Ints:
        return self.gather([(offset, count * np.dtype(dtype).itemsize)]).view(dtype)

    def gather(self, pieces: Sequence[tuple[int, int]]) -> Ints:
        """The bytes of each (offset, size), one after another."""
        gathered = np.empty(sum(size for _, size in pieces), np.uint8)
        rest = gathered.data
        with self._lock:
            for offset, size in pieces:
                self._file.seek(offset)
                piece, rest = rest[:size], rest[size:]
                while len(piece):  # one read gives at most 2 GB
                    if not (count := self._file.readinto(piece)):
                        raise ValueError(
                            f"{self._file.name} is truncated at byte {self._file.tell()}."
                        )
                    piece = piece[count:]
        return gathered

    def read_ahead(self, offset: int) -> None:
        """Let the disk fetch what follows, while a thread works on what it has."""
        with suppress(AttributeError, OSError):  # not every system takes the hint
            os.posix_fadvise(self._file.fileno(), offset, _READ_AHEAD, os.POSIX_FADV_WILLNEED)

    def close(self) -> None:
        if "_file" in vars(self):  # it is also collected if it could not be made
            self._file.close()

    __del__ = close


class DiskArray:
    """An array at an offset of a file, stored row by row. A slice of it reads those rows."""

    def __init__(
        self, file: BinaryFile, offset: int, shape: tuple[int, ...], dtype: np.dtype
    ) -> None:
        self._file, self._offset, self.shape, self.dtype = file, offset, shape, dtype
        self.size = math.prod(shape)
        self.nbytes = self.size * dtype.itemsize

    def __getitem__(self, rows: slice | tuple[slice, ...]) -> Ints:
        """As in h5py, the slice may be in a tuple, and an empty tuple means all rows."""
        (span,) = [rows] if isinstance(rows, slice) else rows or [slice(None)]
        start, stop, _ = span.indices(self.shape[0])
        width = math.prod(self.shape[1:])
        offset = self._offset + start * width * self.dtype.itemsize
        values = self._file.read(offset, (stop - start) * width, self.dtype)
        if values.nbytes == self.nbytes >= _READ_AHEAD // 32:  # as in a pass, which goes in order
            self._file.read_ahead(offset + self.nbytes)
        return values.reshape(stop - start, *self.shape[1:])


def set_aside(value: Value, file: BinaryFile) -> Callable[[], Value]:
    """Move a value from memory to a temporary file. The result reads it back."""
    packed = np.frombuffer(pickle.dumps(value), np.uint8)
    offset, size = file.append(packed), len(packed)
    return lambda: pickle.loads(file.read(offset, size, np.uint8).data)
