"""A copy of rows that are costly to produce: in memory up to a bound, and on disk past it."""

import shutil
import tempfile
from copy import deepcopy

import numpy as np

from streampca._machine import ordered_map
from streampca._rows.binary_file import BinaryFile, narrowed
from streampca._rows.blocks import Block, SparseRows, cut, stack, values_of
from streampca._rows.rows import Rows, overlaps
from streampca.kernels.panels import Ints

MOST_IN_MEMORY = 2**28  # bytes
_SAMPLED_ROWS, _SAMPLED_SPANS = 64, 8


class RowCopy:
    """A `Matrix` that was read once. Blocks within its `room`, in bytes, must not be changed."""

    def __init__(self, rows: Rows, threads: int, room: int, file: BinaryFile) -> None:
        self.shape, self.nnz, spans = rows.matrix.shape, 0, rows.spans()
        self._edges = [0, *(stop for _, stop in spans)]
        self._pieces: list[Block | _OnDisk] = []
        for block in ordered_map(lambda span: _own(rows.block(*span)), spans, threads):
            room, self.nnz = room - _size(block), self.nnz + values_of(block).size
            self._pieces.append(block if room > 0 else _OnDisk(block, file))

    def block(self, start: int, stop: int) -> Block:
        parts = [(self._pieces[at], span) for at, span in overlaps(self._edges, start, stop)]
        return stack(
            [
                part.read(*span) if isinstance(part, _OnDisk) else cut(part, *span)
                for part, span in parts
            ]
        )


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
        return RowCopy(rows, threads, MOST_IN_MEMORY, BinaryFile())
    except OSError:  # the copy only saves time, and a fault of the source will come again
        return None


class _OnDisk:
    def __init__(self, block: Block, file: BinaryFile) -> None:
        self._width, self._file = block.shape[1], file
        vectors = [narrowed(values_of(block).reshape(-1))]
        if isinstance(block, SparseRows):
            vectors += [
                block.indices.astype(np.uint16 if self._width <= 2**16 else np.int32),
                block.indptr,
            ]
        self._vectors = [(file.append(vector), vector.dtype) for vector in vectors]

    def read(self, start: int, stop: int) -> Block:
        n, p = stop - start, self._width
        if len(self._vectors) == 1:
            return self._read(0, start * p, stop * p, np.float64).reshape(n, p)
        indptr = self._read(2, start, stop + 1, np.int64)
        first, last = int(indptr[0]), int(indptr[-1])
        entries = self._read(1, first, last, np.int32), self._read(0, first, last, np.float64)
        return SparseRows(indptr - first, *entries, (n, p))

    def _read(self, vector: int, first: int, last: int, dtype: type) -> Ints:
        offset, stored = self._vectors[vector]
        return self._file.read(offset + first * stored.itemsize, last - first, stored).astype(
            dtype, copy=False
        )


def _own(block: Block) -> Block:
    """Dropping features leaves a view of arrays that are many times larger."""
    values = values_of(block)
    return (
        deepcopy(block) if values.base is not None and np.size(values.base) > values.size else block
    )


def _size(block: Block) -> int:
    return (
        sum(array.nbytes for array in block[:3]) if isinstance(block, SparseRows) else block.nbytes
    )
