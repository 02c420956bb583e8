"""10x Genomics HDF5 files. Their genes x cells CSC matrix is our cells x genes CSR matrix."""

import h5py

from streampca._names import listed, texts
from streampca.io.formats.source import Source
from streampca.io.storage import CompressedRows


def matrix_groups(file: h5py.File) -> list[str]:
    """`matrix` since Cell Ranger 3, and one group a genome before."""
    groups = [key for key, node in file.items() if isinstance(node, h5py.Group)]
    return [key for key in groups if "shape" in file[key]]


def choose_genome(present: list[str], genome: str | None, name: str) -> str:
    if genome is None and len(present) == 1:
        return present[0]
    if genome is None or genome not in present:
        problem = "holds several genomes" if genome is None else f"has no genome {genome!r}"
        raise ValueError(
            f"{name} {problem}. Choose one with genome= (--genome): {listed(present)}."
        )
    return genome


def read_10x(file: h5py.File, genome: str | None, name: str) -> Source:
    groups = matrix_groups(file)
    legacy = "matrix" not in groups
    key = choose_genome(groups, genome, name) if legacy else "matrix"
    group = file[key]
    genes, cells = map(int, group["shape"][:])

    def column(key: str) -> list[str] | None:
        return texts(group[key][:]) if key in group else None

    ids = column("genes" if legacy else "features/id")
    return Source(
        CompressedRows(group, (cells, genes), name),
        f"10x HDF5, legacy, genome {key}" if legacy else "10x HDF5, v3",
        read_obs_names=(lambda: texts(group["barcodes"][:])) if "barcodes" in group else None,
        names=column("gene_names" if legacy else "features/name") or ids,
        ids=ids,
        feature_types=column("features/feature_type"),
        genomes=[key] * genes if legacy else column("features/genome"),
        is_10x=True,
    )
