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
# Signs about the right centre have mean zero. Those taken about a wrong one are biased, and must go
# sooner: twice as fast once their mean has the first length, and at once when it has the second.
_LAGGING, _MOVED = 1 / 4, 1 / 3


@dataclass
class Forgetting:
    """The rows of a stage share one weight w, which falls as later stages begin.

    `sign_sum` sums the signs since the centre last moved, weighted by age. `shortfall` is the sum
    of w (1 - w). `components` are those of the last closed stage; the next ones take their signs.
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

    def note_stage(self, signs: Floats, rows: int, rows_so_far: int) -> tuple[float, bool]:
        """Add a stage's signs. Returns the share of weight to keep, and whether the centre moved.

        The signs' mean weighs them by age alone. By the weight that is left after a move, the next
        few rows of a correlated series would look like another move, and so on for ever.
        """
        self.sign_sum += signs
        rate = math.log(2) / self.half_life
        weight = -math.expm1(-rate * rows_so_far) / rate
        # Chance alone gives the sum a squared length of at most the weight, on average.
        length = math.sqrt(max(float(self.sign_sum @ self.sign_sum) - 4 * weight, 0.0)) / weight
        halvings = min(max(rows / self.half_life, 0), 64)  # a damaged count must not overflow
        kept, has_moved = 0.5**halvings, length > _MOVED
        self.sign_sum *= 0.0 if has_moved else kept
        return kept ** (1 + (min(length, _MOVED) / _LAGGING) ** 2), has_moved

    def discount(self, kept: float, weight: float) -> None:
        """Note that rows of this total `weight` keep only a share of it."""
        self.shortfall = kept * (weight - kept * (weight - self.shortfall))

    def aligned(self, components: Floats) -> Floats:
        """Give components, in place, the signs that put them nearest to the last stage's."""
        cosines = np.einsum("ij,ij->i", components, self.components)
        components[cosines < 0] *= -1
        if (unrelated := np.abs(cosines) < 1e-9).any():  # as all are in the first stage
            components[unrelated] = fix_signs(components[unrelated])
        return components


def discounted(scores: ScoreSums, kept: float) -> ScoreSums:
    """Their unit of length shrinks too, or one huge row would make all later ones underflow."""
    unit = max(math.sqrt(kept) * scores.unit, ScoreSums.unit)
    return ScoreSums(kept * scores.table_in(unit), unit)
