"""Simulated cells whose spectrum is as crowded as that of real ones.

They have the depth, genes and libraries of `genomics.simulated_cells`. But only the commonest types
stand out, and hundreds of weak states follow each other with no gap, however many cells are drawn.
`crowding.py` compares the result with real cells.
"""

from pathlib import Path

import numpy as np

from streampca._kernels.panels import Floats, Ints
from streampca.experiments.genomics.simulated_cells import GENES, TYPES, CellModel, write_model

_STATES = 400
# Beside the shared programme's weight of 1: the mean weight of the first type, and of all states.
_TYPE_WEIGHT, _STATES_WEIGHT = 0.35, 0.18
# Weights fall as these powers of the rank.
_TYPE_DECAY, _STATE_DECAY = 1.0, 0.15
# The shapes of the weights' gamma laws: a type is steady, and a state is on in few cells.
_TYPE_SHAPE, _STATE_SHAPE = 8.0, 0.15


class CrowdedModel(CellModel):
    marked = [0.0] + [0.05] * TYPES + [0.005] * _STATES

    def mixture(self, types: Ints, rng: np.random.Generator) -> Floats:
        n, states = len(types), np.arange(1, _STATES + 1) ** -_STATE_DECAY
        of_type = _TYPE_WEIGHT * (1 + types) ** -_TYPE_DECAY
        of_states = _STATES_WEIGHT * states / states.sum()
        mixture = np.zeros((n, len(self.tables)))
        mixture[:, 0] = 1.0
        mixture[np.arange(n), 1 + types] = rng.gamma(_TYPE_SHAPE, of_type / _TYPE_SHAPE)
        mixture[:, 1 + TYPES :] = rng.gamma(_STATE_SHAPE, of_states / _STATE_SHAPE, (n, _STATES))
        return mixture


def write_crowded_cells(
    path: Path, cells: int, genes: int = GENES, seed: int = 0, sample: int = 1, threads: int = 1
) -> None:
    write_model(path, CrowdedModel(cells, genes, seed, sample), threads)
