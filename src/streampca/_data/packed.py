"""Sparse counts as a temporary file holds them, in about two bytes an entry."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streampca._data.blocks import SparseBlock, compiled_array
from streampca._kernels.packing import pack, unpack


@dataclass(eq=False)
class PackedBlock(SparseBlock):
    """A stand-in of which only slices may be taken, and those are ordinary blocks.

    `data` has the words of `_kernels.packing`, and `indices` the rows' offsets among them.
    """

    def _take(self, rows: Any) -> Any:
        start, stop, _ = rows.indices(len(self))
        indptr, ends = self.indptr[start : stop + 1], self.indices[start : stop + 1]
        indptr = indptr - indptr[0]
        indices, counts = np.empty(indptr[-1], np.uint16), np.empty(indptr[-1], np.uint16)
        unpack(indptr, self.data[ends[0] : ends[-1]], indices, counts)
        return SparseBlock(counts, indices, indptr, self.width)


def packed(block: SparseBlock) -> PackedBlock:
    """Its indices and values must be whole numbers under 2^16."""
    words, ends = np.empty(3 * block.nnz, np.uint16), np.empty_like(block.indptr)
    indices, counts = (compiled_array(own, np.uint16) for own in (block.indices, block.data))
    pack(block.indptr, indices, counts, words, ends)
    by_row = {"numbers": block.numbers, "size_factors": block.size_factors}
    return PackedBlock(words[: ends[-1]], ends, block.indptr, block.width, **by_row)
