"""The 700 real blood cells that come with scanpy (Zheng et al., 2017; 10x Genomics)."""

import warnings
from importlib.metadata import distribution
from pathlib import Path

import anndata


def write_bundled(path: Path) -> None:
    """Their raw slot holds log-normalised values; X is also scaled."""
    source = distribution("scanpy").locate_file("scanpy/datasets/10x_pbmc68k_reduced.h5ad")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's old layout
        cells = anndata.read_h5ad(str(source))
    anndata.AnnData(cells.raw.X, obs=cells.obs[[]], var=cells.raw.var[[]]).write_h5ad(path)
