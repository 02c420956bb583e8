"""Each tool as its own documentation advises.

A tool's function does what is not timed, and returns the timed work. On all genes the tools
that work in memory get the normalised matrix free. On the top genes every tool starts at the file.
"""

import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import deflate
import h5py
import numpy as np
from anndata import AnnData
from scipy import sparse

from streampca._machine import ordered_map
from streampca._rows import Rows, divide
from streampca.estimators import SketchECA
from streampca.io import open_matrix
from streampca.io.preprocessing import Steps, open_stored, prepared
from streampca.kernels.panels import Floats, Mask

Case = dict[str, Any]

_READ_ENTRIES = 2**24
_DASK_ROWS = 20_000
_GENSIM_ROWS = 20_000  # its default


class Fit(NamedTuple):
    """`genes` masks those used. Passes are over the file, or over the matrix in memory."""

    components: Floats | None
    genes: Mask | None
    passes: int | None


Work = Callable[[], Fit]


def _read_h5py(path: Path, case: Case) -> Work:
    def work() -> Fit:
        with h5py.File(path) as file:
            for vector in (file["mm10/data"], file["mm10/indices"]):
                buffer = np.empty(_READ_ENTRIES, vector.dtype)
                for start, stop in divide(0, len(vector), _READ_ENTRIES):
                    vector.read_direct(buffer, np.s_[start:stop], np.s_[: stop - start])
        return Fit(None, None, 1)

    return work


def _inflate(path: Path, case: Case) -> Work:
    def share(first: int) -> None:
        with h5py.File(path) as file:
            for vector in (file["mm10/data"], file["mm10/indices"]):
                (length,), handle, size = vector.chunks, vector.id, vector.dtype.itemsize
                for origin in range(first * length, len(vector), case["cores"] * length):
                    deflate.zlib_decompress(handle.read_direct_chunk((origin,))[1], length * size)

    def work() -> Fit:
        list(ordered_map(share, range(case["cores"]), case["cores"]))
        return Fit(None, None, 1)

    return work


def _sketch_file(path: Path, case: Case) -> Work:
    threads = 1 if case["tool"] == "sketch_serial" else case["cores"]
    with_scores = case["tool"] == "sketch_scores"

    def work() -> Fit:
        with closing(open_stored(path)) as stored:
            cells = prepared(stored, Steps("lognorm", top_genes=case["top_genes"]), threads)
            sketch = SketchECA(case["k"], n_jobs=threads).fit(Rows(cells))
            if with_scores:
                sketch.transform(Rows(cells))
            return Fit(sketch.components_, cells.recipe.chosen, cells.passes + 1 + with_scores)

    return work


def _normalised(path: Path, case: Case) -> sparse.csr_matrix:
    """The first cells as scanpy would hold them: float32 CSR."""
    with open_matrix(path, preprocess="lognorm") as cells, h5py.File(path) as file:
        n = min(case["cells_run"], cells.shape[0])
        indptr = file["mm10/indptr"][: n + 1]
        data, indices = np.empty(indptr[-1], np.float32), np.empty(indptr[-1], np.int32)
        for start, stop in divide(0, n, 500):
            block, entries = (
                sparse.csr_matrix(cells.read(start, stop)),
                slice(indptr[start], indptr[stop]),
            )
            data[entries], indices[entries] = block.data, block.indices
        return sparse.csr_matrix((data, indices, indptr), shape=(n, cells.shape[1]))


def _scanpy(cores: int) -> ModuleType:
    import scanpy

    warnings.simplefilter("ignore")  # repeated gene names, and notes on future versions
    scanpy.settings.n_jobs = cores
    return scanpy


def _selected(scanpy: ModuleType, cells: AnnData, top_genes: int) -> Mask:
    scanpy.pp.normalize_total(cells, target_sum=1e4)
    scanpy.pp.log1p(cells)
    scanpy.pp.highly_variable_genes(cells, n_top_genes=top_genes)
    return cells.var.highly_variable.to_numpy()


