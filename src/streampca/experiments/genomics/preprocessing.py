"""Which preprocessing can give the similarity of the paper's Table 1, which names none.

A few real cells cannot estimate the best subspace, but they bracket its similarity: a fit scores
too well on its own cells, and too poorly on others.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, optimize, sparse

from streampca._kernels.panels import Floats
from streampca.estimators import KendallPCA
from streampca.experiments.study import paper
from streampca.io import open_matrix

_K, _FOLDS, _MOST_CELLS = 5, 10, 1000


def _scaled(counts: Floats, total: float) -> Floats:
    return counts * (total / counts.sum(axis=1, keepdims=True))


PREPROCESSING: dict[str, Callable[[Floats], Floats]] = {
    "counts": lambda counts: counts,
    "per 10,000": lambda counts: _scaled(counts, 1e4),
    "log1p": np.log1p,
    "log1p per 10,000": lambda counts: np.log1p(_scaled(counts, 1e4)),
    "log1p per median total": lambda counts: np.log1p(
        _scaled(counts, float(np.median(counts.sum(axis=1))))
    ),
    "log1p per million": lambda counts: np.log1p(_scaled(counts, 1e6)),
}


def share_to_keep(counts: Floats, genes_a_cell: float) -> float:
    """The share of the counts that leaves a cell so many genes on average, or all if too few."""
    entries = counts[counts > 0]

    def excess(share: float) -> float:
        return float((1 - (1 - share) ** entries).sum() / len(counts) - genes_a_cell)

    return optimize.brentq(excess, 0, 1) if excess(1) > 0 else 1.0


def bracket(cells: Floats, k: int, rng: np.random.Generator) -> tuple[float, float]:
    """The similarity of Kendall's tau on held-out folds, and on the cells that it was fitted to."""
    # Coordinates in the cells' span keep every distance, and make the matrix n x n.
    cells = linalg.qr((cells - cells.mean(axis=0)).T, mode="economic")[1].T
    held_out = []
    for fold in np.array_split(rng.permutation(len(cells)), _FOLDS):
        components = KendallPCA(k).fit(np.delete(cells, fold, axis=0)).components_
        differences = np.subtract(*cells[fold][np.array(np.triu_indices(len(fold), 1))])
        lengths = np.linalg.norm(differences, axis=1, keepdims=True)
        signs = differences / np.where(lengths > 0, lengths, 1.0)
        held_out.append(np.square(signs @ components.T).sum(axis=1))
    return float(np.concatenate(held_out).mean()), float(
        KendallPCA(k).fit(cells).eigenvalues_.sum()
    )


def similarities(counts: Floats, seed: int) -> pd.DataFrame:
    """The bracket under each preprocessing, once the cells are as shallow as the paper's."""
    rng, share = np.random.default_rng(seed), share_to_keep(counts, paper.ENTRIES / paper.CELLS)
    thinned = rng.binomial(counts.astype(np.int64), share).astype(np.float64)
    thinned = thinned[thinned.any(axis=1)]
    print(f"{len(thinned)} cells, thinned to {share:.0%} of their counts")
    rows = {name: bracket(step(thinned), _K, rng) for name, step in PREPROCESSING.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["held out", "in sample"])
    printed = paper.TABLE_1["spatial_sign"][1]
    table[f"holds {printed}"] = (table["held out"] <= printed) & (printed <= table["in sample"])
    return table


def _read_counts(path: Path, min_counts: float) -> Floats:
    with open_matrix(path, min_counts=min_counts) as matrix:
        counts = sparse.csr_matrix(matrix.read(0, _MOST_CELLS)).toarray()
    if (counts < 0).any() or (counts % 1).any():
        raise ValueError(f"{path} does not hold raw counts.")
    if len(counts) < 2 * _FOLDS:
        raise ValueError(f"{path} has {len(counts)} such cells, and {2 * _FOLDS} are needed.")
    return counts[:, counts.any(axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cells", type=Path, help=f"raw counts; the first {_MOST_CELLS} are used")
    parser.add_argument(
        "--min-counts", type=float, default=2000, help="of a barcode that is a cell"
    )
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    try:
        counts = _read_counts(given.cells, given.min_counts)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(similarities(counts, given.seed).to_string(float_format="%.3f"))


if __name__ == "__main__":
    main()
