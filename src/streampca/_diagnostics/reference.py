"""The rows that cut-offs are set by, as a fit sees them."""

from typing import NamedTuple

import numpy as np

from streampca._data import Projection, Rows, row_lengths, stack
from streampca._kernels.panels import Floats, Mask
from streampca._utils.machine import serial_blas

_MOST_ROWS, _LEAST_ROWS, _MOST_SCORES, _SPANS = 10_000, 1000, 2**19, 200
_COMPARED_ROWS, _COMPARED_VALUES = 128, 2**18
_FEW_ROWS = 20
# Rows tie if they agree to this share of their size. So many spoil a quantile, or deserve a word.
_TIE, _SPOILING_TIES, _NOTABLE_TIES = 1e-6, 0.05, 0.2
_SHARED_OFFSET = 0.25  # the mean cosine between residuals
_NEWTON_STEPS = 60


class Residuals(NamedTuple):
    """How the rows' offsets from the subspace lie to one another, in the `dimensions` left."""

    dimensions: int
    mean_cosine: float
    mean_squared_cosine: float

    @classmethod
    def of(cls, offsets: Floats, components: Floats) -> "Residuals":
        """From a few rows, less the centre."""
        residuals = offsets - offsets @ components.T @ components
        lengths = row_lengths(residuals)
        directions = residuals[lengths > 0] / lengths[lengths > 0, None]
        cosines, pairs = directions @ directions.T, max(len(directions) * (len(directions) - 1), 1)
        np.fill_diagonal(cosines, 0.0)
        k, p = components.shape
        return cls(p - k, cosines.sum() / pairs, np.vdot(cosines, cosines) / pairs)

    @property
    def freedom(self) -> float:
        """The number of dimensions that they fill in effect."""
        return 1 / np.clip(self.mean_squared_cosine, 1 / max(self.dimensions, 1), 1)


