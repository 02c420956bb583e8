"""Noticing that a stream's rows no longer surround its centre, or no longer fit its components."""

from dataclasses import dataclass

import numpy as np

from streampca._kernels.scores import FOURTH, SQUARES
from streampca._solvers.score_sums import ScoreSums
from streampca._solvers.sign_sums import AffineBasis, SignSums
from streampca._solvers.state import COUNT, FINITE, NOT_NEGATIVE, Rules

# A stage is off centre if the squared length of its expected sign is at least this.
_OFF_CENTER = 0.36
# A component no longer fits once it holds less than this share of what it held.
_FALLEN = 0.5


@dataclass
class Drift:
    """Signs about the true median have mean zero. About any other centre their matrix is biased.

    `bias` is the trace of that bias so far, in rows. `off_center` counts the rows of the latest
    stages that lay to one side of the centre. Once they outnumber all before them, the median
    has moved to them, and the earlier rows are `discounted`. `misfit` is the greatest
    `misfit_of` any stage.
    """

    bias: float = 0.0
    off_center: int = 0
    discounted: bool = False
    misfit: float = 0.0

    def rules(self) -> Rules:
        yield {"bias": FINITE, "off_center": COUNT, "discounted": bool, "misfit": NOT_NEGATIVE}

    def note_stage(self, bias: float, rows: int, rows_so_far: float) -> float:
        """Returns the share of their weight that all sums so far should keep."""
        self.bias += bias
        if bias < _OFF_CENTER * rows:
            self.off_center, self.discounted = 0, False
            return 1.0
        self.off_center += rows
        if self.discounted or 2 * self.off_center < rows_so_far:
            return 1.0
        # Seen from the new centre, only the earlier rows lie to one side.
        self.discounted, kept = True, max(rows_so_far - self.off_center, 1) / rows_so_far
        self.bias *= kept
        return kept


def centering_bias(sums: SignSums, affine: AffineBasis) -> float:
    """An unbiased estimate of the rows times the squared length of their expected sign."""
    rows, total = sums.scores.count, sums.sign_total(affine)
    return float(total @ total - rows * sums.scores.trace) / (rows - 1) if rows > 1 else 0.0


def misfit_of(stage: ScoreSums, earlier: ScoreSums, k: int) -> float:
    """The evidence that some component holds far less of a stage's signs than of earlier ones.

    Both were scored before they were learned from, so overfitting plays no part. A mean of n terms
    x >= 0 falls short by d with a chance under exp(-n d^2 / 2 E x^2), and this is that exponent.
    """
    if stage.trace == 0 or earlier.trace == 0:
        return 0.0
    now, before = (sums.table[SQUARES, :k] / (sums.count * sums.trace) for sums in (stage, earlier))
    moments = earlier.table[FOURTH : FOURTH + k].diagonal() / (earlier.count * earlier.trace**2)
    rows = 1 / (1 / stage.count + 1 / earlier.count)
    fallen = (now < _FALLEN * before) & (moments > 1e-24)  # less is rounding
    return float(np.max(rows * (before - now)[fallen] ** 2 / (2 * moments[fallen]), initial=0.0))
