"""`streampca.pca`, a stand-in for `scanpy.pp.pca`."""

from typing import Any

import numpy as np

from streampca._blocks import Block
from streampca._resources import thread_count
from streampca._rows import Rows, is_dask
from streampca.estimators._by_name import estimator_named
from streampca.estimators._scores import ScorePass
from streampca.io._annotated import store_of
from streampca.io._matrix import LazyMatrix
from streampca.io._recipe import Recipe
from streampca.io._source import Source, listed
from streampca.kernels.panels import Ints

_IF_PRESENT: Any = type("Default", (), {"__repr__": lambda _: "<highly_variable, if present>"})()


def pca(
    adata: Any,
    n_comps: int | None = None,
    *,
    layer: str | None = None,
    mask_var: Any = _IF_PRESENT,
    key_added: str | None = None,
    copy: bool = False,
    method: str = "sketch",
    dtype: Any = "float32",
    random_state: Any = 0,
    n_jobs: int | None = -1,
    **options: Any,
) -> Any:
    """Robust principal components of an AnnData object, in memory or backed.

    Parameters
    ----------
    adata : AnnData
        Normalised already, as for scanpy. A backed matrix is streamed from its file.
    n_comps : int, optional
        By default 50, or one less than the smaller dimension.
    layer : str, optional
        Use this layer instead of X.
    mask_var : str, boolean array or None
        The genes to use, or the column of `var` that marks them.
    key_added : str, optional
        Write to `obsm[key]`, `varm[key]` and `uns[key]`.
    copy : bool
        Return a changed copy instead of None.
    method : str
        As for the command line's `--method`.
    dtype
        Of the scores. They stay float64 if they do not fit in it.
    random_state, n_jobs, **options
        For the estimator, such as `n_passes=2`.

    Notes
    -----
    It writes `obsm["X_pca"]`, the scores about the spatial median; `varm["PCs"]`, zero for
    masked genes; and `uns["pca"]` with the scores' `variance` and `variance_ratio`, the sign
    matrix's `eigenvalues`, the `center` and the `params`.
    """
    if not hasattr(adata, "obsm"):
        raise TypeError(
            f"pca takes an AnnData object, not {type(adata).__name__}. For a matrix, use SketchECA."
        )
    if adata.isbacked and (copy or adata.is_view):
        raise ValueError(
            "A backed AnnData object cannot be copied or subset here without loading it. "
            "Pass the whole object with copy=False and mask_var, or call to_memory() first."
        )
    if mask_var is _IF_PRESENT:
        mask_var = "highly_variable" if "highly_variable" in adata.var else None
    mask = _mask(adata, mask_var)
    matrix = _matrix(adata, layer, mask)
    k = max(1, min(50, min(matrix.shape) - 1)) if n_comps is None else n_comps
    fitted = estimator_named(method, k, random_state, n_jobs, **options).fit(matrix)

    sweep = ScorePass(Rows(matrix), fitted.components_, fitted.center_, thread_count(n_jobs))
    scores = np.empty((adata.n_obs, k))
    for (start, stop), part in sweep:
        scores[start:stop] = part
    variance, ratio = sweep.variances()
    loadings, center = np.zeros((adata.n_vars, k)), np.zeros(adata.n_vars)
    loadings[mask], center[mask] = fitted.components_.T, fitted.center_
    params = {
        "zero_center": True,
        "use_highly_variable": isinstance(mask_var, str) and mask_var == "highly_variable",
        "mask_var": mask_var if mask_var is None or isinstance(mask_var, str) else mask,
        "method": method,
    } | ({} if layer is None else {"layer": layer})

    target = adata.copy() if copy else adata
    peak, limits = max(scores.max(), -scores.min()), np.finfo(dtype)
    fits = peak == 0 or float(limits.tiny / limits.eps) < peak < float(limits.max)
    target.obsm[key_added or "X_pca"] = scores.astype(dtype, copy=False) if fits else scores
    target.varm[key_added or "PCs"] = loadings
    target.uns[key_added or "pca"] = {
        "params": params,
        "variance": variance,
        "variance_ratio": ratio,
        "eigenvalues": fitted.eigenvalues_,
        "center": center,
    }
    return target if copy else None


def _mask(adata: Any, mask_var: Any) -> Ints:
    if mask_var is None:
        return np.ones(adata.n_vars, bool)
    if isinstance(mask_var, str) and mask_var not in adata.var:
        raise ValueError(f"adata.var has no column {mask_var!r}, only {listed(adata.var)}.")
    mask = np.asarray(adata.var[mask_var] if isinstance(mask_var, str) else mask_var)
    if mask.dtype != bool or mask.shape != (adata.n_vars,) or not mask.any():
        raise ValueError(
            f"mask_var must give {adata.n_vars} booleans, some of them true, but gives "
            f"{mask.size} of type {mask.dtype}."
        )
    return mask


class _CopiedRows:
    """A store over a matrix in memory, whose blocks a recipe may change."""

    def __init__(self, matrix: Any) -> None:
        self._rows = Rows(matrix)
        self.shape, self.nnz = matrix.shape, matrix.nnz

    def block(self, start: int, stop: int) -> Block:
        block: Any = self._rows.block(start, stop)
        return block._replace(indices=block.indices.copy(), data=block.data.copy())


def _matrix(adata: Any, layer: str | None, mask: Ints) -> Any:
    if layer is not None and layer not in adata.layers:
        raise ValueError(f"adata has no layer {layer!r}. Its layers: {listed(adata.layers)}.")
    backed = layer is None and adata.isbacked
    matrix = adata.X if layer is None else adata.layers[layer]  # reopens a closed backing file
    if matrix is None:
        raise ValueError(f"adata has no X. Give one of its layers: {listed(adata.layers)}.")
    if backed or hasattr(matrix, "group") or hasattr(matrix, "attrs"):
        name = str(adata.filename or "adata")
        store = store_of(getattr(matrix, "group", matrix), name)
    elif mask.all():
        return matrix
    elif is_dask(matrix) or not hasattr(matrix, "nnz"):
        return matrix[:, mask]
    else:
        name, store = "adata", _CopiedRows(matrix)
    return LazyMatrix(Source(store, name), Recipe(), name)._with(chosen=mask)
