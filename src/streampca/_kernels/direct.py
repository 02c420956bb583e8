"""Signs for the direct routes: of dense rows in their own precision, and of sparse rows."""

import numpy as np

from streampca._kernels.jit import allocating_kernel, kernel, scalar_kernel
from streampca._kernels.lanes import WIDTH
from streampca._kernels.panels import Floats, Ints

_TILE, _TRANSPOSED_ROWS = 8, 2048


@kernel
def dense_radii(rows: Floats, center: Floats, radii: Floats, totals: Floats, signs: Floats) -> None:
    """Fill `radii`, and add the signs to `totals[0]` and the offsets to `totals[1]`.

    Unless it is empty, `signs` gets the signs. All arrays have the same precision, and the caller
    judges from the radii whether that was enough.
    """
    of_signs, of_offsets = totals[0], totals[1]
    zero, one = rows.dtype.type(0), rows.dtype.type(1)
    for first in range(0, len(rows), _TILE):
        # In two loops, so that no row waits for the square root of the one before.
        last = min(first + _TILE, len(rows))
        for i in range(first, last):
            row, squares = rows[i], zero
            for j in range(len(row)):
                squares += (row[j] - center[j]) * (row[j] - center[j])
            radii[i] = np.sqrt(squares)
        for i in range(first, last):
            row, weight = rows[i], one / radii[i]
            for j in range(len(row)):
                offset = row[j] - center[j]
                of_signs[j] += offset * weight
                of_offsets[j] += offset
            if len(signs):
                sign = signs[i]
                for j in range(len(row)):
                    sign[j] = (row[j] - center[j]) * weight


@allocating_kernel
def add_sparse_squares(
    indptr: Ints, indices: Ints, data: Floats, factors: Floats, upper: Floats
) -> None:
    """Add x x' to the upper triangle, for each sparse row times its factor.

    Rows are taken a column at a time, so that the one row of `upper` that is being added to stays
    in the first-level cache. Taking only so many together keeps their entries in the second.
    """
    p = len(upper)
    for first in range(0, len(factors), _TRANSPOSED_ROWS):
        last = min(first + _TRANSPOSED_ROWS, len(factors))
        low, high = indptr[first], indptr[last]
        columns, values = indices[low:high].astype(np.uint32), np.empty(high - low)
        starts = np.zeros(p + 2, np.int64)
        for column in columns:
            starts[np.int64(column) + 2] += 1
        starts = np.cumsum(starts)
        # For each entry, column by column: where it is, and where its row ends.
        places = np.empty((high - low, 2), np.uint32)
        for i in range(first, last):
            for e in range(indptr[i] - low, indptr[i + 1] - low):
                values[e], slot = data[low + e] * factors[i], np.int64(columns[e]) + 1
                places[starts[slot], 0], places[starts[slot], 1] = e, indptr[i + 1] - low
                starts[slot] += 1
        for j in range(p):
            target = upper[j]
            for at in range(starts[j], starts[j + 1]):
                begin, end = np.uint64(places[at, 0]), np.uint64(places[at, 1])
                value = values[begin]
                for e in range(begin, end):
                    target[columns[e]] += value * values[e]


@kernel
def split_columns(
    entries: tuple[Ints, Ints, Floats],
    factors: Floats,
    places: Ints,
    dense: Floats,
    rest: tuple[Ints, Ints, Floats],
) -> None:
    """Scale CSR rows by `factors`, and put column j in `dense[:, places[j]]`.

    Those whose place is the last column of `dense` also go to the CSR arrays `rest`.
    """
    (indptr, indices, data), (ends, columns, values) = entries, rest
    ends[0] = count = np.uint64(0)
    for i in range(len(dense)):
        row = dense[i]
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            # Each entry is written to both, since a branch would be mispredicted.
            place = np.uint64(places[np.uint32(indices[e])])
            row[place] = values[count] = data[e] * factors[i]
            columns[count] = indices[e]
            count += np.uint64(place == np.uint64(len(row) - 1))
        ends[i + 1] = count


@kernel
def add_columns(panels: Floats, columns: Ints, upper: Floats) -> None:
    """Add a matrix in panels to these `columns`. What would fall below the diagonal is mirrored."""
    for panel in range(len(panels)):
        some, source = columns[panel * WIDTH : (panel + 1) * WIDTH], panels[panel]
        for lane, j in enumerate(some):
            for i in range(j + 1, len(upper)):
                upper[j, i] += source[i, lane]
    for i in range(len(upper)):
        for at in range(len(columns) - 1, -1, -1):
            if columns[at] < i:
                break
            upper[i, columns[at]] += panels[at // WIDTH, i, at % WIDTH]


@scalar_kernel
def add_weighted_rows(
    indptr: Ints, indices: Ints, data: Floats, weights: Floats, sums: Floats
) -> None:
    """Add `weights @ rows` to `sums`, for two weights a row."""
    for i in range(weights.shape[1]):
        first, second = weights[0, i], weights[1, i]
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j, value = np.uint32(indices[e]), data[e]
            sums[0, j] += first * value
            sums[1, j] += second * value


@kernel
def subtract_products(left: Floats, right: Floats, upper: Floats) -> None:
    """Take left right' + right left' from the upper triangle."""
    for j in range(len(upper)):
        target, lefts, rights = upper[j, j:], left[j:], right[j:]
        for at in range(len(target)):
            target[at] -= left[j] * rights[at] + right[j] * lefts[at]
