"""Choosing and scaling features, from moments that take one pass."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streampca._blocks import SparseRows, cut, dense
from streampca._resources import ordered_map
from streampca._rows import Rows, Span
from streampca.io._source import Source, listed, made_unique
from streampca.io._tenx import choose_genome
from streampca.kernels.panels import Floats, Ints
from streampca.kernels.rows import column_moments

GENE_EXPRESSION = "Gene Expression"
_MEAN_BINS = 20


def by_annotation(source: Source, feature_type: str | None, genome: str | None, name: str) -> Ints:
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


def by_name(wanted: Iterable[str], names: Sequence[str], ids: Sequence[str], name: str) -> Ints:
    """Mask of the features whose symbol or id is wanted."""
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


class Moments(NamedTuple):
    mean: Floats
    variance: Floats


def moments(matrix: Any, threads: int = 1) -> Moments:
    """Column means and variances, summed about the first row so that a far centre costs nothing."""
    rows = Rows(matrix)
    shift = dense(cut(rows.block(0, 1), 0, 1))[0]

    def sums_of(span: Span) -> Floats:
        block = rows.block(*span)
        with np.errstate(over="ignore", invalid="ignore"):
            if not isinstance(block, SparseRows):
                offsets = block - shift
                return np.stack([offsets.sum(axis=0), np.einsum("ij,ij->j", offsets, offsets)])
            stored = np.zeros((rows.p, 3))
            column_moments(block.indices, block.data, shift, stored)
            zeros = block.shape[0] - stored[:, 0]
            return np.stack([stored[:, 1] - zeros * shift, stored[:, 2] + zeros * shift * shift])

    first, second = sum(ordered_map(sums_of, rows.spans(), threads), np.zeros((2, rows.p)))
    if len(huge := np.flatnonzero(~np.isfinite(second))):
        raise ValueError(
            f"The variance of column {huge[0]} (counted from 0) overflows. Rescale it."
        )
    spread = np.maximum(second - first * (first / rows.n), 0.0)
    return Moments(shift + first / rows.n, spread / max(rows.n - 1, 1))


def dispersions(counts: Moments) -> Floats:
    """Log variance over mean, standardised among genes of like mean (Satija et al., 2015)."""
    varying = (counts.mean > 0) & (counts.variance > 0)
    level = np.log1p(np.maximum(counts.mean, 1e-12))
    edges = np.linspace(level.min(), level.max(), _MEAN_BINS + 1)
    bins = np.searchsorted(edges[1:-1], level)
    scores = np.full(len(level), -np.inf)
    for members in (varying & (bins == index) for index in range(_MEAN_BINS)):
        ratio = np.log(counts.variance[members] / counts.mean[members])
        # A gene alone in its bin scores 1, as in scanpy.
        alone = len(ratio) < 2 or np.ptp(ratio) == 0
        scores[members] = 1.0 if alone else (ratio - ratio.mean()) / ratio.std(ddof=1)
    return scores


def highest(scores: Floats, count: int) -> Ints:
    keep = np.zeros(len(scores), bool)
    keep[np.argsort(-scores, kind="stable")[:count]] = True
    return keep
