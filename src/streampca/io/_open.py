"""The way in: a path and options to a lazy, preprocessed matrix."""

import os
from collections.abc import Iterable
from typing import Any

from streampca._machine import thread_count
from streampca.io._matrix import LazyMatrix
from streampca.io.preprocessing import GENE_EXPRESSION, Steps, open_stored, prepared


def open_matrix(
    path: str | os.PathLike[str],
    *,
    preprocess: str = "none",
    layer: str | None = None,
    raw: bool = False,
    genome: str | None = None,
    feature_type: str | None = GENE_EXPRESSION,
    genes: Iterable[str] | None = None,
    top_genes: int | None = None,
    scale: bool = False,
    robust_scale: bool = False,
    min_counts: float | None = None,
    min_genes: int | None = None,
    n_jobs: int | None = None,
    **table: Any,
) -> LazyMatrix:
    """Open a matrix of observations x features without loading it.

    Parameters
    ----------
    path : str or path
        10x HDF5, a 10x MatrixMarket folder, h5ad, zarr, .npy, or a text table ("-" for
        standard input). Text and CSC matrices are first copied to a temporary file.
    preprocess : "none" or "lognorm"
        "lognorm" is log1p of counts per 10,000. An empty cell stays zero.
    layer, raw
        Read a layer, or the raw matrix, of an AnnData file instead of X.
    genome : str, optional
        Needed if a 10x file holds several. "all" keeps all of a v3 file.
    feature_type : str or None
        Keep these features, where the file gives types. None or "all" keeps every one.
    genes : iterable of str, optional
        Keep these symbols or ids, in the file's order. Totals still count all genes.
    top_genes : int, optional
        Keep the most variable: by binned dispersion under "lognorm", else by variance. One pass.
    scale : bool
        Divide each feature by its standard deviation. One pass.
    robust_scale : bool
        The same, with values clipped at about three standard deviations from their median, so
        that a few extreme ones do not count. The matrix itself is not clipped.
    min_counts, min_genes : optional
        First keep only the rows with so many counts, and so many features above zero. One pass.
    n_jobs : int, optional
        Threads for those passes.
    **table
        For text: `transpose`, `delimiter`, `decimal`, `encoding`, `header`, `row_names`,
        `skip_rows` and `exclude` (names, or numbers from 1). What is not given is detected.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous. A damaged block raises when it is read.
    """
    steps = Steps(preprocess, genes, top_genes, scale, robust_scale, min_counts, min_genes)
    stored = open_stored(path, layer, raw, genome, feature_type, **table)
    try:
        return LazyMatrix(prepared(stored, steps, thread_count(n_jobs)))
    except BaseException:
        stored.close()
        raise
