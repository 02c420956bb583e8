"""Fast slices, along the first axis, of HDF5 and zarr arrays."""

import math
import sys
from functools import lru_cache
from typing import Any, Protocol, TypeAlias

import deflate
import h5py
import numpy as np

from streampca.kernels.panels import Ints
from streampca.kernels.rows import unshuffle

_CACHED_SLABS = 4
_LARGEST_SLAB = 2**26  # bytes


class StoredArray(Protocol):
    """What h5py's datasets and zarr's arrays have in common."""

    shape: tuple[int, ...]
    ndim: int
    chunks: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, span: slice) -> Ints: ...


#: h5py's and zarr's groups and arrays, which mirror each other without a common type.
Node: TypeAlias = Any


def sliceable(array: StoredArray) -> "StoredArray | GzipVector | SlabCache":
    """`array`, or something that gives the same `[start:stop]` sooner."""
    if isinstance(array, h5py.Dataset) and array.ndim == 1 and array.dtype.isnative:
        plist = array.id.get_create_plist()
        filters = [plist.get_filter(index)[0] for index in range(plist.get_nfilters())]
        gzip, shuffle = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
        if filters in ([gzip], [shuffle, gzip]) and array.dtype.itemsize in (1, 2, 4, 8):
            return GzipVector(array, shuffled=shuffle in filters)
    chunks = getattr(array, "chunks", None)
    if chunks and (array.ndim > 1 or not isinstance(array, h5py.Dataset)):
        slab_bytes = chunks[0] * math.prod(array.shape[1:]) * array.dtype.itemsize
        if 2**18 < slab_bytes <= _LARGEST_SLAB:
            return SlabCache(array)
    return array


class GzipVector:
    """Inflates raw chunks with libdeflate: faster than HDF5's zlib, and outside its global lock."""

    def __init__(self, dataset: h5py.Dataset, shuffled: bool) -> None:
        self._dataset, self._id, self._shuffled = dataset, dataset.id, shuffled
        self._dtype, self._size, self._chunk = dataset.dtype, len(dataset), dataset.chunks[0]
        self._try_narrow = shuffled and self._dtype.kind in "iu" and sys.byteorder == "little"

    def __getitem__(self, span: slice) -> Ints:
        """Counts and gene indices come as 16-bit integers, which every later step reads sooner."""
        start, stop, _ = span.indices(self._size)
        count = max(stop - start, 0)
        if self._try_narrow and self._dtype.itemsize > 2:
            if self._fill(values := np.empty(count, np.uint16), start):
                return values
            self._try_narrow = False
        self._fill(values := np.empty(count, self._dtype), start)
        return values

    def _fill(self, values: Ints, start: int) -> bool:
        """False if the stored values do not fit the type of `values`."""
        words, width, stop = (
            values.view(f"u{values.itemsize}"),
            self._dtype.itemsize,
            start + len(values),
        )
        for origin in range(start - start % self._chunk, stop, self._chunk):
            first, last = max(start, origin), min(stop, origin + self._chunk)
            skipped_filters, raw = self._id.read_direct_chunk((origin,))
            if skipped_filters:
                if values.dtype != self._dtype:
                    return False
                values[first - start : last - start] = self._dataset[first:last]
                continue
            plain = deflate.zlib_decompress(raw, self._chunk * width)
            target = words[first - start : last - start]
            if not self._shuffled:
                target[:] = np.frombuffer(plain, words.dtype)[first - origin : last - origin]
            elif not unshuffle(
                np.ndarray((width, self._chunk), np.uint8, plain), first - origin, target
            ):
                return False
        return True


class SlabCache:
    """Keeps the last few chunks, which successive blocks would otherwise decompress again."""

    def __init__(self, array: StoredArray) -> None:
        self._array = array
        height = self._height = array.chunks[0]
        self._slab = lru_cache(_CACHED_SLABS)(lambda origin: array[origin : origin + height])

    def __getitem__(self, span: slice) -> Ints:
        start, stop, _ = span.indices(self._array.shape[0])
        origins = range(start - start % self._height, stop, self._height)
        parts = [self._slab(origin)[max(start - origin, 0) : stop - origin] for origin in origins]
        return np.concatenate(parts) if parts else self._array[0:0]
