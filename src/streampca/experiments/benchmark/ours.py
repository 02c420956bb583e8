"""`streampca fit` as users call it. Unlike the peers, it also writes its scores to a file."""

import tempfile
from pathlib import Path

import h5py
import numpy as np

from streampca.cli import app
from streampca.experiments.benchmark.worker import Case, Fit


def sketch_converged(path: Path, case: Case) -> Fit:
    """The default fit, which takes a direct route in the sketch's place where that is cheaper."""
    return _fit(path, case)


def scaled(path: Path, case: Case) -> Fit:
    fit = _fit(path, case, "--scale")
    return fit._replace(passes=fit.passes and fit.passes + 1)  # for the standard deviations


def sketch_scores(path: Path, case: Case) -> Fit:
    return _fit(path, case, "--passes", 1)


def ordinary(path: Path, case: Case) -> Fit:
    return _fit(path, case, "--method", "pca")


def _fit(path: Path, case: Case, *options: object) -> Fit:
    options += ("--top-genes", case["top_genes"]) if case["top_genes"] else ()
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "scores.h5ad")
        command = ["fit", path, "-k", case["k"], "-j", case["cores"], "-o", output, "-q", *options]
        if app(list(map(str, command)), standalone_mode=False):
            raise RuntimeError(f"streampca fit failed on {path}.")
        with h5py.File(output) as result, h5py.File(path) as source:
            kept = result["var/gene_ids"]
            ids = kept["values"] if isinstance(kept, h5py.Group) else kept
            genes = np.isin(source["mm10/genes"][:], ids[:].astype(bytes))
            passes = int(result["uns/pca/n_passes"][()]) + 1 + bool(case["top_genes"])
            return Fit(result["varm/PCs"][:].T, genes, passes)
