"""Signs for the direct routes: of dense rows in their own precision, and of sparse rows."""

import numpy as np

from streampca._kernels.jit import kernel, scalar_kernel
from streampca._kernels.lanes import WIDTH
from streampca._kernels.panels import Floats, Ints

_TILE = 8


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


@scalar_kernel
def add_sparse_squares(
    entries: tuple[Ints, Ints, Floats], starts: Ints, rows: Ints, reached: Ints, upper: Floats
) -> None:
    """Add x x' to the upper triangle, for each sparse row.

    Rows are taken a column at a time, so that the one row of `upper` that is being added to stays
    in the first-level cache. Column j is in `rows[starts[j] : starts[j + 1]]`. `reached` starts as
    each row's offset, and is used up.
    """
    indptr, indices, data = entries
    for j in range(len(upper)):
        target = upper[j]
        for i in rows[starts[j] : starts[j + 1]]:
            first = np.uint64(reached[i])
            value = data[first]
            reached[i] += 1
            for e in range(first, np.uint64(indptr[i + 1])):
                target[np.uint32(indices[e])] += value * data[e]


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
