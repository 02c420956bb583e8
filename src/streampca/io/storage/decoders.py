"""Decoding regions of HDF5 and zarr arrays, as fast as each way of storing them allows."""

import math
import os
import sys
import threading
import zlib
from collections.abc import Iterator
from functools import cached_property
from itertools import product, repeat

import deflate
import h5py
import numpy as np

from streampca._data import BinaryFile, DiskArray
from streampca._kernels.panels import Ints
from streampca._kernels.rows import unshuffle
from streampca.io.storage.chunk_index import chunk_places, has_plain_file, read_chunks
from streampca.io.storage.nodes import Node, Region, filters_of, read_region, value_type

_GZIP, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
_PIECE = 2**22  # bytes
# Listing all of a vector's chunks repays a pass, but not a sample, whose reads take fewer.
_MANY_CHUNKS = 8
_Overlap = tuple[int, slice, slice, slice]


def inflate_chunk(packed: bytes | memoryview, size: int) -> bytearray:
    """A zlib stream that should give `size` bytes.

    libdeflate copies byte by byte once its input is nearly used up, and the last few bytes of a
    shuffled chunk stand for long runs of zeros. Padding, which it ignores, saves a third of its
    time.
    """
    return deflate.zlib_decompress(b"".join((packed, bytes(64))), size)


class Decoder:
    """Reads through h5py or zarr. `chunks` is None if any region costs only what it holds."""

    def __init__(self, array: Node) -> None:
        self.array, self.shape, self.dtype = array, tuple(array.shape), value_type(array)
        self.chunks: tuple[int, ...] | None = getattr(array, "chunks", None)
        has_whole_rows = self.chunks and self.chunks[1:] == self.shape[1:]
        if has_whole_rows and isinstance(array, h5py.Dataset) and not filters_of(array):
            self.chunks = None

    def read(self, region: Region, order: str = "C") -> Ints:
        """`order` is the layout in memory that the caller prefers."""
        return read_region(self.array, region)


