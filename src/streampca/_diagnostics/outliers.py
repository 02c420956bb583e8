"""Which rows are outliers, and which are anomalies.

A row can lie far out within the subspace, by its score distance, or far from the subspace, by its
orthogonal distance. An outlier is far by Gaussian standards, as Hubert, Rousseeuw and Vanden
Branden (2005) define it. An anomaly is rare by the tails that the data have: either it is an
outlier beyond those tails, or it points away from the subspace as few rows of any length do.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from streampca._data import Block, Projection, Rows, divide, row_lengths
from streampca._diagnostics.reference import Reference
from streampca._kernels.panels import Floats, Ints, Mask
from streampca._kernels.rows import LARGEST
from streampca._solvers.estimate import Estimate
from streampca._solvers.state import NOT_NEGATIVE, POSITIVE, UP_TO_INFINITY, Array, Between, Rules
from streampca._utils.machine import serial_blas

if TYPE_CHECKING:
    import pandas as pd

#: The chance that a clean Gaussian row stays under one of the two cut-offs for outliers.
LEVEL = 0.995
#: The share of clean rows that are meant to be anomalies. The tests divide it among them.
ANOMALY_SHARE = 0.01
_CLEAR_LEVEL = 0.9995
TRIMMING_ROUNDS, _TRIMMING_LEVEL = 2, 0.999
_MAD_TO_SD = 1 / special.ndtri(0.75)
_MAD_EFFICIENCY = 0.37
# A spread or a distance under this share of the rows' size is rounding.
_ROUNDING = 1e-7
_NEAREST = 1e-3  # the least score distance that a ratio is taken to
_TAIL_POINTS = (0.5, 0.75, 0.9)
_CACHED_VALUES = 2**17


class Distances(NamedTuple):
    """`top_feature` is a feature's number."""

    score_distance: Floats
    orthogonal_distance: Floats
    outlier: Mask
    anomaly: Mask
    top_feature: Ints

    @classmethod
    def joined(cls, parts: Iterable["Distances"]) -> "Distances":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def columns(self, features: "pd.Index | None") -> dict[str, ArrayLike]:
        """For a table, in which features go by their names if they have any."""
        named = {} if features is None else {"top_feature": features[self.top_feature]}
        return self._asdict() | named


