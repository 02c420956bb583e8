"""Sparse counts in the types and order that a file stores them in.

Choosing genes reads every entry and keeps few, so these loops spare converting the rest.
"""

import numpy as np

from streampca.kernels.jit import kernel, scalar_kernel
from streampca.kernels.panels import Floats, Ints
from streampca.kernels.rows import LARGEST


@kernel
def plain_totals(indptr: Ints, indices: Ints, data: Ints, width: int, totals: Floats) -> bool:
    """Fill `totals`. False unless all values are counts and each row's indices rise or fall."""
    for i in range(len(totals)):
        columns, values = indices[indptr[i] : indptr[i + 1]], data[indptr[i] : indptr[i + 1]]
        if len(columns) and not (0 <= columns[0] < width and 0 <= columns[-1] < width):
            return False
        rises = falls = np.int32(0)
        for e in range(1, len(columns)):
            rises = np.int32(rises + (columns[e] > columns[e - 1]))
            falls = np.int32(falls + (columns[e] < columns[e - 1]))
        total, negatives = 0.0, np.int32(0)
        for e in range(len(values)):
            total += values[e]
            negatives = np.int32(negatives + (values[e] < 0))
        if max(rises, falls) < len(columns) - 1 or negatives or not total <= LARGEST:
            return False
        totals[i] = total
    return True


@scalar_kernel
def masked_totals(indptr: Ints, indices: Ints, data: Ints, target: Ints, totals: Floats) -> None:
    """Fill `totals` from the columns whose `target` is not negative."""
    for i in range(len(totals)):
        total = 0.0
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            total += data[e] * (target[np.uint64(indices[e])] >= 0)
        totals[i] = total


@scalar_kernel
def add_scaled_moments(
    indptr: Ints, indices: Ints, data: Ints, factors: Floats, moments: Floats
) -> None:
    """Add each entry times its row's factor to `moments[2j]`, and the square to the next."""
    for i in range(len(factors)):
        factor = factors[i]
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            at, value = np.uint64(2) * np.uint64(indices[e]), data[e] * factor
            moments[at] += value
            moments[at + np.uint64(1)] += value * value


@kernel
def sift(
    indptr: Ints, indices: Ints, data: Ints, target: Ints, places: Ints, kept: tuple[Ints, ...]
) -> None:
    """Write to the CSR arrays `kept` the entries whose column has a `target`, in rising order.

    `places` is scratch for the longest row, plus one.
    """
    new_indptr, new_indices, new_data = kept
    new_indptr[0] = 0
    for i in range(len(indptr) - 1):
        columns, values = indices[indptr[i] : indptr[i + 1]], data[indptr[i] : indptr[i + 1]]
        found = np.uint64(0)
        for e in range(np.uint64(len(columns))):
            places[found] = e
            found += np.uint64(target[np.uint64(columns[e])] >= 0)
        count, first = np.int64(found), new_indptr[i]
        is_falling = count > 1 and columns[0] > columns[1]
        for at in range(count):
            e = places[count - 1 - at if is_falling else at]
            new_indices[first + at], new_data[first + at] = target[np.uint64(columns[e])], values[e]
        new_indptr[i + 1] = first + count
