"""Checks and preprocessing of rows."""

import math

import numpy as np

from streampca._kernels.jit import kernel, scalar_kernel
from streampca._kernels.panels import Floats, Ints, Mask

#: Larger values would overflow in the length of a difference of two rows.
LARGEST = 1e300
SMALL_COUNTS = 16
RISING, FALLING, UNORDERED = range(3)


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
def row_order(indptr: Ints, indices: Ints) -> int:
    """RISING if every row's indices rise strictly, FALLING if the others fall so, or UNORDERED."""
    order = RISING
    for i in range(len(indptr) - 1):
        row = indices[indptr[i] : indptr[i + 1]]
        rises = falls = np.int32(0)
        for e in range(1, len(row)):
            rises = np.int32(rises + (row[e] > row[e - 1]))
            falls = np.int32(falls + (row[e] < row[e - 1]))
        if max(rises, falls) < len(row) - 1:
            return UNORDERED
        if falls:
            order = FALLING
    return order


@kernel
def _copy(old: Ints, new: Ints, backwards: bool) -> None:
    last = np.uint64(len(old) - 1)
    if backwards:
        for e in range(len(old)):
            new[e] = old[last - np.uint64(e)]
    else:
        for e in range(len(old)):
            new[e] = old[e]


@kernel
def copy_rising(indptr: Ints, indices: Ints, data: Ints, new_indices: Ints, new_data: Ints) -> None:
    """Copy each row's entries, backwards if its indices fall."""
    for i in range(len(indptr) - 1):
        first, last = indptr[i], indptr[i + 1]
        falls = last > first and indices[first] > indices[last - 1]
        _copy(indices[first:last], new_indices[first:last], falls)
        _copy(data[first:last], new_data[first:last], falls)


@kernel
def row_sums(indptr: Ints, data: Ints, sums: Floats) -> None:
    for i in range(len(sums)):
        row, total = data[indptr[i] : indptr[i + 1]], 0.0
        for e in range(len(row)):
            total += row[e]
        sums[i] = total


@scalar_kernel
def find_columns(indptr: Ints, indices: Ints, is_kept: Mask, places: Ints, ends: Ints) -> None:
    """List in `places` the entries of the kept columns. `ends` becomes the rows' offsets there."""
    ends[0] = count = np.uint64(0)
    for i in range(1, len(indptr)):
        for e in range(np.uint64(indptr[i - 1]), np.uint64(indptr[i])):
            # Every entry is written and few are counted, since a branch would be mispredicted.
            places[count] = e
            count += np.uint64(is_kept[np.uint32(indices[e])])
        ends[i] = count


@scalar_kernel
def look_up(table: Ints, places: Ints, found: Ints) -> None:
    """NumPy's `take` would first widen and check the places."""
    for e in range(len(places)):
        found[e] = table[np.uint64(places[e])]


@scalar_kernel
def columns_from_steps(steps: Ints, edges: Ints) -> None:
    """Running sums in place, which start afresh at each edge. The last edge is the end."""
    for i in range(1, len(edges)):
        column = np.uint64(0)
        for e in range(np.uint64(edges[i - 1]), np.uint64(edges[i])):
            column += steps[e]
            steps[e] = column


@kernel
def log_scaled_rows(indptr: Ints, data: Ints, factors: Floats, table: Floats, logs: Floats) -> None:
    """Fill `logs` with log1p(factor * x). Most counts are small, so each row looks those up."""
    for i in range(len(factors)):
        row, new = data[indptr[i] : indptr[i + 1]], logs[indptr[i] : indptr[i + 1]]
        for count in range(SMALL_COUNTS):
            table[count] = math.log1p(count * factors[i])
        for e in range(len(row)):
            count = int(min(row[e], SMALL_COUNTS - 1))
            if count == row[e]:
                new[e] = table[np.uint64(count)]
            else:
                new[e] = math.log1p(row[e] * factors[i])


@scalar_kernel
def column_moments(indptr: Ints, indices: Ints, data: Ints, factors: Floats, sums: Floats) -> None:
    """Add each entry of column j, times its row's factor, to `sums[2j]`, and its square next."""
    for i in range(len(factors)):
        factor = factors[i]
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            at, value = np.uint64(2) * np.uint64(indices[e]), data[e] * factor
            sums[at] += value
            sums[at + np.uint64(1)] += value * value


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
