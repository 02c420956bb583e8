"""The state of `SketchECA`, and what happens between its stages."""

import math
from dataclasses import dataclass, field

import numpy as np

from streampca._estimate import Estimate, fix_signs
from streampca._machine import serial_blas
from streampca._rows import Block, MemoryMatrix, Rows, cut, dense
from streampca._signs import nystrom
from streampca._signs.center import spatial_median
from streampca._signs.matrix import signs_about
from streampca._signs.sums import SignSums, Viewpoint
from streampca.kernels import median
from streampca.kernels.panels import Floats, from_panels, zero_panels

# A stage is a share of all rows before it. Short stages are a little more accurate, and are used
# where the p l^2 operations that close one take about a millisecond or less.
_SHORT_STAGE, _LONG_STAGE, _CHEAP_WORK = 1 / 8, 1 / 3, 10**6
_LEAST_OPENING = 17
# Shifts, as shares of the sketch's least eigenvalue. A whole pass is a step of the power method,
# which a shift above one half could turn towards the smallest eigenvalues.
_STAGE_SHIFT, _PASS_SHIFT = 0.75, 0.4
_THREADED_WORK = 2 * 10**7  # smaller factorisations are quicker on one thread


@dataclass
class Sketch:
    """U diag(values) U' for the rows of closed stages, and the sums of the open one."""

    view: Viewpoint
    values: Floats
    sums: SignSums


