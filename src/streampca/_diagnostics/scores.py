"""The last pass: it projects the rows, and sums what the variances and the block errors need."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streampca._data import Block, ColumnSums, DenseBlock, Projection, Rows, Span, Total
from streampca._diagnostics.dependence import Dependence, Groups, GroupSums, probes_beyond
from streampca._diagnostics.outliers import Distances, OutlierRule
from streampca._kernels.panels import Floats, Mask
from streampca._solvers.estimate import Errors, Estimate, Variances, variances_from
from streampca._utils.machine import require_memory

_WATCHED = 3  # leading components whose largest score is noted


class Scored(NamedTuple):
    span: Span
    scores: Floats
    distances: Distances | None


class _Sums(NamedTuple):
    of_scores: ColumnSums
    of_features: ColumnSums | None
    by_group: GroupSums | None

    def plus(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.of_scores.plus(other.of_scores),
            self.of_features and other.of_features and self.of_features.plus(other.of_features),
            self.by_group and other.by_group and self.by_group.plus(other.by_group),
        )


class _About(NamedTuple):
    """A block's part of the groups, and which of its rows count towards the variances."""

    groups: Groups | None
    kept: Mask | None


class _Scorer(NamedTuple):
    """The work on one block. `projection` is on the k components, and then on any probes."""

    projection: Projection
    k: int
    rule: OutlierRule | None
    sums_features: bool
    gives_scores: bool = True

    def measure(self, about: _About, block: Block) -> tuple[tuple[Floats, Distances | None], _Sums]:
        block, center = block.double() if block.is_sparse else block, self.projection.center
        scores, probed = np.hsplit(self.projection.of_block(block), [self.k])
        distances = None
        if self.rule is not None:
            plain = Projection(self.projection.components[: self.k], center)
            distances = self.rule.judge(block, plain)
        by_group, counted = about.groups and about.groups.sums(scores, probed), scores
        if about.kept is not None:
            kept = np.flatnonzero(about.kept)
            block, counted = block[kept], scores[kept]
        of_scores = DenseBlock(counted).column_sums(np.zeros(self.k))
        of_features = block.column_sums(center) if self.sums_features else None
        given = scores if self.gives_scores else scores[:0].copy()
        return (given, distances), _Sums(of_scores, of_features, by_group)


class ScorePass:
    """Iterate over it for each span of rows, or call `run`. Then ask for the rest.

    With a `rule` it also judges the rows, and with `groups` it measures their dependence. All rows
    are scored, but the variances are of those that `rows` keeps. `spread` is the root of their sum
    of squares about the mean, if that is known. After iterating, `farthest` has for the first few
    components the row with the largest score, and its size.
    """

    def __init__(
        self,
        rows: Rows,
        estimate: Estimate,
        threads: int,
        rule: OutlierRule | None = None,
        groups: Groups | None = None,
        spread: float | None = None,
        single: bool = False,
    ) -> None:
        self.rows, self.groups, self._threads, self._spread = rows, groups, threads, spread
        directions, k = estimate.components, len(estimate.components)
        if groups is not None:
            directions = np.vstack([directions, probes_beyond(directions)])
        projection = Projection(directions, estimate.center, single)
        self._scorer = _Scorer(projection, k, rule, spread is None)
        self.farthest = [(0, 0.0)] * min(_WATCHED, k)

    def __iter__(self) -> Iterator[Scored]:
        for part in self._parts(self._scorer):
            for j, (_, size) in enumerate(self.farthest):
                if (sizes := np.abs(part.scores[:, j])).max() > size:
                    self.farthest[j] = part.span[0] + int(sizes.argmax()), float(sizes.max())
            yield part

    def run(self, keep_scores: bool = False) -> Floats | None:
        """The whole pass at once."""
        n, k, dtype = self.rows.n * keep_scores, self._scorer.k, self._scorer.projection.dtype
        doubles = n * k * np.dtype(dtype).itemsize // 8
        require_memory(doubles, f"Holding {n:,} x {k:,} scores", "Transform the rows in parts.")
        scores = np.empty((n, k), dtype)
        for (start, stop), part, _ in self._parts(self._scorer._replace(gives_scores=keep_scores)):
            scores[start:stop] = part
        return scores if keep_scores else None

    def spreads(self) -> tuple[Floats, float]:
        """Roots of sums of squares about the mean: of each score, and of all features together."""
        n, (of_scores, of_features, _) = self.rows.n_kept, self._sums
        whole = np.hypot.reduce(of_features.spread(n)) if of_features else self._spread
        return of_scores.spread(n), float(whole or 0.0)

    def variances(self) -> Variances:
        """The scores' variances, and their shares of the total; constant data have shares of 0."""
        n, (spreads, whole) = self.rows.n_kept, self.spreads()
        return variances_from((spreads / whole) ** 2 / n if whole else 0 * spreads, 1 / n, whole, n)

    def dependence(self, errors: Errors) -> Dependence:
        """What becomes of `errors`, which are for independent rows, if only the groups are."""
        assert self._sums.by_group is not None
        return self._sums.by_group.dependence(errors, self.rows.p)

    def share_of_farthest(self, component: int) -> float:
        """Of a component's sum of squared scores."""
        root = self._sums.of_scores.root[component]
        return float(self.farthest[component][1] / root) ** 2 if root else 0.0

    def _parts(self, scorer: _Scorer) -> Iterator[Scored]:
        total = Total(_Sums.plus)
        measured = self.rows.map_at(
            scorer.measure, self._threads, total, self._about, only_total=not scorer.gives_scores
        )
        for span, by_row in zip(self.rows.spans(), measured, strict=True):
            yield Scored(span, *by_row)
        self._sums: _Sums = total.value

    def _about(self, span: Span) -> _About:
        kept = None if self.rows.kept is None else self.rows.kept[slice(*span)]
        return _About(self.groups and self.groups.part(*span), kept)


def measured_variances(rows: Rows, estimate: Estimate) -> Variances:
    (last := ScorePass(rows, estimate, 1)).run()
    return last.variances()
