"""`streampca.pca`, a stand-in for `scanpy.pp.pca`."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from streampca._analysis import analyse, estimator_named
from streampca._arguments import RandomState
from streampca._names import listed
from streampca._rows import Block, MemoryMatrix, Rows, as_rows
from streampca.io.formats import Source, store_of
from streampca.io.preprocessing import Dataset, Recipe
from streampca.kernels.panels import Mask

if TYPE_CHECKING:
    from anndata import AnnData  # it loads Dask, so only calls import it

_IF_PRESENT: Any = type("Default", (), {"__repr__": lambda _: "<highly_variable, if present>"})()


def pca(
    adata: "AnnData",
    n_comps: int | None = None,
    *,
    layer: str | None = None,
    mask_var: ArrayLike | None = _IF_PRESENT,
    key_added: str | None = None,
    copy: bool = False,
    method: str = "sketch",
    dtype: str | type[np.floating] = "float32",
    random_state: RandomState = 0,
    n_jobs: int | None = -1,
    **options: object,
) -> "AnnData | None":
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
    from anndata import AnnData

    if not isinstance(adata, AnnData):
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
    rows = _rows(adata, layer, mask)
    k = max(1, min(50, min(rows.n, rows.p) - 1)) if n_comps is None else n_comps
    result = analyse(rows, estimator_named(method, k, random_state, n_jobs, **options), n_jobs)
    scores = np.empty((adata.n_obs, k))
    for (start, stop), part in result.scores:
        scores[start:stop] = part
    loadings, center = np.zeros((adata.n_vars, k)), np.zeros(adata.n_vars)
    loadings[mask], center[mask] = result.estimate.components.T, result.estimate.center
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
    target.uns[key_added or "pca"] = {"params": params, "center": center} | result.summary()
    return target if copy else None


def _mask(adata: "AnnData", mask_var: ArrayLike | None) -> Mask:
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


class _CopiedRows(MemoryMatrix):
    """A sparse matrix in memory, whose blocks a recipe may change."""

    def block(self, start: int, stop: int) -> Block:
        return deepcopy(super().block(start, stop))


def _rows(adata: "AnnData", layer: str | None, mask: Mask) -> Rows:
    from anndata.abc import CSCDataset, CSRDataset
    from zarr import Array

    if layer is not None and layer not in adata.layers:
        raise ValueError(f"adata has no layer {layer!r}. Its layers: {listed(adata.layers)}.")
    matrix = adata.X if layer is None else adata.layers[layer]  # reopens a closed backing file
    if matrix is None:
        raise ValueError(f"adata has no X. Give one of its layers: {listed(adata.layers)}.")
    name = str(adata.filename or "adata")
    if isinstance(matrix, CSRDataset | CSCDataset):
        store = store_of(matrix.group, name)
    elif isinstance(matrix, h5py.Dataset | Array):
        store = store_of(matrix, name)
    elif sparse.issparse(matrix) and not mask.all():
        store = _CopiedRows(matrix)
    else:
        return as_rows(matrix if mask.all() else matrix[:, mask])
    return Rows(Dataset(Source(store, name), Recipe(), name).with_steps(chosen=mask))
