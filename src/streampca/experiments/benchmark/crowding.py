"""How crowded the spectra of files of counts are. Run it as a module, with the files.

A spectrum is crowded if the eigenvalues after the k-th are nearly as large. One pass then fails to
tell the wanted components from the next ones.
"""

import argparse
from pathlib import Path

import pandas as pd
from scipy import sparse

from streampca import PCA, SketchECA
from streampca.geometry import squared_sine
from streampca.io import open_matrix

K, TOP_GENES = 50, 2000
_RANKS = (1, 10, 25, 60, 100)


def crowding(cells: sparse.csr_matrix) -> dict[str, float]:
    """Eigenvalues of the sign matrix over the k-th, and the squared sine after one pass."""
    exact = PCA(max(_RANKS), n_jobs=-1).fit(cells)
    values, once = exact.eigenvalues_, SketchECA(K, n_jobs=-1).fit(cells)
    return {
        "entries a cell": cells.nnz / cells.shape[0],
        **{f"eigenvalue {rank}": values[rank - 1] / values[K - 1] for rank in _RANKS},
        "one pass": squared_sine(once.components_.T, exact.components_[:K].T),
    }


def _read(file: str, scale: bool) -> sparse.csr_matrix:
    with open_matrix(file, preprocess="lognorm", top_genes=TOP_GENES, scale=scale) as matrix:
        return sparse.csr_matrix(matrix.read(0, matrix.shape[0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    found = {
        (Path(file).name, "scaled" * scale): crowding(_read(file, scale))
        for scale in (False, True)
        for file in parser.parse_args().files
    }
    print(pd.DataFrame(found).T.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
