"""Checks and preprocessing of rows."""

import math

import numpy as np

from streampca.kernels.jit import kernel
from streampca.kernels.panels import Floats, Ints

#: Larger values would overflow in the length of a difference of two rows.
LARGEST = 1e300
SMALL_COUNTS = 16


@kernel
def first_unusable(values: Floats) -> int:
    """Position of the first NaN, infinite or too large value in a vector, or -1."""
    usable = 0
    for j in range(len(values)):
        usable += abs(values[j]) <= LARGEST
    if usable < len(values):
        for j in range(len(values)):
            if not abs(values[j]) <= LARGEST:
                return j
    return -1


@kernel
def gather_rows(source: Floats, numbers: Ints, target: Floats) -> bool:
    """Copy and convert some rows. Returns whether all their values are usable."""
    usable = 0
    for i in range(len(numbers)):
        old, new = source[numbers[i]], target[i]
        for j in range(len(new)):
            new[j] = old[j]
            usable += abs(new[j]) <= LARGEST
    return usable == target.size


@kernel
def _rises(indices: Ints) -> int:
    rises = 0
    for e in range(1, len(indices)):
        rises += indices[e] > indices[e - 1]
    return rises


@kernel
def all_ascend(indptr: Ints, indices: Ints) -> bool:
    """Whether the indices of every row rise strictly."""
    for i in range(len(indptr) - 1):
        row = indices[indptr[i] : indptr[i + 1]]
        if _rises(row) < len(row) - 1:
            return False
    return True


@kernel
def copy_rising(indptr: Ints, source: Ints, target: Ints, falling: Ints) -> None:
    """Copy and convert each row's entries, backwards where `falling` says so."""
    for i in range(len(indptr) - 1):
        old, new = source[indptr[i] : indptr[i + 1]], target[indptr[i] : indptr[i + 1]]
        last = np.uint64(len(old) - 1)
        if falling[i]:
            for e in range(len(old)):
                new[e] = old[last - np.uint64(e)]
        else:
            for e in range(len(old)):
                new[e] = old[e]


@kernel
def row_totals(indptr: Ints, data: Floats, totals: Floats) -> int:
    """Fill `totals`, and return the first row with a negative value, or -1."""
    for i in range(len(totals)):
        row = data[indptr[i] : indptr[i + 1]]
        total, negatives = 0.0, 0
        for e in range(len(row)):
            total += row[e]
            negatives += row[e] < 0.0
        if negatives:
            return i
        totals[i] = total
    return -1


@kernel
def keep_columns(indptr: Ints, indices: Ints, data: Floats, target: Ints) -> None:
    """Renumber column j as `target[j]` and drop it where that is negative, in place."""
    kept = np.uint64(0)
    start = np.uint64(0)
    for i in range(1, len(indptr)):
        stop = np.uint64(indptr[i])
        for e in range(start, stop):
            column = target[np.uint32(indices[e])]
            indices[kept] = column
            data[kept] = data[e]
            kept += np.uint64(column >= 0)
        indptr[i] = kept
        start = stop


@kernel
def scale_rows(indptr: Ints, data: Floats, factors: Floats) -> None:
    for i in range(len(factors)):
        row = data[indptr[i] : indptr[i + 1]]
        for e in range(len(row)):
            row[e] *= factors[i]


@kernel
def log_scaled_rows(indptr: Ints, data: Floats, factors: Floats, table: Floats) -> None:
    """x <- log1p(factor * x). Most counts are small, so each row looks those up."""
    for i in range(len(factors)):
        row = data[indptr[i] : indptr[i + 1]]
        for count in range(SMALL_COUNTS):
            table[count] = math.log1p(count * factors[i])
        for e in range(len(row)):
            count = int(min(row[e], SMALL_COUNTS - 1.0))
            if count == row[e]:
                row[e] = table[np.uint64(count)]
            else:
                row[e] = math.log1p(row[e] * factors[i])


@kernel
def column_moments(indices: Ints, data: Floats, shift: Floats, moments: Floats) -> None:
    """Add each stored entry to its column's count, and sum and sum of squares about `shift`."""
    for e in range(len(data)):
        column = np.uint32(indices[e])
        offset = data[e] - shift[column]
        moments[column, 0] += 1.0
        moments[column, 1] += offset
        moments[column, 2] += offset * offset


@kernel
def unshuffle(planes: Ints, first: int, words: Ints) -> bool:
    """Undo HDF5's shuffle filter: byte b of word i is `planes[b, first + i]`.

    `words` may be narrower than the stored type. Returns whether the values fitted.
    """
    stop = first + len(words)
    low = planes[0, first:stop]
    for i in range(len(words)):
        words[i] = low[i]
    for byte in range(1, len(planes)):
        plane = planes[byte, first:stop]
        any_bits = np.uint8(0)
        for i in range(len(plane)):
            any_bits = max(any_bits, plane[i])
        if any_bits:  # the high bytes of counts and gene indices are zero
            if byte >= words.itemsize:
                return False
            shift = np.uint64(8 * byte)
            for i in range(len(words)):
                words[i] |= np.uint64(plane[i]) << shift
    return True
