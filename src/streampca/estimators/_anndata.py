"""`streampca.pca`, a stand-in for `scanpy.pp.pca`."""

import re
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from streampca._data import (
    Features,
    MatrixLike,
    MemoryMatrix,
    Rows,
    Source,
    as_rows,
)
from streampca._diagnostics.dominance import check_fit
from streampca._diagnostics.result import Result
from streampca._kernels.panels import Floats, Mask
from streampca._preprocessing import Dataset, SelectFeatures
from streampca._utils.arguments import check_choice
from streampca._utils.machine import thread_count
from streampca._utils.names import listed
from streampca._utils.seeds import RandomState
from streampca.estimators._analysis import analyse
from streampca.estimators._methods import method_named
from streampca.io.formats import read_element

if TYPE_CHECKING:
    from anndata import AnnData  # it loads Dask, so only calls import it

_IF_PRESENT: Any = type("Default", (), {"__repr__": lambda _: "<highly_variable, if present>"})()


_SOLVERS = (None, "auto", "arpack", "covariance_eigh", "full", "randomized", "tsqr", "lobpcg")


def pca(
    adata: "AnnData | MatrixLike | None" = None,
    n_comps: float | None = None,
    *,
    layer: str | None = None,
    obsm: str | None = None,
    use: object = None,
    out: object = False,
    mask_var: ArrayLike | None = _IF_PRESENT,
    mask: ArrayLike | None = _IF_PRESENT,
    use_highly_variable: bool | None = None,
    key_added: str | None = None,
    copy: bool = False,
    method: str = "robust",
    dtype: str | type[np.floating] = "float32",
    random_state: RandomState = 0,
    rng: RandomState = None,
    n_jobs: int | None = -1,
    return_info: bool = False,
    zero_center: bool | None = True,
    svd_solver: str | None = None,
    chunked: bool = False,
    chunk_size: int | None = None,
    data: "AnnData | MatrixLike | None" = None,
    **options: object,
) -> "AnnData | Floats | tuple[Floats, ...] | None":
    """Robust principal components, with the arguments and results of `scanpy.pp.pca`.

    Parameters
    ----------
    adata, data : AnnData or matrix
        Normalised already, as for scanpy. A backed matrix is streamed from its file. For a plain
        matrix the scores are returned. `data` is scanpy's name for this argument.
    n_comps : int or float, optional
        By default 50, or one less than the smaller dimension. Under 1 it is a share of the
        variance, as in `PCA`.
    layer, obsm : str, optional
        Use this layer, or this entry of `obsm`, instead of X.
    use, out : str or accessor, optional
        scanpy's newer way to say `layer` or `obsm`, and `key_added`: "layers.counts", "obsm.mine".
    mask_var, mask : str, boolean array or None
        The genes to use, or the column of `var` that marks them. scanpy has had both names.
    use_highly_variable : bool, optional
        scanpy's older way to say `mask_var="highly_variable"`, or None.
    key_added : str, optional
        Write to `obsm[key]`, `varm[key]` and `uns[key]`.
    copy : bool
        Return a changed copy instead of None.
    method : str
        As for the command line's `--method`. "robust" is what `PCA` computes, and "pca" is
        ordinary PCA, which scanpy computes.
    dtype
        Of the scores. They stay float64 if they do not fit in it.
    random_state, rng, n_jobs, **options
        For the method, such as `trim=True`. A number for `n_passes` asks for the sketch.
    return_info : bool
        For a plain matrix, return the scores, components, variance ratios and variances.
    zero_center : bool
        Rows are always centred, so False is refused.
    svd_solver, chunked, chunk_size
        Accepted and not used: they only choose how scanpy computes.

    Returns
    -------
    None, AnnData, array or tuple
        None if `adata` was changed in place, the copy if `copy`, and for a plain matrix its scores.

    Notes
    -----
    It writes `obsm["X_pca"]`, the scores about the centre; `varm["PCs"]`, zero for masked genes;
    and `uns["pca"]`. That has the scores' `variance` and `variance_ratio`, the sign matrix's
    `eigenvalues`, the `center`, `n_passes` and the `params`. Unless the method is the paper's or a
    baseline, it also has the `solver`, `converged`, the estimated `error` and `component_errors`,
    and `n_well_determined`. `block_error` is the error if only blocks of successive rows are
    independent, and `independence_in_doubt` says whether those disagree. With `obsm` the loadings
    go to `uns["pca"]["components"]`.

    References
    ----------
    Wolf, Angerer and Theis (2018), "SCANPY: large-scale single-cell gene expression data
    analysis", for the interface. `SpatialSignPCA` cites the estimator.
    """
    from anndata import AnnData

    if (adata is None) == (data is None):
        raise TypeError("pca takes one AnnData object or matrix.")
    given = data if adata is None else adata
    check_choice("svd_solver", svd_solver, *_SOLVERS)
    if use is not None:
        place = _place("use", use, ("X", "layers", "obsm"), layer or obsm)
        layer, obsm = place.get("layers"), place.get("obsm")
    if out is not False:
        key_added = _place("out", out, ("obsm",), key_added)["obsm"]
    if mask is not _IF_PRESENT:
        if mask_var is not _IF_PRESENT:
            raise ValueError("Give mask or mask_var, not both.")
        mask_var = mask
    is_plain = not isinstance(given, AnnData)
    if is_plain and (layer or obsm or use_highly_variable or isinstance(mask_var, str)):
        raise ValueError(
            "layer, obsm and columns of var need an AnnData object, not a plain matrix."
        )
    source: AnnData = AnnData(given) if is_plain else given
    if source.isbacked and (copy or source.is_view):
        raise ValueError(
            "A backed AnnData object cannot be copied or subset here without loading it. "
            "Pass the whole object with copy=False and mask_var, or call to_memory() first."
        )
    mask_var = _chosen_mask(source, mask_var, use_highly_variable, obsm)
    used = _mask(source, mask_var)
    rows = _rows(source, layer, used) if obsm is None else _embedding(source, obsm, layer)
    # To scanpy None means that sparse rows are not centred.
    if not zero_center and (zero_center is not None or rows.block(0, 1).is_sparse):
        raise ValueError(
            f"zero_center={zero_center!r} cannot be honoured: streampca always centres the rows."
        )
    k = max(1, min(50, rows.n - 1, rows.p - 1)) if n_comps is None else n_comps
    chosen = method_named(method, k, random_state if rng is None else rng, n_jobs, **options)
    result = analyse(rows, chosen, thread_count(n_jobs))
    scores, summary = _scores(result, dtype), result.summary()
    check_fit(result, source.obs_names)
    if is_plain:
        variance, ratio = result.scores.variances()
        return (scores, result.estimate.components, ratio, variance) if return_info else scores

    target, (components, _, center) = source.copy() if copy else source, result.estimate
    if obsm is None:
        loadings, center = np.zeros((source.n_vars, len(components))), np.zeros(source.n_vars)
        loadings[used], center[used] = components.T, result.estimate.center
        target.varm[key_added or "PCs"] = loadings
    else:
        summary["components"] = components.T
    params = {
        "zero_center": True,
        "use_highly_variable": isinstance(mask_var, str) and mask_var == "highly_variable",
        "mask_var": mask_var if mask_var is None or isinstance(mask_var, str) else used,
        "method": method,
    } | {key: value for key, value in (("layer", layer), ("obsm", obsm)) if value is not None}
    target.obsm[key_added or "X_pca"] = scores
    target.uns[key_added or "pca"] = {"params": params, "center": center} | summary
    return target if copy else None


