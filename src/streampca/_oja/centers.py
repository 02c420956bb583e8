"""Centres that follow a stream in O(p) memory."""

from dataclasses import dataclass

import numpy as np

from streampca._rows import Block, SparseRows, cut, dense
from streampca.kernels import median
from streampca.kernels.panels import Floats


@dataclass
class RunningMean:
    total: Floats
    rows: int = 0

    def add(self, block: Block) -> None:
        if isinstance(block, SparseRows):
            self.total += np.bincount(block.indices, block.data, len(self.total))
        else:
            self.total += block.sum(axis=0)
        self.rows += block.shape[0]

    def value(self) -> Floats:
        return self.total / self.rows


@dataclass
class RunningMedian:
    """A spatial median that starts at the first row; see `kernels.median`."""

    center: Floats
    history: Floats
    sign_sum: Floats
    tally: Floats
    started: bool = False

    @classmethod
    def empty(cls, p: int) -> "RunningMedian":
        history, tally = np.zeros(median.HISTORY_SIZE), np.zeros(median.TALLY_SIZE)
        return cls(np.zeros(p), history, np.zeros(p), tally)

    def add(self, block: Block) -> None:
        if not self.started:
            self.center[:] = dense(cut(block, 0, 1))[0]
            self.started = True
        state = (self.center, self.history, self.sign_sum, self.tally, np.empty(len(self.center)))
        if isinstance(block, SparseRows):
            median.track_sparse(*block[:3], *state)
        else:
            median.track_dense(block, *state)

    def value(self) -> Floats:
        center = self.center.copy()
        median.close_stage(center, self.history.copy(), self.sign_sum.copy(), self.tally.copy())
        return center
