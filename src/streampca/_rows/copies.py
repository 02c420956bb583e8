"""A copy of rows that are costly to produce: in memory up to a bound, and on disk past it."""

import shutil
import tempfile
import threading
from copy import deepcopy
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from streampca._machine import ordered_map
from streampca._rows.blocks import Block, SparseRows, cut, stack, values_of
from streampca._rows.rows import Rows
from streampca.kernels.panels import Ints

MOST_IN_MEMORY = 2**28  # bytes
_SAMPLED_ROWS, _SAMPLED_SPANS = 64, 8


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


class RowCopy:
    """A `Matrix` whose blocks are shared, and must not be changed."""

    def __init__(self, rows: Rows, threads: int) -> None:
        self.shape, self.nnz = rows.matrix.shape, rows.matrix.nnz
        self._step, self._file, room = rows.block_rows, BinaryFile(), MOST_IN_MEMORY
        self._pieces: list[Block | _OnDisk] = []
        # Dropping features leaves a view of arrays that are many times larger.
        for block in ordered_map(lambda span: deepcopy(rows.block(*span)), rows.spans(), threads):
            room -= _size(block)
            self._pieces.append(block if room >= 0 else _OnDisk(block, self._file))

    def block(self, start: int, stop: int) -> Block:
        parts, first = [], min(start // self._step, len(self._pieces) - 1)
        for index in range(first, max(-(-stop // self._step), first + 1)):
            piece, origin = self._pieces[index], index * self._step
            span = max(start - origin, 0), min(stop - origin, piece.shape[0])
            parts.append(piece.read(*span) if isinstance(piece, _OnDisk) else cut(piece, *span))
        return stack(parts)


def copy_if_room(
    rows: Rows, threads: int, disk_share: float, sample: Block | None = None
) -> RowCopy | None:
    """None if the copy would need the disk, and hold over `disk_share` of the stored entries."""
    if sample is None:
        sample = stack(list(Rows(rows.matrix).sample(_SAMPLED_ROWS, _SAMPLED_SPANS)))
    size = _size(sample) * rows.n / sample.shape[0]
    entries = values_of(sample).size * rows.n / sample.shape[0]
    try:
        if size > MOST_IN_MEMORY and (
            entries > disk_share * rows.matrix.nnz
            or 2 * size > shutil.disk_usage(tempfile.gettempdir()).free
        ):
            return None
        return RowCopy(rows, threads)
    except OSError:  # the copy only saves time, and a fault of the source will come again
        return None


class _OnDisk:
    def __init__(self, block: Block, file: BinaryFile) -> None:
        self.shape, self._file = block.shape, file
        self._indptr = block.indptr if isinstance(block, SparseRows) else None
        arrays = [block.data, block.indices] if isinstance(block, SparseRows) else [block]
        self._offsets = [file.append(array) for array in arrays]

    def read(self, start: int, stop: int) -> Block:
        n, p = stop - start, self.shape[1]
        first, last = (start * p, stop * p) if self._indptr is None else self._indptr[[start, stop]]
        data = self._file.read(self._offsets[0] + 8 * first, last - first, np.float64)
        if self._indptr is None:
            return data.reshape(n, p)
        indices = self._file.read(self._offsets[1] + 4 * first, last - first, np.int32)
        return SparseRows(self._indptr[start : stop + 1] - first, indices, data, (n, p))


def _size(block: Block) -> int:
    return (
        sum(array.nbytes for array in block[:3]) if isinstance(block, SparseRows) else block.nbytes
    )