def _place(
    argument: str, given: object, slots: tuple[str, ...], older: str | None
) -> dict[str, str]:
    """A slot of AnnData and its key, from "obsm.key" or from `A.obsm["key"]`."""
    if older is not None:
        raise ValueError(f"Give {argument} or the argument that it replaces, not both.")
    found = re.fullmatch(r"(?:A\.)?(?:X|(\w+)(?:\.(.+)|\['(.+)'\]))", str(given))
    if found is None or (found[1] or "X") not in slots:
        raise ValueError(
            f"{argument}={given!r} cannot be honoured: name a place in {' or '.join(slots)}, "
            "such as 'obsm.mine'."
        )
    return {found[1]: found[2] or found[3]} if found[1] else {}


def _scores(result: Result, dtype: str | type[np.floating]) -> Floats:
    scores = np.empty((result.scores.rows.n, len(result.estimate.components)))
    for (start, stop), part, _ in result.scores:
        scores[start:stop] = part
    peak, limits = max(scores.max(), -scores.min()), np.finfo(dtype)
    fits = peak == 0 or float(limits.tiny / limits.eps) < peak < float(limits.max)
    return scores.astype(dtype, copy=False) if fits else scores


def _chosen_mask(
    adata: "AnnData", mask_var: ArrayLike | None, use_highly_variable: bool | None, obsm: str | None
) -> ArrayLike | None:
    if use_highly_variable is not None:
        if mask_var is not _IF_PRESENT:
            raise ValueError("Give mask_var or use_highly_variable, not both.")
        mask_var = "highly_variable" if use_highly_variable else None
    if mask_var is _IF_PRESENT:
        return "highly_variable" if "highly_variable" in adata.var and obsm is None else None
    if mask_var is not None and obsm is not None:
        raise ValueError("mask_var chooses genes, so it cannot apply to obsm.")
    return mask_var