@dataclass
class OutlierRule:
    """The scores' `location` and `spread`, and the cut-offs. Those for outliers are at `level`.

    An anomaly is an outlier beyond `score_tail` or `orthogonal_tail`, or a row whose orthogonal
    distance is over `angle_cutoff` times its score distance. By default every outlier is one.
    """

    location: Floats
    spread: Floats
    score_cutoff: float
    orthogonal_cutoff: float
    level: float
    score_tail: float = 0.0
    orthogonal_tail: float = 0.0
    angle_cutoff: float = math.inf

    @classmethod
    def of(
        cls, reference: Reference, level: float = LEVEL, widens_angle: bool = True
    ) -> "OutlierRule":
        """Medians and MADs find the clear outliers, and the other rows then say how far is far.

        The fit's own rows have smaller orthogonal distances than new ones, and other scores. Each
        cut-off is set by the kind that lies farther out, so that it holds for both.
        """
        scores, held_out = _distinct(reference)
        distances = held_out.distances
        # A MAD is wasteful, and widened by a cluster of outliers. So it only finds the clear ones.
        clean = ~cls._gaussian(scores, distances, _CLEAR_LEVEL).flags(scores, distances)[1]
        if 2 * clean.sum() <= max(len(clean), 4):
            rule = cls._gaussian(scores, distances, level)
        else:
            rule = cls._gaussian(scores[clean], distances[clean], level, is_clean=True)

        residuals = reference.residuals
        chance = ANOMALY_SHARE / (3 if residuals.dimensions else 1)
        own, within = map(rule.score_distances, (scores, held_out.scores))
        widening = max(float(_median(within)) / max(float(_median(own)), _NEAREST), 1.0)
        rule.score_cutoff *= widening
        rule.score_tail = _tail(own, chance) * widening
        rule.orthogonal_tail = _tail(distances, chance)
        if residuals.dimensions:
            # Under any law of the radius, the squared ratio of the two distances follows an F law.
            far, middle = special.fdtri(residuals.freedom, scores.shape[1], [1 - chance, 0.5])
            ratios = distances / np.maximum(within, _NEAREST)
            typical = max(float(_median(ratios)), _rounding(scores, distances))
            rule.angle_cutoff = typical * math.sqrt(far / middle)
            # So many rows are not rare. Those of a few levels, as in a survey, follow no F law.
            if widens_angle and (ratios > rule.angle_cutoff).mean() > 1 - _TAIL_POINTS[-1]:
                rule.angle_cutoff = _tail(ratios, chance)
        return rule

    @classmethod
    def for_trimming(cls, reference: Reference) -> "OutlierRule":
        """It rests on medians and MADs alone, and so spares more of a heavy tail."""
        scores, held_out = _distinct(reference)
        return cls._gaussian(scores, held_out.distances, _TRIMMING_LEVEL)

    @classmethod
    def _gaussian(
        cls, scores: Floats, distances: Floats, level: float, is_clean: bool = False
    ) -> "OutlierRule":
        # Spreads from few rows are uncertain, which t and F quantiles allow for.
        (n, k), roots, least = scores.shape, np.cbrt(distances) ** 2, _rounding(scores, distances)
        middle, freedom = _median(roots), _freedom(n)
        width = _MAD_TO_SD * _median(np.abs(roots - middle))
        if is_clean and (unit := roots.max()):
            middle, width = roots.mean(), unit * (roots / unit).std(ddof=1)
        orthogonal = float(middle + special.stdtrit(n - 1 if is_clean else freedom, level) * width)
        within = math.sqrt(k * special.fdtri(k, freedom, level))
        location = _median(scores)
        spread = _spreads(np.abs(scores - location), least)
        return cls(location, spread, within, orthogonal**1.5 + least, level)

    def rules(self, k: int) -> Rules:
        yield {"location": Array((k,)), "spread": Array((k,), POSITIVE), "level": Between(0.5, 1)}
        yield {"score_cutoff": NOT_NEGATIVE, "orthogonal_cutoff": UP_TO_INFINITY}
        yield dict.fromkeys(("score_tail", "orthogonal_tail", "angle_cutoff"), UP_TO_INFINITY)

    def summary(self, p: int) -> dict[str, float]:
        cutoffs = {name: value for name, value in vars(self).items() if not np.ndim(value)}
        return cutoffs | {"expected_share": 1 - self.level ** (1 + (p > len(self.location)))}

    def score_distances(self, scores: Floats) -> Floats:
        with np.errstate(over="ignore"):
            standard = ((scores - self.location) / self.spread).clip(-LARGEST, LARGEST)
            return np.minimum(row_lengths(standard), LARGEST)

    def flags(self, scores: Floats, distances: Floats) -> tuple[Floats, Mask, Mask]:
        """The rows' score distances, whether they are outliers, and whether they are anomalies."""
        within = self.score_distances(scores)
        is_far, is_off = within > self.score_cutoff, distances > self.orthogonal_cutoff
        anomaly = is_far & (within > self.score_tail) | is_off & (distances > self.orthogonal_tail)
        anomaly |= distances / self.angle_cutoff > np.maximum(within, _NEAREST)
        return within, is_far | is_off, anomaly

    def judge(self, block: Block, projection: Projection) -> Distances:
        scores, distances = projection.with_residuals(block := block.double())
        within, outlier, anomaly = self.flags(scores, distances)
        top = self.top_features(block, scores, projection)
        return Distances(within, distances, outlier, anomaly, top)

    def top_features(self, block: Block, scores: Floats, projection: Projection) -> Ints:
        """For each row, the feature that shortens its distances most if it alone is corrected.

        The two distances count by their squares, each in units of its cut-off. Unlike the largest
        residual, this always finds one feature that is far off (Alcala and Qin, 2009).
        """
        components, (k, p) = projection.components, projection.components.shape
        limits = self.score_cutoff * self.spread
        unit = min(limits.min(), self.orthogonal_cutoff if p > k else math.inf)
        within, off = (unit / limits) ** 2, (p > k) * (unit / self.orthogonal_cutoff) ** 2
        # The sum is a quadratic form of the row. These make its gradient and its diagonal.
        pulls = (scores - self.location) * within - scores * off
        diagonal = within @ components**2 + off * (1 - np.square(components).sum(axis=0)).clip(0)
        roots, top = np.sqrt(np.maximum(diagonal, 1e-300)), np.empty(len(block), np.int64)
        for first, last in divide(0, len(block), max(_CACHED_VALUES // p, 32)):
            gradients = pulls[first:last] @ components
            gradients += off * (block[first:last].toarray() - projection.center)
            top[first:last] = np.abs(gradients / roots).argmax(axis=1)
        return top


def without_outliers(
    rows: Rows, estimate: Estimate, kept: Mask | None, threads: int
) -> Mask | None:
    """The rows for the next round of trimming, or None if they are those already `kept`.

    The second round's cut-offs come from the kept rows, since a large cluster would widen them
    enough to return. It only takes rows back: cutting again would eat into a heavy tail.
    """
    projection, fitted = Projection(estimate.components, estimate.center), rows.only(kept)
    rule = OutlierRule.for_trimming(Reference.of(fitted, projection, fitted.n_kept))
    with serial_blas():
        parts = rows.map(lambda own: rule.flags(*projection.with_residuals(own))[1], threads)
        clean = ~np.concatenate(list(parts))
    clean, before = (clean, True) if kept is None else (clean | kept, kept)
    is_enough = clean.sum() >= max(2, len(estimate.components))
    return clean if is_enough and (clean != before).any() else None


def _distinct(reference: Reference) -> tuple[Floats, Reference]:
    """The scores without ties, and the same rows held out."""
    distinct = reference.without_ties()
    share = len(distinct.scores) / len(reference.scores)
    return distinct.scores, distinct._replace(n_fitted=round(share * distinct.n_fitted)).held_out()


def _freedom(n: int) -> float:
    """The degrees of freedom of a spread that is made from the quantiles of n rows."""
    return max(_MAD_EFFICIENCY * n, 2.0)


def _rounding(scores: Floats, distances: Floats) -> float:
    sizes = np.abs(scores).max(axis=1) + distances
    return max(_ROUNDING * float(_median(sizes) or sizes.max() or 1.0), 1e-300)


def _spreads(deviations: Floats, least: float) -> Floats:
    """MADs. Where most of a column's deviations are zero, it is that of the others."""
    typical = _median(deviations)
    for j in np.flatnonzero((typical <= least) & (deviations.max(axis=0) > least)):
        typical[j] = _median(deviations[deviations[:, j] > least, j])
    return np.maximum(_MAD_TO_SD * typical, least)


def _tail(distances: Floats, chance: float) -> float:
    """The distance that so small a share of rows exceeds, extrapolated from the bulk.

    Against Gaussian quantiles, the log of a distance is taken to follow the parabola through its
    50%, 75% and 90% points, bent no more than lets it rise all the way. The rule is empirical.
    """
    z, reach = special.ndtri(_TAIL_POINTS), special.stdtrit(_freedom(len(distances)), 1 - chance)
    logs = np.log(np.maximum(np.quantile(distances, _TAIL_POINTS), 1e-300))
    before, slope = np.diff(logs) / np.diff(z)
    bend = max((slope - before) / (z[2] - z[0]), -slope / (2 * reach - z[1] - z[2]))
    rise = (reach - z[2]) * (slope + bend * (reach - z[1]))
    return math.exp(min(logs[2] + rise, math.log(LARGEST)))


def _median(values: Floats) -> Floats:
    """Down the columns. A monitor often sets its cut-offs, and sorting is quicker than NumPy's."""
    ordered, n = np.sort(values.T), len(values)
    return ordered[..., (n - 1) // 2] / 2 + ordered[..., n // 2] / 2
