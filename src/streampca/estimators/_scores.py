"""One pass that projects rows and measures the variance of their scores."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streampca._blocks import Block, SparseRows
from streampca._resources import ordered_map
from streampca._rows import Rows, Span
from streampca.estimators._nystrom import serial_blas
from streampca.estimators._projection import Projection
from streampca.kernels.panels import Floats
from streampca.kernels.rows import column_moments


class _Sums(NamedTuple):
    """Column by column, the sum and the root of the sum of squares, which cannot overflow."""

    total: Floats
    root: Floats

    def plus(self, other: "_Sums") -> "_Sums":
        return _Sums(self.total + other.total, np.hypot(self.root, other.root))

    def spread(self, n: int) -> Floats:
        """Roots of the sums of squares about the means."""
        share = np.divide(self.total, self.root, out=np.zeros_like(self.root), where=self.root > 0)
        return self.root * np.sqrt(np.maximum(1 - share**2 / n, 0.0))


def _sums_about(block: Block, center: Floats) -> _Sums:
    values = block.data if isinstance(block, SparseRows) else block - center
    peak = max(values.max(initial=0.0), -values.min(initial=0.0))
    peak = max(peak, np.abs(center).max()) if isinstance(block, SparseRows) else peak
    unit = 1.0 if peak == 0 or 1e-100 < peak < 1e100 else peak
    values = values if unit == 1 else values / unit
    if not isinstance(block, SparseRows):
        squares = np.einsum("ij,ij->j", values, values)
        return _Sums(values.sum(axis=0) * unit, np.sqrt(squares) * unit)
    stored, center = np.zeros((len(center), 3)), center / unit
    column_moments(block.indices, values, center, stored)
    zeros = block.shape[0] - stored[:, 0]
    squares = stored[:, 2] + zeros * center**2
    return _Sums((stored[:, 1] - zeros * center) * unit, np.sqrt(squares) * unit)


class ScorePass:
    """Iterate over it for each span of rows and its scores; then ask for `variances`."""

    def __init__(self, rows: Rows, components: Floats, center: Floats, threads: int) -> None:
        self.rows, self._threads = rows, threads
        self._projection = Projection(components, center)
        self._of_scores = _Sums(*np.zeros((2, len(components))))
        self._of_features = _Sums(*np.zeros((2, rows.p)))

    def __iter__(self) -> Iterator[tuple[Span, Floats]]:
        spans = self.rows.spans()
        with serial_blas():
            parts = ordered_map(self._measure, spans, self._threads)
            for span, (scores, of_scores, of_features) in zip(spans, parts, strict=True):
                self._of_scores = self._of_scores.plus(of_scores)
                self._of_features = self._of_features.plus(of_features)
                yield span, scores

    def variances(self) -> tuple[Floats, Floats]:
        """The scores' variances, and their shares of the total; constant data have shares of 0."""
        n = self.rows.n
        spread, whole = self._of_scores.spread(n), np.hypot.reduce(self._of_features.spread(n))
        ratio = (spread / whole) ** 2 if whole > 0 else np.zeros_like(spread)
        with np.errstate(over="ignore"):
            variance = (spread * (whole > 0)) ** 2 / max(n - 1, 1)
        return variance, ratio / max(ratio.sum(), 1.0)

    def _measure(self, span: Span) -> tuple[Floats, _Sums, _Sums]:
        block = self.rows.block(*span)
        scores = self._projection.of_block(block)
        of_scores = _sums_about(scores, np.zeros(scores.shape[1]))
        return scores, of_scores, _sums_about(block, self._projection.center)
