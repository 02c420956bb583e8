"""Temporary files that give rows in any order, for formats that cannot. They vanish on exit."""

import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from streampca._rows import Block, checked, checked_sparse
from streampca.io.storage.atomic import require_disk
from streampca.kernels.panels import Floats, Ints

#: Rows, columns and values.
Entries: TypeAlias = tuple[Ints, Ints, Ints]

RUN_ENTRIES = 2**20
_RECORD = np.dtype([("row", "i4"), ("column", "i4"), ("value", "f8")])
_FENCE = 512  # every so many records, a run's row number is kept in memory


class BinaryFile:
    """Arrays at byte offsets of a file that threads share. By default it is a temporary one."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file: Any = file or tempfile.TemporaryFile(prefix="streampca-")  # noqa: SIM115
        self._lock = threading.Lock()
        self.size = 0

    def append(self, array: Ints) -> int:
        offset = self.size
        try:
            self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
            self._file.flush()
        except OSError as error:
            folder = tempfile.gettempdir()
            advice = f"{error.strerror} for a temporary copy. Set TMPDIR to a larger disk"
            raise OSError(error.errno, advice, folder) from error
        self.size += array.nbytes
        return offset

    def read(self, offset: int, count: int, dtype: DTypeLike) -> Ints:
        array = np.empty(count, dtype)
        with self._lock:
            self._file.seek(offset)
            if self._file.readinto(array.view(np.uint8)) != array.nbytes:
                raise ValueError(f"{self._file.name} is truncated at byte {self._file.tell()}.")
        return array

    def close(self) -> None:
        self._file.close()

    __del__ = close


class SortedRuns:
    """Sparse entries in any order, kept as runs that are each sorted by row."""

    def __init__(self, runs: Iterable[Entries], name: str, expected: int = 0) -> None:
        needed = expected * _RECORD.itemsize
        require_disk(Path(tempfile.gettempdir()), needed, f"{name}: sorting it by row (in TMPDIR)")
        self._file, self._name = BinaryFile(), name
        self._runs: list[tuple[int, int, Ints]] = []
        self.shape, self.nnz = (0, 0), 0
        for rows, columns, values in runs:
            if len(rows) == 0:
                continue
            order = np.argsort(rows, kind="stable")
            records = np.empty(len(rows), _RECORD)
            records["row"], records["column"] = rows[order], columns[order]
            records["value"] = values[order]
            fences = np.append(records["row"][::_FENCE], records["row"][-1])
            self._runs.append((self._file.append(records), len(rows), fences))
            self.nnz += len(rows)

    def shaped(self, shape: tuple[int, int]) -> "SortedRuns":
        if max(shape) >= 2**31:
            raise ValueError(f"{self._name} has the shape {shape}; the limit is 2^31 - 1 each way.")
        self.shape = shape
        return self

    def block(self, start: int, stop: int) -> Block:
        parts = [np.empty(0, _RECORD)]
        for offset, count, fences in self._runs:
            if fences[0] < stop and fences[-1] >= start:
                low, high = np.searchsorted(fences, [start, stop]).tolist()
                first, last = max(low - 1, 0) * _FENCE, min(high * _FENCE, count)
                part = self._file.read(offset + first * _RECORD.itemsize, last - first, _RECORD)
                parts.append(part[slice(*np.searchsorted(part["row"], [start, stop]))])
        records = np.concatenate(parts)
        order = np.argsort(records["row"], kind="stable")
        indptr = np.searchsorted(records["row"][order], np.arange(start, stop + 1))
        columns, values = records["column"][order], records["value"][order]
        return checked_sparse(indptr, columns, values, self.shape[1], start, self._name)


class DenseStrips:
    """A dense matrix as strips of columns, each stored row by row: (offset, width) in `strips`."""

    def __init__(
        self,
        file: BinaryFile,
        rows: int,
        strips: list[tuple[int, int]],
        dtype: DTypeLike,
        name: str,
    ) -> None:
        self._file, self._strips, self._dtype, self._name = file, strips, np.dtype(dtype), name
        self.shape = (rows, sum(width for _, width in strips))
        self.nnz = self.shape[0] * self.shape[1]

    @classmethod
    def spilled(cls, batches: Iterable[Floats], transpose: bool, name: str) -> "DenseStrips":
        file, strips, rows, width = BinaryFile(), [], 0, 0
        for batch in batches:
            strips.append((file.append(batch.T if transpose else batch), len(batch)))
            rows, width = rows + len(batch), batch.shape[1]
        if transpose:
            return cls(file, width, strips, np.float64, name)
        return cls(file, rows, [(0, width)], np.float64, name)

    def block(self, start: int, stop: int) -> Block:
        n, size = stop - start, self._dtype.itemsize
        parts = [
            self._file.read(offset + start * width * size, n * width, self._dtype).reshape(n, width)
            for offset, width in self._strips
        ]
        return checked(parts[0] if len(parts) == 1 else np.hstack(parts), start, self._name)
