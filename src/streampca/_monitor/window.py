"""The recent rows' scores and distances, from which the cut-offs are made."""

from dataclasses import dataclass

import numpy as np

from streampca._diagnostics.outliers import OutlierRule
from streampca._diagnostics.reference import Reference, Residuals
from streampca._kernels.panels import Floats
from streampca._solvers.state import MOST, NOT_NEGATIVE, Array, Rules

_LEAST_ROWS, _MOST_ROWS = 500, 5000


@dataclass
class Window:
    """About a half-life of rows, each as the fit before it saw it: so they are held out.

    Cut-offs are dear, so they serve for as many rows as they were made of. The next are `due_in`
    so many rows.
    """

    scores: Floats
    distances: Floats
    due_in: int = 0

    @classmethod
    def empty(cls, k: int) -> "Window":
        return cls(np.empty((0, k)), np.empty(0))

    def rules(self, k: int) -> Rules:
        yield {"scores": Array((None, k)), "due_in": range(-MOST, MOST)}
        yield {"distances": Array((len(self.scores),), NOT_NEGATIVE)}

    def add(self, scores: Floats, distances: Floats, half_life: float) -> None:
        size = int(min(max(half_life, _LEAST_ROWS), _MOST_ROWS))
        self.scores = np.concatenate([self.scores, scores])[-size:]
        self.distances = np.concatenate([self.distances, distances])[-size:]
        self.due_in -= len(scores)

    def rule(self, residuals: Residuals) -> OutlierRule:
        self.due_in = len(self.scores)
        # One episode can fill a tenth of a window. The angle's test must still see the next.
        return OutlierRule.of(Reference(self.scores, self.distances, residuals), widens_angle=False)