@dataclass
class SketchStream:
    """The first few rows are kept and solved exactly; the rest come in stages.

    `rows` counts those of the current pass, and `repeats` those passed over at the opening.
    """

    k: int
    p: int
    width: int
    seed: int
    rows: int = 0
    repeats: int = 0
    passes: int = 0
    stage_end: int = 0
    opening: list[Floats] = field(default_factory=list)
    sketch: Sketch | None = None
    _cached: Estimate | None = field(default=None, repr=False, compare=False)

    @property
    def room(self) -> int:
        """How many rows can come before something other than summing must happen."""
        if self.sketch is None:
            return max(self.width + 1, _LEAST_OPENING) - len(self.opening)
        return self.stage_end - self.rows

    def add(self, block: Block, threads: int = 1) -> None:
        """Take rows in order, however many stages they span."""
        start, n = 0, block.shape[0]
        while start < n:
            stop = min(n, start + self.room)
            if self.sketch is None:
                self._open_with(dense(cut(block, start, stop)))
            else:
                self.sketch.sums.add(cut(block, start, stop), self.sketch.view)
                self.summed(stop - start, threads)
            start = stop

    def summed(self, rows: int, threads: int) -> None:
        """Note that `rows` more rows, at most `room`, are in the open stage's sums."""
        self._cached = None
        self.rows += rows
        if self.room == 0 and self.passes == 0:
            self.close_stage(threads)

    def restart(self, threads: int) -> None:
        """Begin another pass, as one stage: the basis and centre stay, the sums start afresh."""
        assert self.sketch is not None
        rows = self.rows
        self.close_stage(threads)
        self.sketch.values[:] = 0.0
        self.sketch.view.history[median.WEIGHT] = 0.0
        self.passes += 1
        self.sketch.view.history[median.FLOOR] /= 4.0**self.passes
        self.rows, self.repeats, self.stage_end = 0, 0, rows

    def resume_stages(self, threads: int) -> None:
        """After the last pass, let further rows continue as if there had been only one."""
        self.close_stage(threads)
        self.passes = 0

    def estimate(self) -> Estimate:
        if self._cached is None:
            with serial_blas():
                self._cached = self._estimate()
        return self._cached

    def _estimate(self) -> Estimate:
        if self.sketch is None:
            center, _, tall, values, mix = self._solve_opening(np.array(self.opening))
        else:
            view, sums = self.sketch.view, self.sketch.sums
            tall, values, mix = self._factorise(1)
            center = view.center.copy()
            median.close_stage(center, view.history.copy(), sums.sign_sum.copy(), sums.tally.copy())
        rank = min(self.k, len(values))
        frame = np.empty((self.p, rank))

        nystrom.over_slabs(
            lambda rows: np.copyto(frame[rows], tall(rows) @ mix[:, :rank]), self.p, 1
        )
        components = nystrom.completed(frame, self.k, self.seed).T.copy()
        eigenvalues = np.pad(values[:rank], (0, self.k - rank)) / (self.rows - self.repeats)
        return Estimate(fix_signs(components), eigenvalues, center)

    def _open_with(self, rows: Floats) -> None:
        self._cached = None
        for row in rows:
            # A run of equal rows, such as a sensor warming up, must not become the centre.
            if self.opening and np.array_equal(row, self.opening[-1]):
                self.repeats += 1
            else:
                self.opening.append(row.copy())
        self.rows += len(rows)
        if self.room == 0:
            self._start_sketch()

    def _solve_opening(self, points: Floats) -> tuple[Floats, Floats, nystrom.Tall, Floats, Floats]:
        center, *_ = spatial_median(Rows(MemoryMatrix(points)), tol=1e-12, max_passes=200)
        signs, radii = signs_about(points, center)

        def tall(features: slice) -> Floats:
            return signs[:, features].T

        return center, radii, tall, *nystrom.eigenpairs(tall, np.eye(len(points)), self.p, 1)

    def _start_sketch(self) -> None:
        points, self.opening = np.array(self.opening), []
        with serial_blas():
            center, radii, tall, values, mix = self._solve_opening(points)
            del points
            basis = zero_panels(self.p, self.width)
            nystrom.write_basis(basis, self.width, tall, mix[:, : self.width], self.seed, 1)
            del tall
            view = Viewpoint.at(center, basis)
        view.history[median.ROWS] = len(radii)
        median.set_scale(view.history, float(np.median(radii[radii > 0])) if radii.any() else 0.0)
        if radii.any():
            view.history[median.WEIGHT] = (1 / np.maximum(radii, view.history[median.FLOOR])).sum()
        self.sketch = Sketch(view, self._padded(values), SignSums.empty(view))
        self._plan_stage()

    def _padded(self, values: Floats) -> Floats:
        return np.pad(values[: self.width], (0, max(0, self.width - len(values))))

    def stage_length(self, rows_before: int) -> int:
        share = _SHORT_STAGE if self.p * self.width**2 <= _CHEAP_WORK else _LONG_STAGE
        return max(math.ceil(share * rows_before), self.width, _LEAST_OPENING)

    def _plan_stage(self) -> None:
        self.stage_end = self.rows + self.stage_length(self.rows - self.repeats)

    def _factorise(self, threads: int) -> tuple[nystrom.Tall, Floats, Floats]:
        """Nystrom's step on the sign matrix less a multiple of I, which is then added back.

        The plain step takes the spectrum outside the basis for zero, and so turns the basis too
        slowly when the wanted eigenvalues stand only a little above the rest.
        """
        assert self.sketch is not None
        view, sums, known = self.sketch.view, self.sketch.sums, self.sketch.values

        def core_of(features: slice) -> Floats:
            basis = from_panels(view.basis[:, features], self.width)
            return basis.T @ sums.image(view, features, known)

        core = nystrom.over_slabs(core_of, self.p, threads)
        share = 0.0 if self.width == self.k else _PASS_SHIFT if self.passes else _STAGE_SHIFT
        shift = share * max(float(np.linalg.eigvalsh(core)[0]), 0.0)

        def tall(features: slice) -> Floats:
            return sums.image(view, features, known - shift)

        mix = nystrom.whitening(core - shift * np.eye(self.width))
        values, mix = nystrom.eigenpairs(tall, mix, self.p, threads)
        return tall, values + shift, mix

    def close_stage(self, threads: int) -> None:
        """Fold the open stage into U diag(values) U', and let the centre take its step."""
        assert self.sketch is not None
        view, sums = self.sketch.view, self.sketch.sums
        threads = threads if self.p * self.width**2 > _THREADED_WORK else 1
        with serial_blas():
            tall, values, mix = self._factorise(threads)
            nystrom.write_basis(view.basis, self.width, tall, mix, self.seed, threads)
            median.close_stage(view.center, view.history, sums.sign_sum, sums.tally)
            view.center_scores = view.center @ view.basis
        sums.product[:] = 0.0
        sums.uncentered[:] = 0.0
        self.sketch.values = self._padded(values)
        self._cached = None
        self._plan_stage()
