"""The sum of x x' over sparse rows, of which a few columns hold most of the entries."""

import numpy as np

from streampca._data import SparseBlock
from streampca._kernels.direct import add_columns, add_sparse_squares, split_columns
from streampca._kernels.panels import Floats, Ints, to_panels, zero_panels
from streampca._kernels.products import band_offsets, gather_sparse
from streampca._utils.machine import serial_blas

#: Sparse rows or columns that are fuller than this are quicker to multiply densely.
DENSE_SHARE = 0.2
# Fewer full columns do not repay the split.
_LEAST_FULL, _SAMPLED_ROWS = 48, 512


def add_squares(block: SparseBlock, factors: Floats, upper: Floats) -> None:
    """Add to the upper triangle, for each row times its factor.

    Pairs of thin columns are multiplied entry by entry, and pairs of full ones by BLAS. The mixed
    pairs are a product of sparse columns with a dense matrix.
    """
    n, p = block.shape
    sample = block[:_SAMPLED_ROWS]
    full = np.flatnonzero(np.bincount(sample.indices, minlength=p) > DENSE_SHARE * len(sample))
    full = full if len(full) >= _LEAST_FULL else full[:0]
    dense, thin = _split(block, factors, full)
    by_column = SparseBlock.of(thin.tocsr().tocsc().T).double()
    starts, rows, values = by_column.entries
    add_sparse_squares(thin.entries, starts, rows, thin.indptr.copy(), upper)
    if not len(full):
        return
    products = zero_panels(p, len(full))
    gather_sparse(band_offsets(starts, rows, n), rows, values, to_panels(dense), products)
    with serial_blas():  # its threads would still spin when the eigensolver's begin
        products[:, full] = to_panels(np.triu(dense.T @ dense))
    add_columns(products, full, upper)


def _split(block: SparseBlock, factors: Floats, full: Ints) -> tuple[Floats, SparseBlock]:
    """The rows times their factors: the `full` columns as a matrix, and the rows without them."""
    places, dense = np.full(block.width, len(full)), np.zeros((len(block), len(full) + 1))
    places[full] = np.arange(len(full))
    ends, columns, values = map(np.empty_like, block.entries)
    split_columns(block.entries, factors, places, dense, (ends, columns, values))
    return dense[:, :-1], SparseBlock(values[: ends[-1]], columns[: ends[-1]], ends, block.width)
