"""Reading an HDF5 vector's compressed chunks straight from its file.

h5py reads one chunk a call, and holds Python's lock even while it waits for the disk. A 10x file
has half a million chunks, so that would keep the other threads waiting.
"""

import os
from array import array
from collections.abc import Iterator

import h5py
import numpy as np

from streampca._kernels.panels import Ints

_MOST_SKIPPED = 2**14  # bytes between two chunks that one read takes in its stride


def has_plain_file(dataset: h5py.Dataset) -> bool:
    """Whether HDF5's offsets are those of one ordinary file, which `os.pread` can read."""
    file = dataset.file
    return hasattr(os, "pread") and file.driver == "sec2" and not file.userblock_size


def chunk_places(vector: h5py.Dataset) -> Ints | None:
    """Each chunk's first byte and the one after its last. None leaves the vector to h5py.

    That is so if a chunk is unwritten or skipped a filter, or if the file may yet change.
    """
    if not has_plain_file(vector) or vector.file.mode != "r":
        return None
    found, step = array("Q"), vector.chunks[0]

    def note(chunk: h5py.h5d.StoreInfo) -> None:
        if not chunk.filter_mask:
            found.extend((chunk.chunk_offset[0], chunk.byte_offset, chunk.size))

    try:
        vector.id.chunk_iter(note)
        file_size = vector.file.id.get_filesize()
    except (AttributeError, OSError, RuntimeError, TypeError):  # too old, or damaged
        return None
    origins, starts, sizes = np.reshape(found, (-1, 3)).T
    # The count comes first, since a damaged file may claim more chunks than memory could list.
    expected = range(0, len(vector), step)
    if len(origins) != len(expected) or not np.array_equal(origins, expected):
        return None
    places = np.column_stack([starts, starts + sizes])
    return places.astype(np.int64) if places.max(initial=0) <= file_size else None


def read_chunks(vector: h5py.Dataset, places: Ints) -> Iterator[memoryview]:
    """The chunks at these places. Those that follow one another take one read."""
    descriptor, gaps = vector.file.id.get_vfd_handle(), places[1:, 0] - places[:-1, 1]
    for run in np.split(places, 1 + np.flatnonzero((gaps < 0) | (gaps > _MOST_SKIPPED))):
        if len(run):
            read = memoryview(os.pread(descriptor, run[-1, 1] - run[0, 0], run[0, 0]))
            yield from (read[start:stop] for start, stop in (run - run[0, 0]).tolist())
