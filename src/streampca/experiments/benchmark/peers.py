"""Other tools, each as its own documentation advises, from the file to scores in memory."""

import atexit
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from streampca.experiments.benchmark.worker import Case, Fit

_DASK_ROWS = 20_000
_GENSIM_ROWS = 20_000  # its default


def scanpy_arpack(path: Path, case: Case) -> Fit:
    return _by_scanpy(_scanpy(case).read_10x_h5(path), case, "arpack")


def scanpy_covariance(path: Path, case: Case) -> Fit:
    return _by_scanpy(_scanpy(case).read_10x_h5(path), case, "covariance_eigh")


def scanpy_dask(path: Path, case: Case) -> Fit:
    """A worker process a core, reading its own chunks. They keep the chosen genes in memory."""
    import dask
    import dask.array as da

    _start_workers(case["cores"])
    with h5py.File(path) as file:
        p, n = map(int, file["mm10/shape"][:])
    meta = sparse.csr_matrix((0, 0), dtype=np.float32)
    spans = [(start, min(start + _DASK_ROWS, n)) for start in range(0, n, _DASK_ROWS)]
    chunks = [
        da.from_delayed(dask.delayed(_read)(path, *span), (span[1] - span[0], p), meta=meta)
        for span in spans
    ]
    return _by_scanpy(_scanpy(case).AnnData(da.concatenate(chunks)), case, "covariance_eigh")


def crest(path: Path, case: Case, folder: str | None = None) -> Fit:
    import crest

    cells = crest.read_10x_h5(path, backed=folder)
    crest.pp.normalize_total(cells, target_sum=1e4)
    crest.pp.log1p(cells)
    crest.pp.highly_variable_genes(cells, n_top_genes=case["top_genes"])
    crest.tl.pca(cells, case["k"])
    genes = cells.var["highly_variable"].to_numpy()
    return Fit(cells.varm["PCs"][genes].T, genes, version=version("crest-sc"))


def crest_backed(path: Path, case: Case) -> Fit:
    with tempfile.TemporaryDirectory() as folder:
        return crest(path, case, folder)


def ipca(path: Path, case: Case) -> Fit:
    from sklearn.decomposition import IncrementalPCA

    # Its default batch, five times the genes, would not fit in memory. Of batches from 60 to
    # 1,000 rows, these were the fastest.
    model = IncrementalPCA(case["k"], batch_size=max(60, 5 * case["k"]), copy=False)
    model.fit_transform(_first_cells(path, case))
    return Fit(model.components_, passes=2, version=version("scikit-learn"))


def gensim(path: Path, case: Case) -> Fit:
    """LSI does not centre. It takes sparse chunks directly, which is its fastest way."""
    from gensim.models import LsiModel

    matrix = _first_cells(path, case)
    words = dict(enumerate(map(str, range(matrix.shape[1]))))
    model = LsiModel(id2word=words, num_topics=case["k"], dtype=np.float32, random_seed=0)
    for start in range(0, matrix.shape[0], _GENSIM_ROWS):
        model.add_documents(matrix[start : start + _GENSIM_ROWS].T)
    frame = model.projection.u[:, : case["k"]]
    matrix @ frame
    return Fit(frame.T, passes=2, version=version("gensim"))


def _scanpy(case: Case) -> Any:
    import scanpy

    scanpy.settings.n_jobs = case["cores"]
    return scanpy


def _normalised(cells: Any, case: Case) -> Any:
    _scanpy(case).pp.normalize_total(cells, target_sum=1e4)
    _scanpy(case).pp.log1p(cells)
    return cells


def _first_cells(path: Path, case: Case) -> sparse.csr_matrix:
    return _normalised(_scanpy(case).AnnData(_read(path, 0, case["cells_run"])), case).X


def _by_scanpy(cells: Any, case: Case, solver: str) -> Fit:
    scanpy = _scanpy(case)
    scanpy.pp.highly_variable_genes(_normalised(cells, case), n_top_genes=case["top_genes"])
    genes = cells.var["highly_variable"].to_numpy()
    if is_lazy := not sparse.issparse(cells.X):  # or the scores would read the file once more
        cells = scanpy.AnnData(cells.X[:, genes].persist())
    scanpy.pp.pca(cells, case["k"], svd_solver=solver)
    np.asarray(cells.obsm["X_pca"])
    loadings = cells.varm["PCs"] if is_lazy else cells.varm["PCs"][genes]
    return Fit(loadings.T, genes, version=version("scanpy"))


def _read(path: Path, start: int, stop: int) -> sparse.csr_matrix:
    with h5py.File(path) as file:
        indptr, genes = file["mm10/indptr"][start : stop + 1], int(file["mm10/shape"][0])
        data, indices = (file[f"mm10/{key}"][indptr[0] : indptr[-1]] for key in ("data", "indices"))
    shape = (stop - start, genes)
    return sparse.csr_matrix((data.astype(np.float32), indices, indptr - indptr[0]), shape)


@cache
def _start_workers(cores: int) -> None:
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    atexit.register(Client(n_workers=cores, threads_per_worker=1, **local).shutdown)
