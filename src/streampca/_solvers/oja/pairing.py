"""From batches of rows to steps of Oja's algorithm, wherever the batches are cut."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from streampca._data import Block, DenseBlock, SparseBlock, checked_sparse
from streampca._kernels import oja
from streampca._kernels.panels import Floats
from streampca._solvers.estimate import Estimate, fix_signs
from streampca._solvers.oja.centers import RunningMean, RunningMedian
from streampca._solvers.oja.iterate import Iterate
from streampca._solvers.state import (
    COUNT,
    POSITIVE_COUNT,
    SEED,
    Array,
    Maybe,
    Part,
    Rules,
    checked,
    exactly,
    forgotten,
)
from streampca.geometry import polar

_CENTERS = {oja.SINGLE: None, oja.DIFFERENCE: RunningMean, oja.SIGN: RunningMedian}


@dataclass(kw_only=True)
class OjaStream(ABC):
    """Pairs rows up, and hands them to a subclass's `_take`.

    `mode` says what a step does with its rows (see `_kernels.oja`). The `stride` is 2 for disjoint
    pairs, and otherwise 1. `arguments` are the estimator's record of the call that began the fit.
    """

    k: int
    p: int
    mode: int
    stride: int
    seed: int
    init: Floats | None
    center: RunningMean | RunningMedian | None
    rows: int = 0
    unpaired: Block | None = None
    iterate: Iterate | None = None
    arguments: dict[str, object] | None = None
    _cached: Estimate | None = field(default=None, repr=False, compare=False)

    def rules(self, read: range = COUNT, n: int | None = None) -> Rules:
        """`read` is how many rows may have been taken, of n if that is known."""
        yield {"p": POSITIVE_COUNT, "mode": range(len(_CENTERS)), "rows": read}
        yield {"k": range(1, self.p + 1), "stride": range(1, 2 if self.mode == oja.SINGLE else 3)}
        center, steps = _CENTERS[self.mode], self.steps_in(self.rows)
        yield {
            "seed": SEED,
            "init": Maybe(Array((self.p, self.k))),
            "center": center and Part(center, p=self.p),
            "unpaired": self._checked_row if self._awaits_partner(self.rows) else None,
            "arguments": Maybe(dict),
            "_cached": forgotten,
        }
        yield from self._schedule_rules(n)
        iterate = Part(Iterate, k=self.k, p=self.p, averaging=self._averages_after(steps))
        yield {"iterate": iterate if steps else None}

    def steps_in(self, rows: int) -> int:
        """How many steps the first `rows` rows make."""
        if self.mode == oja.SINGLE:
            return rows
        return rows // 2 if self.stride == 2 else max(rows - 1, 0)

    @abstractmethod
    def check_batch(self, rows: int) -> None:
        """Refuse, untouched, a batch of so many rows if it has no good learning rates."""

    def add(self, block: Block) -> None:
        self._cached = None
        n = block.shape[0]
        done, goal = self.steps_in(self.rows), self.steps_in(self.rows + n)
        if self.center is not None:
            self.center.add(block)
        if self.mode == oja.SINGLE:
            self._take(block, block, done, goal)
        else:
            first = 0
            if self.unpaired is not None:
                self._take(block, self.unpaired, done, done + 1)
                done, first = done + 1, self.stride - 1
            if done < goal:
                self._take(block[first + 1 : n], block[first:n], done, goal)
            awaits = self._awaits_partner(self.rows + n)
            self.unpaired = deepcopy(block[n - 1 : n]) if awaits else None
        self.rows += n

    def estimate(self) -> Estimate:
        if self._cached is None:
            components, moments = (self.iterate or Iterate.at(self._start(0))).ordered()
            center = np.zeros(self.p) if self.center is None else self.center.value()
            self._cached = Estimate(fix_signs(components), moments, center)
        return self._cached

    def _awaits_partner(self, rows: int) -> bool:
        """Whether the last of so many rows will be paired with the next."""
        return self.mode != oja.SINGLE and rows > 0 and (self.stride == 1 or rows % 2 == 1)

    def _checked_row(self, row: object, place: str) -> Block:
        if not isinstance(row, SparseBlock):
            values = checked(row, DenseBlock, place).data
            return DenseBlock(checked(values, Array((1, self.p)), place))
        integers = ("int32", "int64")
        rules = (Array((2,), types=integers), Array((None,), types=integers), Array((None,)))
        indptr, indices, data = map(checked, row.entries, rules, [place] * 3)
        checked(row.width, exactly(self.p), f"{place}.width")
        return checked_sparse(indptr, indices, data, self.p, name=place).double()

    @abstractmethod
    def _schedule_rules(self, n: int | None) -> Rules: ...

    def _averages_after(self, steps: int) -> bool:
        return False

    def _start(self, run: int) -> Floats:
        """Algorithm 1, lines 1 and 2: a uniformly random frame."""
        if self.init is not None:
            return self.init
        return polar(np.random.default_rng([self.seed, run]).standard_normal((self.p, self.k)))

    @abstractmethod
    def _take(self, later: Block, earlier: Block, done: int, goal: int) -> None:
        """Take steps done + 1 to goal, on every `stride`-th row of the two blocks."""