class Reference(NamedTuple):
    """Rows' `scores` and their `distances` from the subspace.

    They are a sample of the `n_fitted` rows that made the fit, or that is 0 if the fit never saw
    them. A `robust` fit was one of their signs.
    """

    scores: Floats
    distances: Floats
    residuals: Residuals
    n_fitted: int = 0
    robust: bool = True

    @classmethod
    def of(
        cls, rows: Rows, projection: Projection, n_fitted: int, robust: bool = True
    ) -> "Reference":
        """From all rows, or from up to ten thousand that are spread evenly over them."""
        count = min(max(_MOST_SCORES // len(projection.components), _LEAST_ROWS), _MOST_ROWS)
        compared = min(max(_COMPARED_VALUES // rows.p, _FEW_ROWS), _COMPARED_ROWS)
        stride, parts, few = -(-min(count, rows.n) // compared), [], []
        for block in rows.as_stored().sample(count, _SPANS):
            parts.append(projection.with_residuals(block))
            few.append(block[np.arange(0, len(block), stride)].densified())
        scores, distances = map(np.concatenate, zip(*parts, strict=True))
        offsets = stack(few).data - projection.center
        with serial_blas():  # its threads would wait for the eigensolver's
            residuals = Residuals.of(offsets, projection.components)
        return cls(scores, distances, residuals, n_fitted, robust)

    def without_ties(self) -> "Reference":
        """A row that is repeated many times counts once, or it would hide the others' spread."""
        tied = self._tied()
        if tied.sum() < max(_SPOILING_TIES * len(tied), 3):
            return self
        tied[tied.argmax()] = False
        return self._replace(scores=self.scores[~tied], distances=self.distances[~tied])

    def tie_warnings(self) -> list[str]:
        tied = self._tied()
        if tied.sum() < max(_NOTABLE_TIES * len(tied), 4):
            return []
        return [
            f"{tied.mean():.0%} of the rows are identical in their scores and distances, as empty "
            "cells or a stuck sensor's readings are. They draw the centre to them, and count as "
            "one row towards the cut-offs for outliers. If they are no measurements, drop them."
        ]

    def doubts(self) -> list[str]:
        """Warnings that these rows cannot support cut-offs."""
        if (count := len(self.without_ties().scores)) < _FEW_ROWS:
            return [
                f"The cut-offs come from only {count} distinct row(s), and need {_FEW_ROWS}, so "
                "the flags mean little."
            ]
        low, high = np.quantile(self.scores, [0.05, 0.95], axis=0)
        is_aside = self.residuals.dimensions and self.residuals.mean_cosine > _SHARED_OFFSET
        if self.n_fitted or not (is_aside or ((low > 0) | (high < 0)).any()):
            return []
        return [
            "The cut-offs come from rows that lie to one side of the fit. A fault that most of "
            "them share is not flagged."
        ]

    def held_out(self) -> "Reference":
        """Each row as a fit to the others would see it, since a fit leans towards its own rows.

        Leaving out a row z takes z z' from the matrix that was decomposed. Its eigenvalues beyond
        the components are taken to be equal, so only k + 1 directions matter: the components and
        the row's residual. The new fit discards the weakest of them, and the row's part along that
        is its held-out distance.
        """
        n = self.n_fitted
        if n < 3 or not self.residuals.dimensions:
            return self
        k = min(self.scores.shape[1], n - 2)  # the other rows span no more
        beyond = row_lengths(np.c_[self.scores[:, k:], self.distances])
        radii = row_lengths(parts := np.c_[self.scores[:, :k], beyond])
        units = np.maximum(radii if self.robust else np.full_like(radii, radii.max()), 1e-290)
        # The row also moved the centre towards itself.
        squares = np.square(parts / units[:, None]) * (centring := n / (n - 1))
        squares[:, k] = np.maximum(squares[:, k], 1e-40)
        sums, overlap = (n - 1) * squares.mean(axis=0), 1 / self.residuals.freedom
        rest = sums[k] * max(overlap + (1 - overlap) / n, 1 / (n - 1 - k))
        discarded = _discarded(squares, np.r_[np.maximum(sums[:k] - rest, 0.0), 0.0])
        # Its scores are scaled to the variance that new rows have along each component.
        left = self.residuals.dimensions + self.scores.shape[1] - k
        heights = np.maximum(sums[:k] / n / (discarded.mean() / left), 1e-12)
        scores = self.scores.copy()
        scores[:, :k] *= np.sqrt(_held_out_variances(heights, left / n) / heights)
        distances = np.maximum(units * np.sqrt(centring * discarded), beyond)
        return self._replace(scores=scores, distances=distances, n_fitted=0)

    def _tied(self) -> Mask:
        """The largest set of rows with the same scores and distance."""
        weights = np.cos(np.arange(self.scores.shape[1])) / (2 * self.scores.shape[1])
        keys = np.abs(self.scores).sum(axis=1) + self.scores @ weights + self.distances
        ordered = np.sort(keys)
        counts = np.searchsorted(ordered, ordered * (1 + _TIE), "right") - np.arange(len(keys))
        least = ordered[counts.argmax()]
        return (least <= keys) & (keys <= least * (1 + _TIE))


def _discarded(squares: Floats, gaps: Floats) -> Floats:
    """For each row z, its squared part along the last eigenvector of diag(gaps) - z z'.

    The eigenvalue lies `drop` under zero, by the secular equation (Golub, 1973). Newton's method on
    its reciprocal climbs to the root from below.
    """
    drop = squares[:, -1].copy()
    for _ in range(_NEWTON_STEPS):
        inverses = 1 / (gaps + drop[:, None])
        total, slope = (np.einsum("ij,ij->i", squares, own) for own in (inverses, inverses**2))
        drop += (step := np.maximum(total * (total - 1) / slope, 0.0))
        if (step < 1e-4 * drop).all():
            break
    return 1 / slope


def _held_out_variances(eigenvalues: Floats, ratio: float) -> Floats:
    """Along eigenvectors with these sample eigenvalues, all in units of the noise's variance.

    `ratio` is that of the dimensions to the rows. Noise alone reaches (1 + sqrt(ratio))^2, and only
    an eigenvalue over that comes from a spike (Baik and Silverstein, 2006; Paul, 2007).
    """
    above = np.maximum(eigenvalues, (1 + ratio**0.5) ** 2)
    half = (above + 1 - ratio) / 2
    spikes = half + np.sqrt(np.maximum(half**2 - above, 0.0))
    return spikes**2 / above
