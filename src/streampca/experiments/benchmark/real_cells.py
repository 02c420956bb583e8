"""SketchECA on a file of real counts. Run it as a module, with FILE.h5ad [--labels COLUMN].

It compares with the batch estimator and, given cell types, with scanpy's PCA.
"""

import argparse

import anndata
import numpy as np
import scanpy as sc
from scipy import sparse
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import streampca
from streampca.experiments.genomics.similarity import similarity
from streampca.geometry import polar, squared_sine
from streampca.io import open_matrix

SEEDS = range(3)


def against_batch(cells: sparse.csr_matrix, labels: np.ndarray | None) -> None:
    shares: dict[str, list[float]] = {}
    for seed in SEEDS:
        order = np.random.default_rng(seed).permutation(cells.shape[0])
        training, test = order[: 4 * len(order) // 5], cells[order[4 * len(order) // 5 :]]
        for k in (5, 50):
            train = cells[training]
            fits = {
                "batch": streampca.SpatialSignPCA(k, solver="power", tol=1e-5).fit(train),
                "one pass": streampca.SketchECA(k, random_state=seed).fit(train),
                "two passes": streampca.SketchECA(k, n_passes=2, random_state=seed).fit(train),
            }
            if labels is not None:
                by_type = train[np.argsort(labels[training], kind="stable")]
                fits["sorted, fit"] = streampca.SketchECA(k, random_state=seed).fit(by_type)
                fits["sorted, partial_fit"] = streampca.SketchECA(k).partial_fit(by_type)
            scores = {name: similarity(fit.components_, test)[0] for name, fit in fits.items()}
            batch = scores.pop("batch")
            for name, score in scores.items():
                shares.setdefault(f"k = {k}, {name}", []).append(score / batch)
    for name, values in shares.items():
        print(f"{name}: {np.mean(values):.2%} of the batch similarity (least {min(values):.2%})")


def against_scanpy(cells: sparse.csr_matrix, labels: np.ndarray | None) -> None:
    factors = np.ones(cells.shape[0])
    factors[np.random.default_rng(0).choice(len(factors), len(factors) // 100, replace=False)] = 30
    for name, pca in (("scanpy", sc.pp.pca), ("streampca", streampca.pca)):
        clean, spoilt = anndata.AnnData(cells), anndata.AnnData(sparse.diags(factors) @ cells)
        pca(clean, 50)
        pca(spoilt, 50)
        folds = StratifiedKFold(10, shuffle=True, random_state=0)
        accuracy = cross_val_score(KNeighborsClassifier(15), clean.obsm["X_pca"], labels, cv=folds)
        moved = squared_sine(*(polar(data.varm["PCs"][:, :5]) for data in (clean, spoilt)))
        print(f"{name}: 15-NN accuracy {accuracy.mean():.2%}; top five moved by {moved:.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--labels", help="the column of obs that holds cell types")
    given = parser.parse_args()
    with open_matrix(given.file, preprocess="lognorm") as matrix:
        cells = sparse.csr_matrix(matrix.read(0, matrix.shape[0]))
    labels = given.labels and anndata.read_h5ad(given.file).obs[given.labels].to_numpy()
    against_batch(cells, labels)
    if labels is not None:
        against_scanpy(cells, labels)


if __name__ == "__main__":
    main()
