"""Sparse counts as a temporary file holds them, in about two bytes an entry.

An entry's word has in its low bits the step from the column before, and in its high bits the
count. An entry that does not fit, or that begins a row, is an *anchor*: its word is its whole
count, and its place and column are listed apart.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streampca._data.blocks import SparseBlock
from streampca._kernels.rows import columns_from_steps

_STEP_BITS = 9  # of a word's 16
_LONGEST_STEP, _LARGEST_COUNT = 2**_STEP_BITS - 1, 2 ** (16 - _STEP_BITS) - 1


@dataclass(eq=False)
class PackedBlock(SparseBlock):
    """A stand-in of which only slices may be taken, and those are ordinary blocks.

    `data` has the words, and `indices` a row for each anchor.
    """

    def _take(self, rows: Any) -> Any:
        start, stop, _ = rows.indices(len(self))
        indptr, anchors = self.indptr[start : stop + 1], self.indices[:].astype(np.int64)
        first, last = indptr[0], indptr[-1]
        places, columns = anchors[slice(*np.searchsorted(anchors[:, 0], [first, last]))].T
        words, places = self.data[first:last], places - first
        counts, indices = words >> _STEP_BITS, words & _LONGEST_STEP
        counts[places], indices[places] = words[places], columns
        columns_from_steps(indices, np.append(places, len(words)))
        return SparseBlock(counts, indices, indptr - first, self.width)


def packed(block: SparseBlock) -> PackedBlock:
    """Its indices and values must be unsigned integers of at most 16 bits."""
    indices, counts = block.indices, block.data.astype(np.uint16, copy=False)
    words = np.zeros_like(counts)
    np.subtract(indices[1:], indices[:-1], out=words[1:])
    is_anchor = (words > _LONGEST_STEP) | (counts > _LARGEST_COUNT)
    is_anchor[block.indptr[block.indptr < block.nnz]] = True
    places = np.flatnonzero(is_anchor)
    words |= counts << _STEP_BITS
    words[places] = counts[places]
    anchors = np.column_stack([places, indices[places]])
    anchors = anchors.astype(np.min_scalar_type(anchors.max(initial=0)))
    by_row = {"numbers": block.numbers, "size_factors": block.size_factors}
    return PackedBlock(words, anchors, block.indptr, block.width, **by_row)