class GzipDecoder(Decoder):
    """Inflates raw chunks with libdeflate: faster than HDF5's zlib, and outside its global lock."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        super().__init__(dataset)
        self._id, self._chunk = dataset.id, dataset.chunks
        self._size, self._shuffled = math.prod(self._chunk), _SHUFFLE in filters_of(dataset)
        self._try_narrow = self.dtype.kind in "iu" and self.dtype.itemsize > 2

    @staticmethod
    def suits(array: Node) -> bool:
        """Only where the stored bytes are NumPy's own: 12-bit integers, say, need converting."""
        if not isinstance(array, h5py.Dataset) or sys.byteorder != "little":
            return False
        dtype = value_type(array)
        return (
            filters_of(array) in ([_GZIP], [_SHUFFLE, _GZIP])
            and dtype.isnative
            and dtype.itemsize in (1, 2, 4, 8)
            and array.id.get_type() == h5py.h5t.py_create(dtype)
        )

    def read(self, region: Region, order: str = "C") -> Ints:
        """Counts and gene indices come as 16-bit integers, which every later step reads sooner."""
        shape = [span.stop - span.start for span in region]
        if self._shuffled and len(region) == 1:
            for dtype in [np.dtype(np.uint16)] * self._try_narrow + [self.dtype]:
                if self._fill_vector(values := np.empty(shape, dtype), region[0].start):
                    return values
                self._try_narrow = False
        values = np.empty(shape, self.dtype, "F" if order == "F" else "C")
        words = values.view(f"u{values.itemsize}")
        for overlaps in product(*map(_overlaps, region, self._chunk)):
            origin, in_array, in_chunk, in_region = zip(*overlaps, strict=True)
            if (plain := self._inflate(origin)) is None:
                values[in_region] = self.array[in_array]
                continue
            flat = np.frombuffer(plain, words.dtype)
            if self._shuffled:
                planes = flat.view(np.uint8).reshape(-1, self._size)
                unshuffle(planes, 0, flat := np.empty_like(flat))
            words[in_region] = flat.reshape(self._chunk)[in_chunk]
        return values

    def _fill_vector(self, values: Ints, start: int) -> bool:
        """False if a chunk is unusual, or its values do not fit the type of `values`.

        A 10x file has very many small chunks, so this does as little as it can for each.
        """
        words, step = values.view(f"u{values.itemsize}"), self._size
        layout = (self.dtype.itemsize, step)
        origins = range(start - start % step, start + len(words), step)
        chunks: Iterator[memoryview | None] = repeat(None)
        if len(origins) >= _MANY_CHUNKS and self._places is not None:
            chunks = read_chunks(self.array, self._places[start // step :][: len(origins)])
        for origin, packed in zip(origins, chunks, strict=False):
            plain, at = self._inflate((origin,), packed), origin - start
            target, skipped = (words[at : at + step], 0) if at > 0 else (words[: at + step], -at)
            if plain is None or not unshuffle(np.ndarray(layout, np.uint8, plain), skipped, target):
                return False
        return True

    @cached_property
    def _places(self) -> Ints | None:
        return chunk_places(self.array)

    def _inflate(
        self, origin: tuple[int, ...], packed: memoryview | None = None
    ) -> bytearray | None:
        """None leaves the chunk to HDF5, which knows the unusual ones from the damaged."""
        size = self._size * self.dtype.itemsize
        try:
            skipped, packed = self._id.read_direct_chunk(origin) if packed is None else (0, packed)
            plain = None if skipped else inflate_chunk(packed, size)
        except (OSError, RuntimeError, deflate.DeflateError):
            return None
        if plain is not None and len(plain) != size:
            raise EOFError(f"the chunk at {origin} holds {len(plain)} of {size} bytes")
        return plain


class LargeGzipDecoder(Decoder):
    """Inflates chunks that are too large for memory to a temporary file, a piece at a time."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        super().__init__(dataset)
        self.chunks, self._chunk = None, dataset.chunks
        self._file, self._lock = BinaryFile(), threading.Lock()
        self._planes: dict[tuple[int, ...], list[DiskArray]] = {}

    @staticmethod
    def suits(array: Node) -> bool:
        """Each chunk must lie, with all its filters applied, at the offset that HDF5 gives."""
        if not GzipDecoder.suits(array) or not has_plain_file(array):
            return False
        grid = product(*map(range, [0] * array.ndim, array.shape, array.chunks))
        places = map(array.id.get_chunk_info_by_coord, grid)
        return all(place.byte_offset and not place.filter_mask for place in places)

    def read(self, region: Region, order: str = "C") -> Ints:
        values = np.empty([span.stop - span.start for span in region], self.dtype)
        for overlaps in product(*map(_overlaps, region, self._chunk)):
            origin, _, (rows, *columns), in_region = zip(*overlaps, strict=True)
            with self._lock:
                if origin not in self._planes:
                    self._planes[origin] = self._inflate(origin)
            planes = [plane[rows][:, *columns] for plane in self._planes[origin]]
            values[in_region] = np.stack(planes, axis=-1).view(self.dtype)[..., 0]
        return values

    def _inflate(self, origin: tuple[int, ...]) -> list[DiskArray]:
        """HDF5's shuffle stores a plane for each byte of the values. Otherwise there is one."""
        place, start = self.array.id.get_chunk_info_by_coord(origin), self._file.size
        for piece in _inflated(self.array.file.id.get_vfd_handle(), place.byte_offset, place.size):
            self._file.append(np.frombuffer(piece, np.uint8))
        count, size = math.prod(self._chunk), self._file.size - start
        if size != count * self.dtype.itemsize:
            raise EOFError(f"the chunk at {origin} holds {size} bytes for {count} values")
        dtype = np.dtype(np.uint8) if _SHUFFLE in filters_of(self.array) else self.dtype
        offsets = range(start, start + size, count * dtype.itemsize)
        return [DiskArray(self._file, offset, self._chunk, dtype) for offset in offsets]


class Transposed(Decoder):
    """A matrix whose observations are the stored columns."""

    def __init__(self, stored: Decoder) -> None:
        self._stored, self.shape, self.dtype = stored, stored.shape[::-1], stored.dtype
        # Even without chunks, a few columns lie scattered over the whole file.
        self.chunks = (stored.chunks or (1, min(2**12, self.shape[0])))[::-1]

    def read(self, region: Region, order: str = "C") -> Ints:
        return np.ascontiguousarray(self._stored.read(region[::-1], "F").T)


def _overlaps(span: slice, step: int) -> list[_Overlap]:
    """Along one axis, each chunk's origin, and its share of `span` in the array, chunk and span."""
    overlaps = []
    for origin in range(span.start - span.start % step, span.stop, step):
        first, last = max(span.start, origin), min(span.stop, origin + step)
        in_chunk = slice(first - origin, last - origin)
        in_span = slice(first - span.start, last - span.start)
        overlaps.append((origin, slice(first, last), in_chunk, in_span))
    return overlaps


def _inflated(descriptor: int, offset: int, size: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for start in range(0, size, _PIECE):
        raw = os.pread(descriptor, min(_PIECE, size - start), offset + start)
        while piece := inflater.decompress(raw, _PIECE):
            yield piece
            raw = inflater.unconsumed_tail
    if not inflater.eof:
        raise EOFError(f"the chunk at byte {offset} ends early")
