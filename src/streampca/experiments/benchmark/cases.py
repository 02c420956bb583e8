"""Which tool runs on what."""

from typing import Any

LABELS = {
    "h5py": "h5py reading the file",
    "inflate": "decompression alone",
    "sketch_file": "SketchECA from file",
    "sketch_serial": "SketchECA from file, one thread",
    "sketch_scores": "SketchECA from file, with scores",
    "sketch_memory": "SketchECA in memory",
    "scanpy_arpack": "scanpy ARPACK",
    "scanpy_covariance": "scanpy covariance_eigh",
    "scanpy_dask": "scanpy covariance_eigh over Dask",
    "ipca": "IncrementalPCA",
    "gensim": "gensim one-pass LSI",
}
_ON_ALL_GENES = (
    *("sketch_file", "sketch_serial", "sketch_scores", "sketch_memory"),
    *("scanpy_arpack", "ipca", "gensim"),
)
_ON_TOP_GENES = (
    *("sketch_file", "sketch_scores", "scanpy_arpack", "scanpy_covariance", "scanpy_dask"),
    *("ipca", "gensim"),
)
# The tools that stream. The others would hold the whole matrix, 21 GB at 1.3 million cells.
_LARGE_ON_ALL_GENES, _LARGE_ON_TOP_GENES = ("sketch_file",), ("sketch_file", "scanpy_dask")
#: On all genes these take too long, and run on so many cells. Their cost is linear in cells.
SUBSETS = {"ipca": 2000, "gensim": 20_000}


def benchmark_cases(options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    sizes: list[tuple[Any, ...]] = [
        (options["cells"], options["repeats"], options["k"], _ON_ALL_GENES, _ON_TOP_GENES)
    ]
    if "large_cells" in options:
        tools = (_LARGE_ON_ALL_GENES, _LARGE_ON_TOP_GENES)
        sizes.append((options["large_cells"], options["large_repeats"], options["k"], *tools))
    cases = {}
    for cells, repeats, ks, on_all, on_top in sizes:
        runs: list[tuple[str, int | None, int | None]] = [
            ("h5py", None, None),
            ("inflate", None, None),
        ]
        for top, names in ((None, on_all), (options["top_genes"], on_top)):
            # On the top genes reading takes nearly all the time, so the large file gets one k.
            some = [max(ks)] if top and cells != options["cells"] else ks
            runs += [(tool, top, k) for k in some for tool in names]
        for tool, top, k in runs:
            subset = cells if top else min(cells, SUBSETS.get(tool, cells))
            case = {"tool": tool, "cells": cells, "cells_run": subset, "top_genes": top, "k": k}
            shared = {key: options[key] for key in ("cores", "genes", "seed", "budget_seconds")}
            cases[f"{tool}-{cells}-{top or 'all'}-{k}"] = case | shared | {"repeats": repeats}
    return cases
