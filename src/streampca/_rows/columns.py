"""Sums of columns about a point near them, so that a far centre costs no digits."""

from typing import NamedTuple

import numpy as np

from streampca._rows.blocks import Block, SparseRows
from streampca.kernels.panels import Floats
from streampca.kernels.rows import column_moments


class ColumnSums(NamedTuple):
    """Column by column, the sum and the root of the sum of squares, which cannot overflow."""

    total: Floats
    root: Floats

    def plus(self, other: "ColumnSums") -> "ColumnSums":
        return ColumnSums(self.total + other.total, np.hypot(self.root, other.root))

    def spread(self, n: int) -> Floats:
        """Roots of the sums of squares about the means."""
        share = np.divide(self.total, self.root, out=np.zeros_like(self.root), where=self.root > 0)
        return self.root * np.sqrt(np.maximum(1 - share**2 / n, 0.0))


def column_sums(block: Block, center: Floats) -> ColumnSums:
    values = block.data if isinstance(block, SparseRows) else block - center
    peak = max(values.max(initial=0.0), -values.min(initial=0.0))
    peak = max(peak, np.abs(center).max()) if isinstance(block, SparseRows) else peak
    unit = 1.0 if peak == 0 or 1e-100 < peak < 1e100 else peak
    values = values if unit == 1 else values / unit
    if not isinstance(block, SparseRows):
        squares = np.einsum("ij,ij->j", values, values)
        return ColumnSums(values.sum(axis=0) * unit, np.sqrt(squares) * unit)
    stored, center = np.zeros((len(center), 3)), center / unit
    column_moments(block.indices, values, center, stored)
    zeros = block.shape[0] - stored[:, 0]
    squares = stored[:, 2] + zeros * center**2
    return ColumnSums((stored[:, 1] - zeros * center) * unit, np.sqrt(squares) * unit)