def _in_memory(
    solve: Callable[[sparse.csr_matrix, Case], Floats], passes: int | None
) -> Callable[[Path, Case], Work]:
    def set_up(path: Path, case: Case) -> Work:
        if case["top_genes"] is None:
            matrix = _normalised(path, case)
            return lambda: Fit(solve(matrix, case), None, passes)
        scanpy = _scanpy(case["cores"])

        def work() -> Fit:
            cells = scanpy.read_10x_h5(path)
            genes = _selected(scanpy, cells, case["top_genes"])
            return Fit(solve(cells.X[:, genes], case), genes, None)

        return work

    return set_up


def _by_sketch(matrix: sparse.csr_matrix, case: Case) -> Floats:
    return SketchECA(case["k"], n_jobs=case["cores"]).fit(matrix).components_


def _by_scanpy(matrix: sparse.csr_matrix, case: Case) -> Floats:
    scanpy = _scanpy(case["cores"])
    cells = scanpy.AnnData(matrix)
    solver = "arpack" if case["tool"] == "scanpy_arpack" else "covariance_eigh"
    scanpy.pp.pca(cells, case["k"], svd_solver=solver)
    return cells.varm["PCs"].T


def _by_ipca(matrix: sparse.csr_matrix, case: Case) -> Floats:
    from sklearn.decomposition import IncrementalPCA

    # Its default batch, five times the genes, would not fit in memory. Of batches from 60 to
    # 1,000 rows, these were the fastest.
    rows = max(60, 5 * case["k"])
    return IncrementalPCA(case["k"], batch_size=rows, copy=False).fit(matrix).components_


def _by_gensim(matrix: sparse.csr_matrix, case: Case) -> Floats:
    """LSI does not centre. It takes sparse chunks directly, which is its fastest way."""
    from gensim.models import LsiModel

    words = dict(enumerate(map(str, range(matrix.shape[1]))))
    model = LsiModel(id2word=words, num_topics=case["k"], dtype=np.float32, random_seed=0)
    for start, stop in divide(0, matrix.shape[0], _GENSIM_ROWS):
        model.add_documents(matrix[start:stop].T)
    return model.projection.u[:, : case["k"]].T


def _read_chunk(path: Path, start: int, stop: int, genes: int) -> sparse.csr_matrix:
    with h5py.File(path) as file:
        indptr = file["mm10/indptr"][start : stop + 1]
        data, indices = (file[f"mm10/{key}"][indptr[0] : indptr[-1]] for key in ("data", "indices"))
    return sparse.csr_matrix(
        (data.astype(np.float32), indices, indptr - indptr[0]), (stop - start, genes)
    )


def _scanpy_dask(path: Path, case: Case) -> Work:
    """A worker process a core, reading its own chunks. The scores stay lazy, and cost nothing."""
    import dask
    import dask.array as da
    from distributed import Client, default_client

    scanpy = _scanpy(case["cores"])
    try:
        default_client()
    except ValueError:
        local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
        case["client"] = Client(n_workers=case["cores"], threads_per_worker=1, **local)

    def work() -> Fit:
        with h5py.File(path) as file:
            p, n = map(int, file["mm10/shape"][:])
        meta = sparse.csr_matrix((0, 0), dtype=np.float32)
        chunks = [
            da.from_delayed(
                dask.delayed(_read_chunk)(path, start, stop, p), (stop - start, p), meta=meta
            )
            for start, stop in divide(0, n, _DASK_ROWS)
        ]
        cells = scanpy.AnnData(da.concatenate(chunks))
        genes = _selected(scanpy, cells, case["top_genes"])
        scanpy.pp.pca(cells, case["k"], svd_solver="covariance_eigh")
        return Fit(cells.varm["PCs"][genes].T, genes, None)

    return work


TOOLS = {
    "h5py": _read_h5py,
    "inflate": _inflate,
    **dict.fromkeys(("sketch_file", "sketch_serial", "sketch_scores"), _sketch_file),
    "sketch_memory": _in_memory(_by_sketch, 1),
    **dict.fromkeys(("scanpy_arpack", "scanpy_covariance"), _in_memory(_by_scanpy, None)),
    "scanpy_dask": _scanpy_dask,
    "ipca": _in_memory(_by_ipca, 1),
    "gensim": _in_memory(_by_gensim, 1),
}
