"""Blocks of rows that compiled loops may trust, and the checks that make them so."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from streampca.kernels.panels import Floats, Ints
from streampca.kernels.rows import LARGEST, all_ascend, copy_rising, first_unusable


class SparseRows(NamedTuple):
    """CSR rows: finite float64 values under int32 indices that are in range and rise strictly."""

    indptr: Ints
    indices: Ints
    data: Floats
    shape: tuple[int, int]


#: A finite, C-ordered float64 array, or `SparseRows`.
Block: TypeAlias = Floats | SparseRows
InMemory: TypeAlias = np.ndarray | sparse.sparray | sparse.spmatrix


def cut(block: Block, start: int, stop: int) -> Block:
    """Rows `start:stop` of a block, without copying its values."""
    if not isinstance(block, SparseRows):
        return block[start:stop]
    indptr = block.indptr[start : stop + 1]
    entries = slice(indptr[0], indptr[-1])
    shape = (len(indptr) - 1, block.shape[1])
    return SparseRows(indptr - indptr[0], block.indices[entries], block.data[entries], shape)


def values_of(block: Block) -> Floats:
    """The stored values, in some order."""
    return block.data if isinstance(block, SparseRows) else block


def csr(block: Block) -> sparse.csr_matrix:
    if not isinstance(block, SparseRows):
        return sparse.csr_matrix(block)
    matrix = sparse.csr_matrix((block.data, block.indices, block.indptr), shape=block.shape)
    matrix.has_canonical_format = True
    return matrix


def dense(block: Block) -> Floats:
    return csr(block).toarray() if isinstance(block, SparseRows) else block


def chosen_rows(block: Block, rows: Ints) -> Block:
    """A copy of some rows."""
    if not isinstance(block, SparseRows):
        return block[rows]
    part = csr(block)[rows]
    return SparseRows(
        part.indptr.astype(np.int64),
        part.indices.astype(np.int32, copy=False),
        part.data,
        part.shape,
    )


def dense_rows(block: Block, rows: Ints) -> Floats:
    return dense(chosen_rows(block, rows))


def stack(blocks: Sequence[Block]) -> Block:
    """The rows of several blocks as one."""
    if len(blocks) == 1:
        return blocks[0]
    parts = [block for block in blocks if isinstance(block, SparseRows)]
    if len(parts) < len(blocks):
        return np.concatenate([dense(block) for block in blocks])
    indptr = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]).cumsum()
    indices = np.concatenate([part.indices for part in parts])
    data = np.concatenate([part.data for part in parts])
    return SparseRows(indptr, indices, data, (len(indptr) - 1, parts[0].shape[1]))


def checked(matrix: InMemory, first_row: int = 0, name: str = "X") -> Block:
    """An array or sparse matrix as a block, copied only if it must be."""
    if sparse.issparse(matrix):
        rows = sparse.csr_matrix(matrix)
        return checked_sparse(rows.indptr, rows.indices, rows.data, rows.shape[1], first_row, name)
    if type(matrix) is not np.ndarray and np.ma.is_masked(matrix):
        row, column = np.argwhere(np.ma.getmaskarray(matrix))[0]
        raise ValueError(
            f"{name} has a masked (missing) value at row {first_row + row}, column {column} "
            "(counted from 0). Fill such values or drop their rows."
        )
    array = np.require(matrix, np.float64, ["C", "W", "A", "E"])
    if (at := first_unusable(array.reshape(-1))) >= 0:
        row, column = divmod(at, array.shape[1])
        raise _unusable(name, array[row, column], first_row + row, column)
    return array


def checked_sparse(
    indptr: Ints, indices: Ints, data: Ints, width: int, first_row: int = 0, name: str = "X"
) -> SparseRows:
    """CSR arrays of any type and order as a block. Repeated indices are summed."""
    indptr = indptr.astype(np.int64)
    check_offsets(indptr, min(len(indices), len(data)), name, first_row)
    indices, data = indices[: indptr[-1]], data[: indptr[-1]]

    def row_of(entry: int) -> int:
        return first_row + int(np.searchsorted(indptr, entry, side="right")) - 1

    if (at := first_out_of_range(indices, width)) >= 0:
        raise ValueError(
            f"{name}: column index {indices[at]} in row {row_of(at)} is out of range "
            f"for {width} columns."
        )
    falling, can_be_unusable = _falling_rows(indptr, indices), data.dtype.kind not in "biu"
    indices = _rising(indptr, indices, np.int32, falling)
    data = _rising(indptr, data, np.float64, falling)
    shape = (len(indptr) - 1, width)
    if not all_ascend(indptr, indices):
        tidy = sparse.csr_matrix((data, indices, indptr), shape=shape, copy=True)
        tidy.sum_duplicates()
        indptr, data = tidy.indptr.astype(np.int64), tidy.data
        indices = tidy.indices.astype(np.int32, copy=False)
    if can_be_unusable and (at := first_unusable(data)) >= 0:
        raise _unusable(name, data[at], row_of(at), indices[at])
    return SparseRows(indptr, indices, data, shape)


def check_offsets(indptr: Ints, entries: int, name: str, first: int = 0) -> None:
    """Refuse offsets that do not rise from 0 to at most `entries`."""
    if indptr[0] != 0:
        raise ValueError(f"{name}: the offsets (indptr) start at {indptr[0]}, not 0.")
    if len(falls := np.flatnonzero(indptr[1:] < indptr[:-1])):
        at = falls[0]
        raise ValueError(
            f"{name}: the offsets (indptr) fall from {indptr[at]} to {indptr[at + 1]} "
            f"at position {first + at}; they must never decrease."
        )
    if indptr[-1] > entries:
        raise ValueError(
            f"{name} is truncated: its offsets (indptr) reach {indptr[-1]}, "
            f"but it holds {entries} entries."
        )


def first_out_of_range(indices: Ints, size: int) -> int:
    """Position of the first index outside 0..size - 1, or -1."""
    # Seen as unsigned, a negative index is a huge one, so one maximum finds both kinds.
    unsigned = indices.view(indices.dtype.str.replace("i", "u"))
    limit = min(size, int(np.iinfo(indices.dtype).max) + 1)
    return int(np.argmax(unsigned >= limit)) if len(indices) and unsigned.max() >= limit else -1


def _falling_rows(indptr: Ints, indices: Ints) -> Ints:
    falling = np.diff(indptr) > 1
    falling[falling] = indices[indptr[:-1][falling]] > indices[indptr[1:][falling] - 1]
    return falling


def _rising(indptr: Ints, values: Ints, dtype: type, falling: Ints) -> Ints:
    if not falling.any():
        return np.require(values, dtype, ["C", "W", "A", "E"])
    compiled = values.dtype.isnative and values.dtype.char in "bBhHiIlLqQfd"
    source = np.require(values, None if compiled else dtype, ["C", "W", "A", "E"])
    target: Ints = np.empty(len(values), dtype)
    copy_rising(indptr, source, target, falling)
    return target


def _unusable(name: str, value: float, row: int, column: int) -> ValueError:
    kind = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value:g}"
    return ValueError(
        f"{name} contains {kind} at row {row}, column {column} (counted from 0). "
        f"Values must be finite and at most {LARGEST:g} in size."
    )
