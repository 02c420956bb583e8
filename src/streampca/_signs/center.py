"""The sample spatial median, a pass at a time.

Weiszfeld's iteration crawls when the median is at or near a row, and divides by zero on it.
Here the nearest row keeps its exact term |x - centre| and only the others are majorised,
so a median that is a row is reached exactly, and that row's sign is zero.
"""

import math

import numpy as np

from streampca._rows import BLOCK_ENTRIES, Block, Rows, cut, dense, dense_rows
from streampca._signs.sums import SignSums, Viewpoint
from streampca.kernels.panels import Floats
from streampca.kernels.signs import length


def norm(vector: Floats) -> float:
    return length(vector, np.empty_like(vector))


class MedianPass:
    """One pass over `rows` from a viewpoint: its sums, and the median's next position."""

    def __init__(self, rows: Rows, view: Viewpoint) -> None:
        self.view, self.n = view, rows.n
        self.sums = SignSums.empty(view)
        self._nearest, self._radius = view.center, math.inf
        self._copies, self._other_weight = 0, 0.0
        for block in rows.blocks():
            self._note_nearest(block, self.sums.add(block, view))

    def next_center(self, tol: float) -> Floats | None:
        """A better centre, or None if the mean sign is within `tol` of zero."""
        center, sign_sum = self.view.center, self.sums.sign_total(self.view)
        if norm(sign_sum) - (self._copies if self._radius == 0 else 0) <= tol * self.n:
            return None
        if self._other_weight == 0:
            return self._nearest
        offset = center - self._nearest
        if self._radius > 0:
            sign_sum = sign_sum + self._copies * (offset / self._radius)
        offset += sign_sum / self._other_weight
        strength = self._other_weight * norm(offset)
        shrink = 1 - self._copies / strength if strength > self._copies else 0.0
        moved = self._nearest + shrink * offset
        if shrink == 0 and self._radius > 0:
            return moved
        within_rounding = np.all(np.abs(moved - center) <= 2 * np.spacing(np.abs(center)))
        return None if within_rounding else moved

    def _note_nearest(self, block: Block, radii: Floats) -> None:
        at = int(np.argmin(radii))
        if radii[at] < self._radius:
            self._other_weight += self._copies / self._radius
            self._nearest = dense(cut(block, at, at + 1))[0].copy()
            self._radius, self._copies = float(radii[at]), 0
        is_copy = radii == self._radius
        if self._radius > 0:
            tied = np.flatnonzero(is_copy)
            step = max(1, BLOCK_ENTRIES // block.shape[1])
            for first in range(0, len(tied), step):
                some = tied[first : first + step]
                is_copy[some] = (dense_rows(block, some) == self._nearest).all(axis=1)
        self._copies += int(is_copy.sum())
        self._other_weight += float((1 / radii[~is_copy]).sum())


def first_guess(rows: Rows) -> Floats:
    """The coordinate-wise median of the first rows."""
    count = min(rows.n, max(9, BLOCK_ENTRIES // rows.p))
    return np.median(dense(rows.block(0, count)), axis=0)


def spatial_median(rows: Rows, tol: float, max_passes: int) -> tuple[Floats, int, bool]:
    """The median, the passes that it took, and whether they reached `tol`."""
    center = first_guess(rows)
    for passes in range(1, max_passes + 1):
        moved = MedianPass(rows, Viewpoint.at(center)).next_center(tol)
        if moved is None:
            return center, passes, True
        center = moved
    return center, max_passes, False
