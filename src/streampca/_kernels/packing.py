"""Sparse counts in about two bytes an entry.

An entry's word has in its low bits the step from the column before, and in its high bits the
count. The few that do not fit are written as `_ESCAPE`, the column and the count.
"""

import numpy as np

from streampca._kernels.jit import scalar_kernel
from streampca._kernels.panels import Ints

_STEP_BITS, _LONGEST_STEP, _LARGEST_COUNT = np.uint64(9), np.uint64(511), np.uint64(126)
_ESCAPE = np.uint64(0xFFFF)
_ONE, _TWO = np.uint64(1), np.uint64(2)


@scalar_kernel
def pack(indptr: Ints, indices: Ints, counts: Ints, words: Ints, ends: Ints) -> None:
    """Row i's words run from `ends[i]` to `ends[i + 1]`. There must be room for three an entry."""
    ends[0] = at = np.uint64(0)
    for i in range(1, len(indptr)):
        before = np.uint64(0)
        for e in range(np.uint64(indptr[i - 1]), np.uint64(indptr[i])):
            column, count = np.uint64(indices[e]), np.uint64(counts[e])
            if column - before <= _LONGEST_STEP and count <= _LARGEST_COUNT:
                words[at] = count << _STEP_BITS | column - before
            else:
                words[at], words[at + _ONE], words[at + _TWO] = _ESCAPE, column, count
                at += _TWO
            before, at = column, at + _ONE
        ends[i] = at


@scalar_kernel
def unpack(indptr: Ints, words: Ints, indices: Ints, counts: Ints) -> None:
    at = np.uint64(0)
    for i in range(1, len(indptr)):
        column = np.uint64(0)
        for e in range(np.uint64(indptr[i - 1]), np.uint64(indptr[i])):
            word = np.uint64(words[at])
            if word != _ESCAPE:
                column += word & _LONGEST_STEP
                counts[e] = word >> _STEP_BITS
            else:
                column = np.uint64(words[at + _ONE])
                counts[e] = words[at + _TWO]
                at += _TWO
            indices[e] = column
            at += _ONE
