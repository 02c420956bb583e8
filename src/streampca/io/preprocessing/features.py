"""Choosing features by their type, genome or name."""

import re
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from streampca._names import listed, made_unique, numbered
from streampca.io.formats import GENE_EXPRESSION, Source, choose_genome
from streampca.kernels.panels import Ints, Mask

# What an outer join leaves of a label, once it has been saved as text.
_NO_LABEL = {"", "nan", "NaN", "NA", "<NA>", "None"}
# Columns of `var` that name genes: feature_name, gene_symbols, Symbol, ensembl_id and the like.
_NAMING_COLUMN = re.compile(
    r"symbol|ensembl|accession|^((gene|feature).*)?(name|id)s?$|^(gene|feature)s?$", re.IGNORECASE
)


def by_annotation(source: Source, feature_type: str | None, genome: str | None, name: str) -> Mask:
    """Mask of the features of one type and genome."""
    keep = np.ones(source.store.shape[1], bool)
    if feature_type is not None and feature_type != "all":
        keep &= _of_type(source.feature_types or [], feature_type, name)
    if genome == "all" or (genome is None and not (source.is_10x and source.genomes)):
        return keep
    genomes = np.array(source.genomes or [""] * len(keep))
    present = sorted(set(genomes[keep].tolist()) - _NO_LABEL)
    if present or genome is not None:
        keep &= np.isin(genomes, [choose_genome(present, genome, name), *_NO_LABEL])
    return keep


def _of_type(types: Sequence[str], wanted: str, name: str) -> Mask | bool:
    """A feature without a type counts as a gene."""
    known = sorted(set(types) - _NO_LABEL)
    untyped = np.isin(types, list(_NO_LABEL))
    spellings = [kind for kind in known if _folded(kind) == _folded(wanted)]
    if spellings:
        typed = np.isin(types, spellings)
        if wanted != GENE_EXPRESSION:
            return typed
        if untyped.any() and len(known) > len(spellings):
            warnings.warn(
                f"{name} gives no type for {untyped.sum():,} features, which are kept as genes. "
                "If they are not, fill in their feature_types.",
                stacklevel=3,
            )
        return typed | untyped
    if wanted == GENE_EXPRESSION and (not known or len(known) + untyped.any() == 1):
        return True
    raise ValueError(
        f"{name} has no features of type {wanted!r}. Its types: {listed(sorted(set(types)))}. "
        "Choose one, or 'all', with feature_type= (--feature-type)."
    )


def _folded(kind: str) -> str:
    return re.sub(r"[\W_]", "", kind).casefold()


def by_name(wanted: Iterable[str], source: Source, columns: Ints, name: str) -> Mask:
    """Mask, among `columns`, of the features whose symbol or id is wanted.

    A name that is neither is looked for in the annotations that name genes.
    """
    symbols = source.names or numbered(source.store.shape[1])
    names, ids = ([every[j] for j in columns] for every in (symbols, source.ids or symbols))
    wanted = dict.fromkeys(map(str, wanted))
    spellings = [names, made_unique(names), ids]
    keep = np.array(
        [any(label in wanted for label in labels) for labels in zip(*spellings, strict=True)]
    )
    known = set().union(*spellings)
    absent = [label for label in wanted if label not in known]
    for labels in _other_names(source) if absent else ():
        keep |= labels.iloc[columns].isin(absent).to_numpy(bool)
        known.update(labels.iloc[columns].dropna())
    absent = [label for label in absent if label not in known]
    if not keep.any():
        raise ValueError(
            f"{name} has none of the listed genes ({listed(absent, 3)}). "
            f"Its features begin {listed(names, 3)}."
        )
    if absent:
        warnings.warn(f"{name} lacks {len(absent)} listed genes: {listed(absent)}.", stacklevel=2)
    return keep


def _other_names(source: Source) -> list[pd.Series]:
    if source.read_var is None:
        return []
    with warnings.catch_warnings(action="ignore"):  # of columns that nobody has asked for
        var = source.read_var()
    return [var[key].astype("string") for key in var if _NAMING_COLUMN.search(key)]
