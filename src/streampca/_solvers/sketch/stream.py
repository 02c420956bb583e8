"""The first pass: it cuts the rows into stages for a sketch, and keeps the error bars."""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streampca._data import Block
from streampca._kernels import median
from streampca._kernels.panels import Floats, from_panels, to_panels
from streampca._solvers.estimate import Errors, Estimate, Variances, fix_signs
from streampca._solvers.score_sums import ScoreSums
from streampca._solvers.sign_sums import AffineBasis, SignSums
from streampca._solvers.sketch.drift import Drift, centering_bias, misfit_of
from streampca._solvers.sketch.forgetting import Forgetting, discounted
from streampca._solvers.sketch.low_rank import Sketch
from streampca._solvers.state import (
    COUNT,
    POSITIVE_COUNT,
    SEED,
    Array,
    Between,
    Maybe,
    Part,
    Rules,
    exactly,
    forgotten,
)
from streampca._utils.machine import serial_blas

# A stage is a share of all rows before it. Short stages are a little more accurate, and are used
# where the p l^2 operations that close one take about a millisecond or less.
_SHORT_STAGE, _LONG_STAGE, _CHEAP_WORK = 1 / 8, 1 / 3, 10**6
_LEAST_ROWS = 17
# For the error bars a stage weighs as this power of the rows so far: its basis was the better.
_RECENCY = 2


class Statistics(NamedTuple):
    """The error bars and variances of an answer that was solved or refined, not sketched."""

    errors: Errors
    variances: Variances

    def rules(self, k: int) -> Rules:
        yield {"errors": Part(Errors, k=k), "variances": Part(Variances, k=k)}


