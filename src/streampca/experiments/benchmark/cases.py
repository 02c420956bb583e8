"""Which tools run on what."""

from typing import Any, NamedTuple


class Tool(NamedTuple):
    """`module` has a function of the tool's name. `matrix` is the one that it decomposes.

    A tool that would take too long runs on a `subset` of so many cells. Its cost is linear in them.
    """

    label: str
    module: str
    matrix: str | None = None
    is_in_peers_environment: bool = False
    subset: int | None = None
    is_scaled: bool = False


TOOLS = {
    "h5py": Tool("h5py reading the file", "floors", subset=130_000),
    "inflate": Tool("decompression alone", "floors"),
    "sketch_converged": Tool("streampca, robust", "ours", "signs"),
    "scaled": Tool("streampca, robust, scaled genes", "ours", "signs", is_scaled=True),
    "sketch_scores": Tool("streampca, robust, one pass", "ours", "signs"),
    "ordinary": Tool("streampca, ordinary PCA", "ours", "covariance"),
    "scanpy_arpack": Tool("scanpy, ARPACK", "peers", "covariance", True),
    "scanpy_covariance": Tool("scanpy, covariance", "peers", "covariance", True),
    "scanpy_dask": Tool("scanpy, covariance over Dask", "peers", "covariance", True),
    "crest": Tool("crest-sc, in memory", "peers", "covariance", True),
    "crest_backed": Tool("crest-sc, on disk", "peers", "covariance", True),
    "ipca": Tool("IncrementalPCA", "peers", subset=2000),
    "gensim": Tool("gensim one-pass LSI", "peers", subset=20_000),
}
_ON_ALL_GENES = ("h5py", "inflate", "sketch_scores", "ipca", "gensim")
_ON_TOP_GENES = (
    *("sketch_converged", "scaled", "sketch_scores", "ordinary"),
    *("scanpy_arpack", "scanpy_covariance", "scanpy_dask", "crest", "crest_backed"),
)
# Of the peers that stream, the faster: crest-sc on disk would double the whole run's time.
# The others would hold the whole matrix, 21 GB at 1.3 million cells.
_ON_THE_LARGE_FILE = ("h5py", "inflate", "sketch_converged", "ordinary", "scanpy_dask")


def benchmark_cases(options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The tools of a case run in turns. crest-sc is found only in the peers' environment."""
    cells, top, largest = options["cells"], options["top_genes"], max(options["k"])
    plans: list[tuple[Any, ...]] = [
        (cells, top, k, options["repeats"], _ON_TOP_GENES) for k in options["k"]
    ]
    plans.append((cells, None, largest, options["repeats"], _ON_ALL_GENES))
    if "large_cells" in options:
        large = options["large_cells"], top, largest, options["large_repeats"]
        plans.append((*large, _ON_THE_LARGE_FILE))
    shared = {key: options[key] for key in ("cores", "genes", "seed", "budget_seconds")}
    return {
        f"{n}-{genes or 'all'}-{k}": {"cells": n, "top_genes": genes, "k": k, "repeats": repeats}
        | shared
        | {"tools": [t for t in tools if "peers_python" in options or not t.startswith("crest")]}
        for n, genes, k, repeats, tools in plans
    }
