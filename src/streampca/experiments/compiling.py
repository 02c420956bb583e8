"""Filling numba's cache."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

from streampca._data import Store, checked
from streampca.estimators import ECA, KendallPCA, SketchECA
from streampca.experiments.genomics.simulated_cells import write_cells
from streampca.io import open_matrix


def compile_kernels() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_cells(path := Path(folder, "cells.h5"), cells=100, genes=60)
        with open_matrix(path, preprocess="lognorm", top_genes=40) as cells:
            for rows in (np.random.default_rng(0).standard_normal((100, 40)), cells):
                for estimator in (ECA(2), SketchECA(2), KendallPCA(2)):
                    estimator.fit(rows).transform(rows)
                SketchECA(2, n_passes="auto", trim=True).fit(rows)
    # Only large inputs reach the disk, so a benchmark's small first run would not compile this.
    Store(memory=0).keep(checked(sparse.eye(2, format="csr")))[:]


if __name__ == "__main__":
    compile_kernels()
