"""A monitor's whole state, and what it does with a row."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from streampca._data import DenseBlock, Projection, row_lengths
from streampca._diagnostics.outliers import OutlierRule
from streampca._diagnostics.reference import Residuals
from streampca._kernels.panels import Floats, Ints, Mask, padded
from streampca._kernels.rows import LARGEST
from streampca._monitor.scales import RunningScales
from streampca._monitor.window import Window
from streampca._preprocessing import Fill
from streampca._solvers.estimate import Estimate, with_spares
from streampca._solvers.sketch import SketchStream
from streampca._solvers.state import COUNT, MOST, Array, Maybe, Part, Rules
from streampca._utils.machine import serial_blas

_LEAST_STAGE, _MOST_STAGE, _STAGES_A_MEMORY = 20, 500, 4
#: A stage is disturbed if more than this share of its rows raise an alarm, and more than two.
_DISTURBED = 0.1
#: A disturbance is a lasting change once it is longer than this share of the memory.
_LASTING = 0.5
#: After a lasting change, the old components keep this share of the weight of a stage.
_OLD_FIT = 1 / 8
_COMPARED_ROWS = 128


class Verdicts(NamedTuple):
    """What `Monitor.update` says of each row. Its docstring defines the fields."""

    scores: Floats
    score_distance: Floats
    orthogonal_distance: Floats
    anomaly: Mask
    top_feature: Ints
    warm_up: Mask


@dataclass
class Tracker:
    """Rows wait in the `stage` until it is full, so it does not matter how they come.

    The `components`, `eigenvalues`, `center`, `scales` and `rule` change only between stages.
    The centre is in the data's units, and NaN for a feature that has had no value. The `stream`
    gets scaled offsets from it, plus its own centre, the `origin`, so a new scale moves no centre.
    Of all `rows`, so many were `learned`, and the latest so many were `disturbed`. If that
    has lasted, the stream `is_changing`.
    """

    stream: SketchStream
    window: Window
    scales: RunningScales
    is_scaled: bool
    warm_up: int
    components: Floats
    eigenvalues: Floats
    center: Floats
    origin: Floats
    rule: OutlierRule | None = None
    stage: list[Floats] = field(default_factory=list)
    rows: int = 0
    stage_end: int = _LEAST_STAGE
    learned: int = 0
    disturbed: int = 0
    is_changing: bool = False

    @classmethod
    def empty(cls, k: int, p: int, half_life: float, warm_up: int, is_scaled: bool) -> "Tracker":
        scales = RunningScales(np.ones(p), np.zeros(p))
        fit = np.zeros((k, p)), np.zeros(k), np.full(p, np.nan), np.zeros(p)
        return cls(*_blank(k, p, half_life), scales, is_scaled, warm_up, *fit)

    def rules(self) -> Rules:
        yield {"stream": Part(SketchStream, read=COUNT)}
        k, p = self.stream.k, self.stream.p
        yield {
            "window": Part(Window, k=k),
            "scales": Part(RunningScales, p=p),
            "is_scaled": bool,
            "is_changing": bool,
            "components": Array((k, p)),
            "eigenvalues": Array((k,)),
            "center": Array((p,), None),
            "origin": Array((p,)),
            "rule": Maybe(Part(OutlierRule, k=k)),
            "stage": [Array((None, p), None)],
        } | dict.fromkeys(("warm_up", "rows", "learned", "disturbed"), COUNT)
        yield {"stage_end": range(self.rows + 1, self.rows + _MOST_STAGE + _LEAST_STAGE)}

    def start_from(self, fit: Estimate, scales: Floats, n: int, rule: OutlierRule | None) -> None:
        """Take a fit of n scaled rows for the past. With its `rule`, no warm-up is needed."""
        self.learned = min(n, int(self._half_life))
        self.components, self.eigenvalues, self.rule = fit.components, fit.eigenvalues, rule
        self.center = fit.center * scales
        self.scales = RunningScales(scales.copy(), np.full(len(scales), float(self.learned)))
        self.window.due_in = self.warm_up  # until then the fit's cut-offs are the better
        self.warm_up = 0 if rule else self.learned + self.warm_up

    def update(self, rows: Floats) -> Verdicts:
        """The rows are doubles, with NaN for a gap."""
        parts, start = list[Verdicts](), 0
        while start < len(rows) or not parts:
            some = rows[start : start + self.stage_end - self.rows].copy()
            parts.append(self._judged(some))
            self.stage.append(some)
            self.rows, start = self.rows + len(some), start + len(some)
            if self.rows == self.stage_end:
                # Judged again as one, so that not even rounding depends on how the rows came.
                whole = some if len(self.stage) == 1 else np.concatenate(self.stage)
                with serial_blas():
                    self._close_stage(whole, parts[-1] if whole is some else self._judged(whole))
        return (
            parts[0]
            if len(parts) == 1
            else Verdicts(*map(np.concatenate, zip(*parts, strict=True)))
        )

    @property
    def _half_life(self) -> float:
        return self.stream.half_life or MOST

    @property
    def memory(self) -> int:
        """About how many rows the fit rests on."""
        return min(self.learned, int(self._half_life))

    def _offsets(self, rows: Floats) -> tuple[Floats, Ints | None]:
        """The rows less the centre, scaled and filled, and how many gaps each had, if any did."""
        with np.errstate(over="ignore"):
            offsets = (rows - self.center) / self.scales.values
        if math.isfinite(np.vdot(offsets, offsets)):
            return offsets, None
        fill = Fill((self.components, self.eigenvalues, np.zeros(rows.shape[1])), MOST, 0.0)
        filled = fill.apply(DenseBlock(offsets.clip(-LARGEST, LARGEST)))
        return filled.data, np.isnan(offsets).sum(axis=1)

    def _projected(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The rows' offsets, their scores, and their distances from the subspace."""
        (offsets, gaps), (k, p) = self._offsets(rows), self.components.shape
        scores = offsets @ self.components.T
        distances = row_lengths(offsets - scores @ self.components)
        if gaps is not None:  # filled values lie on the subspace, and hide their share of it
            distances *= np.sqrt(max(p - k, 1) / np.maximum(p - k - gaps, 1))
        return offsets, scores, distances

    def _judged(self, rows: Floats) -> Verdicts:
        """They belong to one stage."""
        n, is_warming = len(rows), self.rule is None or self.learned < self.warm_up
        warm_up, anomaly, top = np.full(n, is_warming), np.zeros(n, bool), np.full(n, -1)
        if self.rule is None:
            scores = np.full((n, len(self.components)), np.nan)
            return Verdicts(scores, np.full(n, np.nan), np.full(n, np.nan), anomaly, top, warm_up)
        offsets, scores, distances = self._projected(rows)
        within, _, flagged = self.rule.flags(scores, distances)
        if not is_warming and (anomaly := flagged).any():
            block, projection = (
                DenseBlock(offsets[anomaly]),
                Projection(self.components, 0 * self.origin),
            )
            top[anomaly] = self.rule.top_features(block, scores[anomaly], projection)
        return Verdicts(scores, within, distances, anomaly, top, warm_up)

    def _close_stage(self, rows: Floats, found: Verdicts) -> None:
        """A disturbed stage teaches nothing, and a lone alarm only the cut-offs, whose tail it is.

        Once a disturbance has lasted, every row teaches until it is over.
        """
        is_disturbed = int(found.anomaly.sum()) > max(_DISTURBED * len(rows), 2)
        self.disturbed = self.disturbed + len(rows) if is_disturbed else 0
        has_lasted = self.disturbed > max(_LASTING * self.memory, 2 * _LEAST_STAGE)
        has_changed = has_lasted and not self.is_changing
        self.is_changing = is_disturbed and (has_lasted or self.is_changing)
        counted = ~np.isnan(rows).all(axis=1) & (self.is_changing or not is_disturbed)
        if len(taught := rows[counted & (self.is_changing | ~found.anomaly)]):
            if has_changed:
                self._begin_again(taught)
            elif self.rule is not None:
                distances = found.orthogonal_distance[counted]
                self.window.add(found.scores[counted], distances, self._half_life)
            is_due = self.learned < self.warm_up or self.is_changing or self.window.due_in <= 0
            self._learn(taught, math.ceil(_OLD_FIT * len(taught)) if has_changed else self.learned)
            if is_due:
                self._set_cutoffs(taught)
        length = min(max(self.memory // _STAGES_A_MEMORY, _LEAST_STAGE), _MOST_STAGE)
        if 0 < (left := self.warm_up - self.learned) < length + _LEAST_STAGE:
            length = left
        self.stage, self.stage_end = [], self.rows + length

    def _begin_again(self, rows: Floats) -> None:
        """Distances from the old fit would widen the cut-offs so far as to hide the next fault."""
        self.stream, self.window = _blank(self.stream.k, self.stream.p, self._half_life)
        self.center[~np.isnan(rows).all(axis=0)] = np.nan

    def _set_cutoffs(self, rows: Floats) -> None:
        """At the start and after a change no rows are held out yet, and the stage's own serve."""
        is_empty = not len(self.window.scores)
        offsets, scores, distances = self._projected(rows if is_empty else rows[-_COMPARED_ROWS:])
        window = Window(scores, distances) if is_empty else self.window
        self.rule = window.rule(Residuals.of(offsets[-_COMPARED_ROWS:], self.components))

    def _learn(self, rows: Floats, past: int) -> None:
        """If the stream is new, the components so far enter it with the weight of `past` rows."""
        for j in np.flatnonzero(np.isnan(self.center)):
            if len(values := rows[~np.isnan(rows[:, j]), j]):
                self.center[j] = np.median(values)
        if self.is_scaled:
            self.scales.add(rows, 2 ** (-len(rows) / self._half_life))
        block = DenseBlock(self._offsets(rows)[0] + self.origin)
        if past and not self.stream.rows:
            self._start_stream(block, past)
        self.stream.stage_end = self.stream.rows + len(rows)  # its stages are ours
        self.stream.add(block)
        frame, values, origin = self.stream.leading(len(self.components))
        self.center = self.center + (origin - self.origin) * self.scales.values
        # Each component takes the place and the sign of the one that it is most like.
        overlap, order = self.components @ frame, np.arange(len(values))
        if self.learned >= self.warm_up:
            order = linear_sum_assignment(np.abs(overlap), maximize=True)[1]
        signs = np.where(overlap[:, order].diagonal() < 0, -1.0, 1.0)
        self.components, self.eigenvalues = (frame[:, order] * signs).T.copy(), values[order]
        self.origin, self.learned = origin, self.learned + len(rows)

    def _start_stream(self, block: DenseBlock, past: int) -> None:
        """From the present components. The rows supply spare directions and a typical radius."""
        stream, (k, p) = self.stream, self.components.shape
        stream.add(block)
        frame = np.linalg.qr(np.c_[self.components.T, stream.leading(stream.width)[0]])[0]
        rest = max(1 - self.eigenvalues.sum(), 0.0) / max(p - k, 1)
        values = np.r_[self.eigenvalues, np.full(stream.width - k, rest)]
        stream.rows += past
        stream.restart_from(frame, values, self.origin.copy(), None, past)


def _blank(k: int, p: int, half_life: float) -> tuple[SketchStream, Window]:
    stream = SketchStream.empty(k, p, min(p, padded(with_spares(k))), 0, half_life)
    return stream, Window(np.empty((0, k)), np.empty(0))
