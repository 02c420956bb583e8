"""Weights that halve every so many rows, so that a stream's answer follows its recent rows."""

import math
from dataclasses import dataclass

import numpy as np

from streampca._kernels.panels import Floats
from streampca._solvers.estimate import fix_signs
from streampca._solvers.score_sums import ScoreSums
from streampca._solvers.state import MOST, NOT_NEGATIVE, Array, Between, Rules

#: With a shorter half-life, a stage would have too few rows to show their typical radius.
LEAST_HALF_LIFE = 16
_STAGES_A_HALF_LIFE = 8
# The centre has moved once the weighted mean of the signs is this long.
_MOVED = 1 / 3


@dataclass
class Forgetting:
    """The rows of a stage share one weight w, which falls as later stages begin.

    `sign_sum` is the weighted sum of the signs since the centre last moved, and `shortfall` that
    of 1 - w. `components` are those of the last closed stage; the next ones take their signs.
    """

    half_life: float
    sign_sum: Floats
    components: Floats
    shortfall: float = 0.0

    @classmethod
    def empty(cls, half_life: float, k: int, p: int) -> "Forgetting":
        return cls(half_life, np.zeros(p), np.zeros((k, p)))

    def rules(self, k: int, p: int) -> Rules:
        yield {"half_life": Between(LEAST_HALF_LIFE, MOST), "shortfall": NOT_NEGATIVE}
        yield {"sign_sum": Array((p,)), "components": Array((k, p))}

    @property
    def longest_stage(self) -> int:
        return math.ceil(self.half_life / _STAGES_A_HALF_LIFE)

    def effective_rows(self, weight: float) -> float:
        """(sum w)^2 / sum w^2: so many rows of equal weight would give the same variance."""
        return weight**2 / max(weight - self.shortfall, 1.0)

    def center_has_moved(self, stage_signs: Floats, rows: int) -> bool:
        """Add a stage's signs. True if they and the earlier ones now point mostly one way.

        The measure is the weight of all `rows` by age alone. By what is left after a move, the
        next few rows of a correlated series would look like another, and so on for ever.
        """
        self.sign_sum += stage_signs
        rate = math.log(2) / self.half_life
        weight = -math.expm1(-rate * rows) / rate
        # Chance alone gives a squared length of at most the weight.
        if moved := bool(self.sign_sum @ self.sign_sum > (_MOVED * weight) ** 2 + 4 * weight):
            self.sign_sum[:] = 0.0
        return moved

    def discount(self, kept: float, weight: float) -> None:
        """Note that rows of this total `weight` keep only a share of it."""
        self.sign_sum *= kept
        self.shortfall = kept * (weight - kept * (weight - self.shortfall))

    def aligned(self, components: Floats) -> Floats:
        """Give components, in place, the signs that put them nearest to the last stage's."""
        fix_signs(components)  # for the first stage, and any that stand at right angles
        components[np.einsum("ij,ij->i", components, self.components) < -1e-9] *= -1
        return components


def discounted(scores: ScoreSums, kept: float) -> ScoreSums:
    """Their unit of length shrinks too, or one huge row would make all later ones underflow."""
    unit = max(math.sqrt(kept) * scores.unit, ScoreSums.unit)
    return ScoreSums(kept * scores.table_in(unit), unit)
