"""What a sample says about a matrix of counts, and the filters that drop empty droplets."""

from typing import NamedTuple

import numpy as np

from streampca._machine import ordered_map
from streampca._rows import Block, Rows, Span, SparseRows, values_of
from streampca.io.preprocessing.dataset import Dataset
from streampca.io.preprocessing.recipe import KeptRows
from streampca.kernels.panels import Floats, Ints

_SAMPLED_ROWS, _SAMPLED_SPANS = 512, 32
# A file looks unfiltered if so many rows are empty, or its median row is so far below the mean.
_EMPTY_SHARE, _MEDIAN_OVER_MEAN = 0.3, 0.25


class Look(NamedTuple):
    """`counts` are whole numbers from 0 to over 1."""

    whole: bool
    counts: bool
    unfiltered: bool


def look_at(matrix: Dataset) -> Look:
    whole, least, most, filled, stored = True, 0.0, 0.0, [], 0
    for block in Rows(matrix).sample(_SAMPLED_ROWS, _SAMPLED_SPANS):
        values = values_of(block)
        whole = whole and bool((values == values.round()).all())
        least, most = values.min(initial=least), values.max(initial=most)
        filled.append(_totals(block)[1])
        stored += values.size
    genes = np.concatenate(filled)
    # A sample can miss every real cell, but their entries are all in the file's count.
    is_whole_file = stored < len(genes) * matrix.shape[1] and matrix.recipe.counted is None
    mean = matrix.nnz / matrix.shape[0] if is_whole_file else genes.mean()
    unfiltered = (genes == 0).mean() >= _EMPTY_SHARE or np.median(genes) < _MEDIAN_OVER_MEAN * mean
    return Look(whole, whole and least == 0 and most > 1, bool(unfiltered))


def passing_rows(
    rows: Rows, min_counts: float, min_genes: int, threads: int, name: str
) -> KeptRows:
    """The rows with at least so many counts, and so many features above zero."""

    def passing(span: Span) -> tuple[Ints, int]:
        block = rows.block(*span)
        counts, genes = _totals(block)
        kept = np.flatnonzero((counts >= min_counts) & (genes >= min_genes))
        entries = (
            np.diff(block.indptr)[kept].sum()
            if isinstance(block, SparseRows)
            else len(kept) * rows.p
        )
        return span[0] + kept, int(entries)

    numbers, entries = zip(*ordered_map(passing, rows.spans(), threads), strict=True)
    if not any(map(len, numbers)):
        raise ValueError(
            f"None of the {rows.n:,} rows of {name} passes the filter. "
            "Lower min_counts or min_genes (--min-counts, --min-genes)."
        )
    return KeptRows(np.concatenate(numbers), sum(entries))


def _totals(block: Block) -> tuple[Floats, Ints]:
    if not isinstance(block, SparseRows):
        return block.sum(axis=1), (block > 0).sum(axis=1)
    counts, genes = np.zeros(block.shape[0]), np.zeros(block.shape[0], np.int64)
    filled = np.flatnonzero(np.diff(block.indptr))
    counts[filled] = np.add.reduceat(block.data, block.indptr[filled])
    genes[filled] = np.add.reduceat(block.data > 0, block.indptr[filled], dtype=np.int64)
    return counts, genes
