"""Choosing features by their type, genome or name."""

import warnings
from collections.abc import Iterable

import numpy as np

from streampca._names import listed, made_unique, numbered
from streampca.io.formats import Source, choose_genome
from streampca.kernels.panels import Ints, Mask

GENE_EXPRESSION = "Gene Expression"


def by_annotation(source: Source, feature_type: str | None, genome: str | None, name: str) -> Mask:
    """Mask of the features of one type and genome."""
    keep = np.ones(source.store.shape[1], bool)
    types = sorted(set(source.feature_types or []))
    if feature_type not in (None, "all"):
        if feature_type in types:
            keep &= np.array(source.feature_types) == feature_type
        elif feature_type != GENE_EXPRESSION or len(types) > 1:
            raise ValueError(
                f"{name} has no features of type {feature_type!r}. Its types: {listed(types)}. "
                "Choose one, or 'all', with feature_type= (--feature-type)."
            )
    if genome == "all" or (genome is None and not source.is_10x):
        return keep
    genomes = np.array(source.genomes or [""] * len(keep))
    present = sorted(set(genomes[keep].tolist()) - {""})
    if present or genome is not None:
        keep &= np.isin(genomes, [choose_genome(present, genome, name), ""])
    return keep


def by_name(wanted: Iterable[str], source: Source, columns: Ints, name: str) -> Mask:
    """Mask, among `columns`, of the features whose symbol or id is wanted."""
    symbols = source.names or numbered(source.store.shape[1])
    names, ids = ([every[j] for j in columns] for every in (symbols, source.ids or symbols))
    wanted = dict.fromkeys(map(str, wanted))
    spellings = [names, made_unique(names), ids]
    keep = np.array(
        [any(label in wanted for label in labels) for labels in zip(*spellings, strict=True)]
    )
    known = set().union(*spellings)
    absent = [label for label in wanted if label not in known]
    if not keep.any():
        raise ValueError(
            f"{name} has none of the listed genes ({listed(absent, 3)}). "
            f"Its features begin {listed(names, 3)}."
        )
    if absent:
        warnings.warn(f"{name} lacks {len(absent)} listed genes: {listed(absent)}.", stacklevel=2)
    return keep
