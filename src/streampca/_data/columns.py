"""Sums of columns, and choices of them."""

from typing import NamedTuple

import numpy as np

from streampca._kernels.panels import Floats, Ints


class ColumnSums(NamedTuple):
    """Column by column, the sum and the root of the sum of squares, which cannot overflow.

    They are taken about a point near the rows, so that a far centre costs no digits.
    """

    total: Floats
    root: Floats

    def plus(self, other: "ColumnSums") -> "ColumnSums":
        return ColumnSums(self.total + other.total, np.hypot(self.root, other.root))

    def spread(self, n: int | Ints) -> Floats:
        """Roots of the sums of squares about the means."""
        share = np.divide(self.total, self.root, out=np.zeros_like(self.root), where=self.root > 0)
        return self.root * np.sqrt(np.maximum(1 - share**2 / n, 0.0))


def safe_unit(values: Ints) -> float:
    """What to divide values by, so that their squares neither overflow nor vanish."""
    if values.dtype != np.float64:
        return 1.0
    peak = max(values.max(initial=0.0), -values.min(initial=0.0))
    return 1.0 if peak == 0 or 1e-100 < peak < 1e100 else max(float(peak), 1e-290)


class Selection:
    """Some distinct `columns` out of `width`, in the order in which they are wanted.

    `target` gives each old column's new number, or -1.
    """

    def __init__(self, columns: Ints, width: int) -> None:
        self.columns, self.is_ordered = columns, bool((np.diff(columns) > 0).all())
        self.target = np.full(width, -1, np.int32)
        self.target[columns] = np.arange(len(columns))
        self.is_kept = self.target >= 0

    @property
    def is_everything(self) -> bool:
        return self.is_ordered and len(self.columns) == len(self.target)
