"""What the scores of signs say about a fit: its sampling error, and its variances."""

from dataclasses import dataclass

import numpy as np

from streampca._kernels.lanes import WIDTH
from streampca._kernels.panels import Floats, padded
from streampca._kernels.scores import (
    COUNT,
    FOURTH,
    LENGTHS,
    MEAN,
    SCATTER,
    SQUARES,
    TIES,
    TOTALS,
    TRACE,
    VARIANCE,
    add_scores,
)
from streampca._solvers.estimate import Errors, Variances, variances_from, with_fewer_rows
from streampca._solvers.state import Array, Between, Rules

_TINY = 1e-300
_FAR = 8.0  # typical radii


@dataclass
class ScoreSums:
    """The table of `_kernels.scores`, for k components. `unit` is the longest radius so far."""

    table: Floats
    unit: float = _TINY

    @classmethod
    def empty(cls, k: int, width: int) -> "ScoreSums":
        return cls(np.zeros((FOURTH + k + padded(width), padded(width))))

    def rules(self, k: int, width: int) -> Rules:
        yield {"table": Array((FOURTH + k + padded(width), padded(width))), "unit": Between(_TINY)}

    @property
    def count(self) -> float:
        return float(self.table[TOTALS, COUNT])

    @property
    def trace(self) -> float:
        return float(self.table[TOTALS, TRACE]) / max(self.count, 1.0)

    def add(self, scores: Floats, radii: Floats, floor: float, scale: float) -> None:
        self._use_unit(max(float(radii.max()), floor))
        add_scores(scores, radii, floor, _FAR * scale, self.unit, self.table)

    def add_moments(self, scores: Floats, norms: Floats) -> None:
        """Add only what `errors` needs, without a kernel. `norms` are the squared lengths."""
        squares, width = np.square(scores), scores.shape[1]
        k = len(self.table) - self.table.shape[1] - FOURTH
        self.table[[SQUARES, LENGTHS], :width] += (
            np.stack([np.ones(len(norms)), norms], dtype=squares.dtype) @ squares
        )
        self.table[FOURTH : FOURTH + k, :width] += squares[:, :k].T @ squares
        self.table[TOTALS, [COUNT, TRACE]] += len(norms), norms.sum()

    def absorb(self, other: "ScoreSums") -> None:
        self._use_unit(other.unit)
        self.table += other.table_in(self.unit)

    def plus(self, other: "ScoreSums", weight: float = 1.0) -> "ScoreSums":
        """`weight` times these sums, plus those of a later stage."""
        total = ScoreSums(weight * self.table, self.unit)
        ties = np.sort(total.table[TIES, :WIDTH]) + np.sort(other.table[TIES, :WIDTH])
        total.absorb(other)
        total.table[TIES, :WIDTH] = ties  # from another centre, equal rows fall in another bin
        return total

    def table_in(self, unit: float) -> Floats:
        table, shrink = self.table.copy(), self.unit / unit
        table[MEAN] *= shrink
        table[VARIANCE] *= shrink**2
        table[-table.shape[1] :] *= shrink**2
        table[TOTALS, SCATTER] *= shrink**2
        return table

    def rotated(self, overlap: Floats) -> "ScoreSums":
        """From one basis to the next. Sums of squares belong to a direction's rank, and stay."""
        table, size = self.table.copy(), self.table.shape[1]
        rotation = np.zeros((size, size))
        rotation[: len(overlap), : overlap.shape[1]] = overlap
        table[MEAN], table[-size:] = table[MEAN] @ rotation, rotation.T @ table[-size:] @ rotation
        return ScoreSums(table, self.unit)

    def share_of_ties(self) -> float:
        """The share of rows at the commonest distance from the centre."""
        bins = self.table[TIES, :WIDTH]
        return float((bins.max() / max(bins.sum(), 1.0) - 1 / WIDTH) / (1 - 1 / WIDTH))

    def held_out_values(self, width: int) -> Floats:
        return self.table[SQUARES, :width] / self.count

    def errors(self, values: Floats, n: float, p: int, in_sample: bool) -> Errors:
        """The paper's V_k / n, term by term, with each term made to saturate as its gap closes.

        `values` are eigenvalues for the basis. Those `in_sample` were inflated by fitting.
        """
        k, width = len(self.table) - self.table.shape[1] - FOURTH, len(values)
        # Taken relative to the squares, the moments hold for a basis that has rotated a little.
        relative = values * self.count / np.maximum(self.table[SQUARES, :width], _TINY)
        relative[self.table[SQUARES, :width] < 1e-200] = 0.0
        mixed = self.table[FOURTH : FOURTH + k, :width] * relative[:k, None] / self.count
        beyond = self.table[LENGTHS, :k] * relative[:k] / self.count - mixed.sum(axis=1)
        mixed, beyond = mixed * relative / n, np.maximum(beyond, 0.0) * (p > width) / n
        rest = max(self.trace - values.sum(), 0.0) / max(p - width, 1)
        above = np.maximum(values[:k] - rest, 0.0)
        if in_sample:  # a spike's sample eigenvalue exceeds it by `beyond` over its height
            above = (above + np.sqrt(np.maximum(above**2 - 4 * beyond, 0.0))) / 2
        outside = beyond / np.maximum(beyond + above**2, _TINY)
        gaps = np.abs(values[:k, None] - values)
        within = (1 - gaps / np.maximum(np.sqrt(gaps**2 + 4 * mixed), _TINY)) / 2
        np.fill_diagonal(within, 0.0)
        # A direction without variance is any of those left, unless it is the only one.
        outside[(values[:k] <= 1e-13 * values[0]) & (p > k)] = 1.0
        outward = np.minimum(within[:, k:].sum(axis=1) + outside, 1.0)
        each = np.minimum(within.sum(axis=1) + outside, 1.0)
        if in_sample and p > k:
            # The centre and each component use up a row. Only the others tell of the noise.
            left = n - 1 - np.arange(1, k + 1)
            each[left <= 0] = 1.0
            if left[-1] <= 0:
                return Errors(Errors.unknown(k, p).subspace, each)
            outward = with_fewer_rows(outward, n / left[-1])
        return Errors(min(float(outward.sum()), p - k), each)

    def variances(self, values: Floats, n: float) -> Variances:
        """Each eigenvalue times the mean squared radius of its rows, plus the far rows."""
        k, count = len(values), self.count
        squares, mean = self.table[SQUARES, :k], self.table[MEAN] / count
        weighted = self.table[VARIANCE, :k] / np.maximum(squares, _TINY)
        return variances_from(
            values * weighted + self.table[-len(mean) :].diagonal()[:k] / count - mean[:k] ** 2,
            self.table[TOTALS, SCATTER] / count - mean @ mean,
            self.unit,
            n,
        )

    def _use_unit(self, unit: float) -> None:
        if unit > self.unit:
            self.table, self.unit = self.table_in(unit), unit
