"""Decompressed entries that wait on disk for the next pass, which then need not decompress."""

import shutil
import tempfile
from contextlib import suppress

import numpy as np

from streampca._rows import BinaryFile, Span, narrowed
from streampca.kernels.panels import Ints

# Writing eight times as much, for a million cells, measured slower than decompressing again.
_MOST_BYTES, _SHARE_OF_FREE_DISK = 2**30, 1 / 8


class DecodedSpans:
    """Only saves time: what finds no room, or is asked for in other spans, is decoded again."""

    def __init__(self) -> None:
        self._places: dict[Span, list[tuple[int, np.dtype]]] = {}
        self._room = 0.0
        with suppress(OSError):
            self._file = BinaryFile()
            free = shutil.disk_usage(tempfile.gettempdir()).free
            self._room = min(_MOST_BYTES, _SHARE_OF_FREE_DISK * free)

    def keep(self, span: Span, indices: Ints, data: Ints) -> None:
        if not self._room or self._file.size > self._room:
            return
        is_small = data.dtype == np.uint16 and data.max(initial=0) < 2**8
        vectors = narrowed(indices), data.astype(np.uint8) if is_small else narrowed(data)
        try:
            self._places[span] = [(self._file.append(vector), vector.dtype) for vector in vectors]
        except OSError:
            self._room = 0.0

    def get(self, span: Span) -> list[Ints] | None:
        if (places := self._places.get(span)) is None:
            return None
        return [self._file.read(at, span[1] - span[0], dtype) for at, dtype in places]
