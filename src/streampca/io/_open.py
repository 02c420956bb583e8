"""The way in: a path and options to a lazy, preprocessed matrix."""

import os
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from streampca.io._matrix import LazyMatrix
from streampca.io.preprocessing import GENE_EXPRESSION, open_stored, prepared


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
    n_jobs : int, optional
        Threads for those two passes.
    **table
        For text: `transpose`, `delimiter`, `decimal`, `encoding`, `header`, `row_names`,
        `skip_rows` and `exclude` (names, or numbers from 1). What is not given is detected.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous. A damaged block raises when it is read.
    """
    if preprocess not in ("none", "lognorm"):
        raise ValueError(f"preprocess must be 'none' or 'lognorm', not {preprocess!r}.")
    if top_genes is not None and (not isinstance(top_genes, Integral) or top_genes < 1):
        raise ValueError(f"top_genes must be a positive integer, not {top_genes!r}.")
    if isinstance(genes, str | os.PathLike):
        raise ValueError("genes must be a list of names, not one string or a path.")
    stored = open_stored(path, layer, raw, genome, feature_type, **table)
    try:
        return LazyMatrix(
            prepared(stored, preprocess == "lognorm", genes, top_genes, scale, n_jobs)
        )
    except BaseException:
        stored.close()
        raise
