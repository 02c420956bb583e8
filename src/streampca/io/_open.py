"""The way in: a path and options to a lazy, preprocessed matrix."""

import os
from collections.abc import Iterable
from typing import Any

from streampca._machine import thread_count
from streampca.io._matrix import LazyMatrix
from streampca.io.formats import GENE_EXPRESSION
from streampca.io.preprocessing import Steps, open_joined, prepared


def open_matrix(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    preprocess: str = "none",
    layer: str | None = None,
    raw: bool = False,
    genome: str | None = None,
    modality: str | None = None,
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
    path : str, path, or a list of them
        10x HDF5, MatrixMarket, h5ad, h5mu, loom, zarr, .npy, .npz, Parquet, or a text table ("-"
        for standard input). Several are read as one matrix, on the features that they share.
        Text and CSC matrices are first copied to a temporary file.
    preprocess : "none" or "lognorm"
        "lognorm" is log1p of counts per 10,000. An empty cell stays zero.
    layer, raw
        Read a layer, or the raw matrix, of an AnnData file instead of X.
    genome : str, optional
        Needed if a 10x file holds several. "all" keeps all of a v3 file.
    modality : str, optional
        Of a MuData file; by default the one of gene expression.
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
        For tables: `transpose`, `delimiter`, `decimal`, `encoding`, `header`, `header_rows`,
        `row_names`, `skip_rows`, `skip_footer`, `missing`, `drop_incomplete`, and `exclude` and
        `keep` (names, or numbers from 1). What is not given is detected. For MatrixMarket: the
        lists `features` and `barcodes`, and `transpose` if its rows are cells.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous. A damaged block raises when it is read.
    """
    steps = Steps(preprocess, genes, top_genes, scale, robust_scale, min_counts, min_genes)
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    choices = {"layer": layer, "raw": raw, "genome": genome, "modality": modality}
    stored = open_joined(paths, feature_type=feature_type, **choices, **table)
    try:
        return LazyMatrix(prepared(stored, steps, thread_count(n_jobs)))
    except BaseException:
        stored.close()
        raise
