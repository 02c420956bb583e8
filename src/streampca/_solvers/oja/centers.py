"""Centres that follow a stream in O(p) memory."""

from dataclasses import dataclass

import numpy as np

from streampca._data import Block, SparseBlock
from streampca._kernels import median
from streampca._kernels.panels import Floats
from streampca._solvers.state import COUNT, NOT_NEGATIVE, Array, Rules


@dataclass
class RunningMean:
    total: Floats
    rows: int = 0

    def rules(self, p: int) -> Rules:
        yield {"total": Array((p,)), "rows": COUNT}

    def add(self, block: Block) -> None:
        if isinstance(block, SparseBlock):
            self.total += np.bincount(block.indices, block.data, len(self.total))
        else:
            self.total += block.data.sum(axis=0)
        self.rows += block.shape[0]

    def value(self) -> Floats:
        return self.total / self.rows


@dataclass
class RunningMedian:
    """A spatial median that starts at the first row; see `_kernels.median`."""

    center: Floats
    history: Floats
    sign_sum: Floats
    tally: Floats
    started: bool = False

    @classmethod
    def empty(cls, p: int) -> "RunningMedian":
        history, tally = np.zeros(median.HISTORY_SIZE), np.zeros(median.TALLY_SIZE)
        return cls(np.zeros(p), history, np.zeros(p), tally)

    def rules(self, p: int) -> Rules:
        yield {
            "center": Array((p,)),
            "history": Array((median.HISTORY_SIZE,), NOT_NEGATIVE),
            "sign_sum": Array((p,)),
            "tally": Array((median.TALLY_SIZE,), NOT_NEGATIVE),
            "started": bool,
        }

    def add(self, block: Block) -> None:
        if not self.started:
            self.center[:] = block[0:1].toarray()[0]
            self.started = True
        state = (self.center, self.history, self.sign_sum, self.tally, np.empty(len(self.center)))
        if isinstance(block, SparseBlock):
            median.track_sparse(*block.entries, *state)
        else:
            median.track_dense(block.data, *state)

    def value(self) -> Floats:
        center = self.center.copy()
        median.close_stage(
            center, self.history.copy(), self.sign_sum.copy(), self.tally.copy(), False
        )
        return center
