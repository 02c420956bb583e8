"""The compressed bytes of an HDF5 vector's chunks, read without HDF5's look-ups and lock."""

import os
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np


def descriptor_of(dataset: h5py.Dataset) -> int | None:
    """The file's descriptor, if a chunk's offset in HDF5 is its offset there."""
    file = dataset.file
    is_plain = file.driver == "sec2" and not file.userblock_size and hasattr(os, "pread")
    return file.id.get_vfd_handle() if is_plain else None


class RawChunks:
    """A chunk that is absent, or skipped a filter, has size 0."""

    def __init__(self, vector: h5py.Dataset, descriptor: int) -> None:
        (length,), self._descriptor = vector.chunks, descriptor
        self._places = np.zeros((-(-len(vector) // length), 2), np.int64)

        def note(chunk: Any) -> None:
            if not chunk.filter_mask and chunk.chunk_offset[0] < length * len(self._places):
                self._places[chunk.chunk_offset[0] // length] = chunk.byte_offset, chunk.size

        vector.id.chunk_iter(note)

    @classmethod
    def of(cls, vector: h5py.Dataset) -> "RawChunks | None":
        """A file that is open for writing may have chunks that are not on the disk yet."""
        if vector.ndim != 1 or vector.file.mode != "r" or not hasattr(vector.id, "chunk_iter"):
            return None
        descriptor = descriptor_of(vector)
        return None if descriptor is None else cls(vector, descriptor)

    def read(self, first: int, last: int) -> Iterator[memoryview | None]:
        """Chunks first:last. Those that follow each other in the file share a read."""
        places = self._places[first:last]
        apart = np.flatnonzero(places[1:, 0] != places[:-1].sum(axis=1)) + 1
        for run in np.split(places, apart):
            rest = memoryview(os.pread(self._descriptor, int(run[:, 1].sum()), int(run[0, 0])))
            for size in run[:, 1].tolist():
                yield rest[:size] if size else None
                rest = rest[size:]