def _embedding(adata: "AnnData", obsm: str, layer: str | None) -> Rows:
    if layer is not None:
        raise ValueError("Give layer or obsm, not both.")
    if obsm not in adata.obsm:
        raise ValueError(f"adata has no obsm {obsm!r}, only {listed(adata.obsm)}.")
    return as_rows(adata.obsm[obsm])


def _mask(adata: "AnnData", mask_var: ArrayLike | None) -> Mask:
    if mask_var is None:
        return np.ones(adata.n_vars, bool)
    if isinstance(mask_var, str) and mask_var not in adata.var:
        raise ValueError(f"adata.var has no column {mask_var!r}, only {listed(adata.var)}.")
    mask = np.asarray(adata.var[mask_var] if isinstance(mask_var, str) else mask_var)
    called = f"adata.var[{mask_var!r}]" if isinstance(mask_var, str) else "mask_var"
    if mask.dtype != bool or mask.shape != (adata.n_vars,):
        raise ValueError(
            f"{called} must give {adata.n_vars} booleans, but gives {mask.size} of type "
            f"{mask.dtype}."
        )
    if not mask.any():
        raise ValueError(f"{called} selects no gene. Give mask_var=None to use them all.")
    return mask


def _rows(adata: "AnnData", layer: str | None, mask: Mask) -> Rows:
    from anndata.abc import CSCDataset, CSRDataset
    from zarr import Array

    layers = listed(key for key in adata.layers if key is not None)  # None is a name for X
    if layer is not None and layer not in adata.layers:
        raise ValueError(f"adata has no layer {layer!r}. Its layers: {layers}.")
    matrix = adata.X if layer is None else adata.layers[layer]  # reopens a closed backing file
    if matrix is None:
        raise ValueError(f"adata has no X. Give one of its layers: {layers}.")
    name = str(adata.filename or "adata")
    if isinstance(matrix, CSRDataset | CSCDataset):
        source = read_element(matrix.group, name, name)
    elif isinstance(matrix, h5py.Dataset | Array):
        source = read_element(matrix, name, name)
    elif sparse.issparse(matrix) and not mask.all():
        source = Source(MemoryMatrix(matrix), name, name=name)
    else:
        rows = as_rows(matrix if mask.all() else matrix[:, mask])
        return rows.named(adata.var_names[mask].astype(str))
    source.features = Features(list(map(str, adata.var_names)))
    data = Dataset(source)
    data.preprocess([SelectFeatures(np.flatnonzero(mask))])
    return data
