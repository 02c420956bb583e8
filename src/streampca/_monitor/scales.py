"""The features' scales, as a stream goes by."""

from dataclasses import dataclass

import numpy as np

from streampca._data import row_lengths
from streampca._kernels.panels import Floats
from streampca._solvers.state import NOT_NEGATIVE, POSITIVE, Array, Rules

# Values are clipped so many interquartile ranges past their median: three Gaussian SDs.
_CLIP = 2.25
# A feature that has never moved takes this share of its value for a scale, so a move is noticed.
_OF_A_CONSTANT = 1e-3
_LEAST = 1e-290


@dataclass
class RunningScales:
    """Each of the `values` is a weighted mean of the stages' clipped standard deviations.

    Those are about the fit's centre, since a slow sensor hardly moves within one stage.
    """

    values: Floats
    weights: Floats

    def rules(self, p: int) -> Rules:
        yield {"values": Array((p,), POSITIVE), "weights": Array((p,), NOT_NEGATIVE)}

    def add(self, rows: Floats, center: Floats, kept: float) -> None:
        """Earlier rows keep the share `kept` of their weight. A gap is NaN, and counts for none."""
        columns = rows.T.copy()
        columns.sort()  # gaps come last
        counts = len(rows) - np.isnan(columns).sum(axis=1)
        places = np.rint(np.outer(counts - 1, [0, 0.25, 0.5, 0.75, 1])).astype(int)
        least, low, middle, high, most = np.take_along_axis(columns, places, axis=1).T
        # A feature that is nearly always the same, such as a valve, is not clipped.
        reach = np.where(high > low, _CLIP * (high - low) + np.abs(middle - center), np.inf)
        np.abs(np.subtract(columns, center[:, None], out=columns), out=columns)
        np.fmax(np.minimum(columns, reach[:, None], out=columns), 0.0, out=columns)
        spreads = row_lengths(columns) / np.sqrt(np.maximum(counts, 1))
        # A stuck sensor keeps its scale, which would otherwise shrink to nothing.
        moved = (most > least) & (spreads > _LEAST)
        self.weights[moved] = kept * self.weights[moved] + counts[moved]
        share = counts[moved] / self.weights[moved]
        self.values[moved] = (1 - share) * self.values[moved] + share * spreads[moved]
        guesses = _OF_A_CONSTANT * np.where(np.abs(middle) > _LEAST, np.abs(middle), 1.0)
        self.values = np.where(self.weights > 0, self.values, guesses)
