"""The way in: a path and options to a lazy, preprocessed matrix."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from streampca._resources import thread_count
from streampca.io import _features
from streampca.io._formats import STANDARD_INPUT, Request, read_source, reread_source
from streampca.io._layout import TableOptions
from streampca.io._matrix import LazyMatrix
from streampca.io._recipe import Recipe
from streampca.io._source import numbered

#: Wraps a matrix for a pass with the given purpose; the command line shows progress with it.
Watcher: TypeAlias = Callable[[LazyMatrix, str], Any]


def open_matrix(
    path: str | os.PathLike[str],
    *,
    preprocess: str = "none",
    layer: str | None = None,
    raw: bool = False,
    genome: str | None = None,
    feature_type: str | None = _features.GENE_EXPRESSION,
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
    exclude = table.pop("exclude", None) or ()
    exclude = [exclude] if isinstance(exclude, str | int) else exclude
    request = Request(layer, raw, genome, TableOptions(exclude=tuple(map(str, exclude)), **table))
    matrix = _open(Path(path).expanduser(), request, feature_type)
    try:
        return prepared(matrix, preprocess == "lognorm", genes, top_genes, scale, n_jobs)
    except BaseException:
        matrix.close()
        raise


def _open(path: Path, request: Request, feature_type: str | None) -> LazyMatrix:
    name = "standard input" if str(path) == STANDARD_INPUT else str(path)
    source = read_source(path, request)
    try:
        n, p = source.store.shape
        for labels in (source.names, source.ids, source.feature_types, source.genomes):
            if labels is not None and len(labels) != p:
                raise ValueError(f"{name} describes {len(labels)} features, but has {p} columns.")
        if n == 0 or p == 0:
            raise ValueError(f"{name} holds an empty matrix, {n} x {p}.")
        counted = _features.by_annotation(source, feature_type, request.genome, name)
    except BaseException:
        source.close()
        raise
    reopen = None
    if path.is_file() or path.is_dir():
        reopen = partial(reread_source, path.resolve(), request, path.stat().st_mtime_ns)
    return LazyMatrix(source, Recipe(), name, reopen)._with(counted=counted)


def prepared(
    matrix: LazyMatrix,
    lognorm: bool,
    genes: Iterable[str] | None,
    top_genes: int | None,
    scale: bool,
    n_jobs: int | None,
    watched: Watcher = lambda matrix, purpose: matrix,
) -> LazyMatrix:
    """A matrix that is still as it was stored, with the steps that `open_matrix` describes."""
    threads, source = thread_count(n_jobs), matrix._source
    chosen = np.ones(matrix.shape[1], bool)
    if genes is not None:
        names = source.names or numbered(source.store.shape[1])
        labels = [[every[j] for j in matrix._columns] for every in (names, source.ids or names)]
        chosen = _features.by_name(genes, labels[0], labels[1], matrix._name)
    matrix = matrix._with(normalise=lognorm, chosen=chosen)
    if top_genes is not None and top_genes < matrix.shape[1]:
        found = _features.moments(watched(matrix, "Choosing genes"), threads)
        scores = _features.dispersions(found) if lognorm else found.variance
        chosen = chosen.copy()
        chosen[chosen] = _features.highest(scores, top_genes)
        matrix = matrix._with(passes=1, chosen=chosen)
    matrix = matrix._with(log=lognorm)
    if scale:
        variance = _features.moments(watched(matrix, "Scaling"), threads).variance
        matrix = matrix._with(passes=1, scales=np.sqrt(np.where(variance > 0, variance, 1.0)))
    return matrix
