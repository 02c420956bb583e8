"""One pass that projects rows and measures the variance of their scores."""

from collections.abc import Iterator

import numpy as np

from streampca._estimate import Estimate
from streampca._machine import ordered_map, serial_blas
from streampca._rows import ColumnSums, Projection, Rows, Span, column_sums
from streampca.kernels.panels import Floats


class ScorePass:
    """Iterate over it for each span of rows and its scores; then ask for `variances`."""

    def __init__(self, rows: Rows, estimate: Estimate, threads: int) -> None:
        self.rows, self._threads = rows, threads
        self._projection = Projection(estimate.components, estimate.center)
        self._of_scores = ColumnSums(*np.zeros((2, len(estimate.components))))
        self._of_features = ColumnSums(*np.zeros((2, rows.p)))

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

    def _measure(self, span: Span) -> tuple[Floats, ColumnSums, ColumnSums]:
        block = self.rows.block(*span)
        scores = self._projection.of_block(block)
        of_scores = column_sums(scores, np.zeros(scores.shape[1]))
        return scores, of_scores, column_sums(block, self._projection.center)