@dataclass
class SketchStream:
    """One pass. The `initial_rows` are kept and solved exactly; the rest come in stages.

    Of the `rows` that came, `ignored` carry no weight. `scores` are those of all closed stages,
    and `recent` the same with more weight on later ones. `exact` is set while the answer is
    better than a sketch. A stream of `version` 1 keeps that release's order and centre.
    Under `forgetting`, the weight that rows have lost counts as `ignored` too.
    """

    k: int
    p: int
    width: int
    seed: int
    scores: ScoreSums
    recent: ScoreSums
    drift: Drift = field(default_factory=Drift)
    rows: int = 0
    ignored: float = 0
    stage_end: int = 0
    initial_rows: list[Floats] = field(default_factory=list)
    sketch: Sketch | None = None
    exact: Statistics | None = None
    version: int = 2
    forgetting: Forgetting | None = None
    _cached: Estimate | None = field(default=None, repr=False, compare=False)

    @classmethod
    def empty(
        cls, k: int, p: int, width: int, seed: int, half_life: float | None = None
    ) -> "SketchStream":
        scores = ScoreSums.empty(k, width), ScoreSums.empty(k, width)
        forgetting = None if half_life is None else Forgetting.empty(half_life, k, p)
        return cls(k, p, width, seed, *scores, forgetting=forgetting)

    def rules(self, read: range) -> Rules:
        yield {"k": POSITIVE_COUNT, "p": POSITIVE_COUNT, "rows": read}
        yield {"width": range(self.k, self.p + 1)}
        scores = Part(ScoreSums, k=self.k, width=self.width)
        yield {
            "seed": SEED,
            "scores": scores,
            "recent": scores,
            "drift": Part(Drift),
            "stage_end": COUNT,
            "initial_rows": [Array((self.p,))],
            "sketch": Maybe(Part(Sketch, k=self.k, p=self.p, width=self.width)),
            "exact": Maybe(Part(Statistics, k=self.k)),
            "version": range(1, 3),
            "forgetting": Maybe(Part(Forgetting, k=self.k, p=self.p)),
            "_cached": forgotten,
        }
        if self.sketch is None:  # every row with a weight is an initial one, and there is room
            yield {"ignored": exactly(self.rows - len(self.initial_rows))}
            yield {"sketch": None if self.room > 0 else Sketch}
        else:
            yield {"ignored": Between(0, self.rows - 1)}

    @property
    def weight(self) -> float:
        return self.rows - self.ignored

    @property
    def effective_rows(self) -> float:
        return self.forgetting.effective_rows(self.weight) if self.forgetting else self.weight

    @property
    def half_life(self) -> float | None:
        return self.forgetting.half_life if self.forgetting else None

    @property
    def scale(self) -> float:
        """A typical radius, or 0."""
        return float(self.sketch.affine.history[median.SCALE]) if self.sketch else 0.0

    @property
    def room(self) -> int:
        """How many rows can come before something other than summing must happen."""
        if self.sketch is None:
            return max(self.width + 1, _LEAST_ROWS) - len(self.initial_rows)
        return max(self.stage_end - self.rows, 1)

    def add(self, block: Block, threads: int = 1) -> None:
        """Take rows in order, however many stages they span."""
        start, n = 0, block.shape[0]
        while start < n:
            stop = min(n, start + self.room)
            if self.sketch is None:
                self._add_initial(block[start:stop].toarray())
            else:
                self.sketch.sums.add(block[start:stop], self.sketch.affine)
            self.summed(stop - start, threads)
            start = stop

    def summed(self, rows: int, threads: int, ignored: int = 0) -> None:
        """Note that `rows` more rows, at most `room`, are initial, summed or ignored."""
        self._cached = self.exact = None
        self.rows, self.ignored = self.rows + rows, self.ignored + ignored
        if self.sketch is not None and self.rows >= self.stage_end:
            self.close_stage(threads)
        elif self.room == 0:
            self._start_sketch()

    def solve(self, points: Floats) -> bool:
        """Take all rows at once, exactly. False if their median needed too many steps."""
        self.rows, self.initial_rows = len(points), list(points)
        converged = self._start_sketch()
        self.exact = Statistics(self.errors(), self.variances())
        return converged

    def restart_from(
        self, frame: Floats, values: Floats, center: Floats, exact: Statistics | None, n: int
    ) -> None:
        """Take a better answer for n of the rows so far. Later rows continue from it."""
        basis = (
            self.leading(self.width)[0]
            if self.sketch is None
            else from_panels(self.sketch.affine.basis, self.width)
        )
        overlap = basis.T @ frame[:, : self.width]
        self.scores, self.recent = self.all_scores().rotated(overlap), self._recent_scores()
        self.drift = Drift()
        if self.forgetting:
            self.forgetting.sign_sum[:] = self.forgetting.shortfall = 0.0
        affine = AffineBasis.at(center, to_panels(frame[:, : self.width]), self.k)
        affine.history[median.ROWS] = n
        median.set_scale(affine.history, self.scale)
        affine.history[median.WEIGHT] = n / self.scale if self.scale else 0.0
        self.sketch = Sketch(affine, n * values[: self.width], SignSums.empty(affine))
        self.initial_rows, self.ignored, self.exact, self._cached = [], self.rows - n, exact, None
        self._plan_stage()

    def estimate(self) -> Estimate:
        if self._cached is None:
            frame, values, center = self.leading(self.k)
            signed = self.forgetting.aligned if self.forgetting else fix_signs
            self._cached = Estimate(signed(frame.T.copy()), values, center)
        return self._cached

    def leading(self, count: int) -> tuple[Floats, Floats, Floats]:
        """So many eigenvectors, as a frame, with their eigenvalues and the centre."""
        if self.sketch is None:
            return self._started().leading(count)
        frame, values, center = self.sketch.leading(count, self.seed, bool(self.forgetting))
        return frame, values / self.weight, center

    def errors(self) -> Errors:
        if self.exact is not None:
            return self.exact.errors
        if self.sketch is None:
            return self._started().errors()
        if self.all_scores().count == 0:  # a version 1 stream that had finished recorded none
            return Errors(float(min(self.k, self.p - self.k)), np.ones(self.k))
        if (recent := self._recent_scores()).count < _LEAST_ROWS:
            values = self.sketch.values / max(self.weight - self.sketch.sums.scores.count, 1)
            return self.all_scores().errors(values, self.effective_rows, self.p, in_sample=True)
        return recent.errors(
            recent.held_out_values(self.width), self.effective_rows, self.p, in_sample=False
        )

    def variances(self) -> Variances:
        if self.exact is not None:
            return self.exact.variances
        if self.sketch is None:
            return self._started().variances()
        scores = self.all_scores()
        if self.sketch.sums.tally.any():
            with serial_blas():
                scores = scores.rotated(self.sketch.factorise(1)[3])
        return scores.variances(self.estimate().eigenvalues, self.effective_rows)

    def all_scores(self) -> ScoreSums:
        return self.scores.plus(self.sketch.sums.scores) if self.sketch else self._started().scores

    def bias(self) -> float:
        """The share of the sign matrix that comes from a centre in the wrong place."""
        if self.sketch is None or self.version == 1 or self.forgetting:
            return 0.0
        return (
            self.drift.bias + centering_bias(self.sketch.sums, self.sketch.affine)
        ) / self.weight

    def misfit(self) -> float:
        """The strongest evidence that a stage's rows did not fit the components; see `drift`."""
        if self.sketch is None or self.forgetting:
            return 0.0
        return max(self.drift.misfit, misfit_of(self.sketch.sums.scores, self.recent, self.k))

    def _recent_scores(self) -> ScoreSums:
        if self.sketch is None:
            return self.recent
        latest = self.sketch.sums.scores
        return self.recent.plus(latest, (1 - latest.count / self.weight) ** _RECENCY)

    def _started(self) -> "SketchStream":
        """What this stream would be if its initial rows were solved now."""
        other = deepcopy(self)
        other._start_sketch()  # noqa: SLF001
        return other

    def _add_initial(self, rows: Floats) -> None:
        for row in rows:
            # A run of equal rows, such as a sensor warming up, must not be taken for the centre.
            if self.initial_rows and np.array_equal(row, self.initial_rows[-1]):
                self.ignored += 1
            else:
                self.initial_rows.append(row.copy())

    def _start_sketch(self) -> bool:
        with serial_blas():
            self.sketch, self.scores, converged = Sketch.of_rows(
                self.initial_rows, self.k, self.width, self.seed
            )
        self._plan_stage()
        return converged

    def stage_length(self, rows_before: float) -> int:
        share = _SHORT_STAGE if self.p * self.width**2 <= _CHEAP_WORK else _LONG_STAGE
        length = max(math.ceil(share * rows_before), self.width, _LEAST_ROWS)
        return min(length, self.forgetting.longest_stage) if self.forgetting else length

    def _plan_stage(self) -> None:
        self.stage_end = self.rows + self.stage_length(self.weight)
        if self.forgetting:
            self.forgetting.components = self.forgetting.aligned(self.leading(self.k)[0].T.copy())

    def close_stage(self, threads: int) -> None:
        """Fold the open stage into the sketch, and discount earlier rows if the centre moved."""
        assert self.sketch is not None
        sketch, kept, has_moved = self.sketch, 1.0, False
        rows, self.drift.misfit = int(sketch.sums.scores.count), self.misfit()
        self.scores, self.recent = self.all_scores(), self._recent_scores()
        if self.forgetting:
            signs = sketch.sums.sign_total(sketch.affine)
            kept, has_moved = self.forgetting.note_stage(signs, rows, self.rows)
            if has_moved:  # these signs point from the old centre to the new, and say little else
                kept = min(self.stage_length(self.weight) / self.weight, kept)
        elif self.version > 1:
            bias = centering_bias(sketch.sums, sketch.affine)
            kept = self.drift.note_stage(bias, rows, self.weight)
            has_moved = self.drift.discounted
        if has_moved:  # earlier rows no longer hold the centre back
            sketch.affine.history[median.WEIGHT] = 0.0
            self.recent.table[:] = 0.0
        self.scores = self.scores.rotated(
            sketch.close_stage(self.seed, threads, bool(self.forgetting))
        )
        self._discount(kept)
        self._plan_stage()

    def _discount(self, kept: float) -> None:
        """Between two stages, let all rows so far keep only this share of their weight."""
        assert self.sketch is not None
        weight = kept * self.weight
        self.sketch.values *= kept
        if self.forgetting:
            self.forgetting.discount(kept, self.weight)
            self.sketch.affine.history[[median.WEIGHT, median.ROWS]] *= kept
            self.scores = discounted(self.scores, kept)
        self.ignored = self.rows - (weight if self.forgetting else round(weight))
