"""A monitor's whole state: how it judges a row, and which rows it learns from."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streampca._data import DenseBlock, Projection, row_lengths
from streampca._diagnostics.outliers import OutlierRule
from streampca._diagnostics.reference import Residuals
from streampca._kernels.panels import Floats, Ints, Mask
from streampca._monitor.running_fit import RunningFit
from streampca._monitor.scales import RunningScales
from streampca._monitor.window import Window
from streampca._solvers.estimate import Estimate
from streampca._solvers.state import COUNT, Array, Maybe, Part, Rules
from streampca._utils.machine import serial_blas

_LEAST_STAGE, _MOST_STAGE, _STAGES_A_MEMORY = 20, 500, 4
#: A stage is disturbed if more than this share of its rows raise an alarm, and more than two.
_DISTURBED = 0.1
#: A disturbance is a lasting change once it is longer than this share of the memory.
_LASTING = 0.5
#: After a lasting change, the old components keep this share of the weight of a stage.
_OLD_FIT = 1 / 8
#: In the warm-up, and while a change is learned, rows at so many times the cut-off show a change.
_FAR = 10
_COMPARED_ROWS = 128
_THREADED_VALUES = 10_000  # BLAS would wake threads for more, which costs more than it gains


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

    The `fit` and the `rule` change only between stages. Of all `rows`, so many were `learned`, and
    the latest so many were `disturbed`. If that has lasted, the stream `is_changing`.
    """

    fit: RunningFit
    window: Window
    warm_up: int
    rule: OutlierRule | None = None
    stage: list[Floats] = field(default_factory=list)
    rows: int = 0
    stage_end: int = _LEAST_STAGE
    learned: int = 0
    disturbed: int = 0
    is_changing: bool = False

    @classmethod
    def empty(cls, k: int, p: int, half_life: float, warm_up: int, is_scaled: bool) -> "Tracker":
        return cls(RunningFit.empty(k, p, half_life, is_scaled), Window.empty(k), warm_up)

    def rules(self) -> Rules:
        yield {"fit": Part(RunningFit), "is_changing": bool}
        k, p = self.fit.components.shape
        yield {"window": Part(Window, k=k), "rule": Maybe(Part(OutlierRule, k=k))}
        yield {"stage": [Array((None, p), None)]}
        yield dict.fromkeys(("warm_up", "rows", "learned", "disturbed"), COUNT)
        yield {"stage_end": range(self.rows + 1, self.rows + _MOST_STAGE + _LEAST_STAGE)}

    @property
    def memory(self) -> int:
        """About how many rows the fit rests on."""
        return min(self.learned, int(self.fit.half_life))

    def start_from(self, past: Estimate, units: Floats, n: int, rule: OutlierRule | None) -> None:
        """Take a fit of n rows in these units. With its `rule`, no warm-up is needed."""
        fit, self.rule, self.learned = self.fit, rule, min(n, int(self.fit.half_life))
        fit.components, fit.eigenvalues = past.components, past.eigenvalues
        fit.center, fit.units = past.center * units, units.copy()
        if fit.scales is not None:
            fit.scales = RunningScales(units.copy(), np.full(len(units), float(self.learned)))
        self.window.due_in = self.warm_up  # until then the fit's cut-offs are the better
        self.warm_up = 0 if rule else self.learned + self.warm_up

    def update(self, rows: Floats) -> Verdicts:
        """The rows are doubles, with NaN for a gap."""
        if len(rows) <= 1:
            return self._take(rows)
        parts, start = list[Verdicts](), 0
        with serial_blas(rows.size > _THREADED_VALUES):
            while start < len(rows):
                stop = start + self.stage_end - self.rows
                parts.append(self._take(rows[start:stop]))
                start = stop
        return Verdicts(*map(np.concatenate, zip(*parts, strict=True)))

    def _take(self, rows: Floats) -> Verdicts:
        """They fit into the open stage."""
        self.stage.append(rows := rows.copy())
        found = (len(rows) == 1 and self._if_ordinary(rows[0])) or self._judged(rows)
        self.rows += len(rows)
        if self.rows == self.stage_end:
            with serial_blas():
                # Judged again as one, so that not even rounding depends on how the rows came.
                whole = rows if len(self.stage) == 1 else np.concatenate(self.stage)
                self._close_stage(whole, found if whole is rows else self._judged(whole))
        return found

    def _if_ordinary(self, row: Floats) -> Verdicts | None:
        """A short cut for a lone row with no gap and no alarm: scalars cost less than arrays."""
        offset, components = self.fit.offsets(row), self.fit.components
        if self.rule is None or not math.isfinite(np.vdot(offset, offset)):
            return None
        scores = components.dot(offset)
        distance = row_lengths(offset - scores.dot(components))
        within, _, is_alarm = self.rule.flags(scores, distance)
        fields = within, distance, False, -1, self.learned < self.warm_up
        return None if is_alarm else Verdicts(scores[None], *(np.array([x]) for x in fields))

    def _judged(self, rows: Floats) -> Verdicts:
        """They belong to one stage."""
        n, is_warming = len(rows), self.rule is None or self.learned < self.warm_up
        warm_up, anomaly, top = np.full(n, is_warming), np.zeros(n, bool), np.full(n, -1)
        if self.rule is None:
            scores = np.full((n, len(self.fit.components)), np.nan)
            return Verdicts(scores, np.full(n, np.nan), np.full(n, np.nan), anomaly, top, warm_up)
        offsets, scores, distances = self.fit.project(rows)
        within, _, flagged = self.rule.flags(scores, distances)
        if not is_warming and (anomaly := flagged).any():
            projection = Projection(self.fit.components, np.zeros(rows.shape[1]))
            block = DenseBlock(offsets[anomaly])
            top[anomaly] = self.rule.top_features(block, scores[anomaly], projection)
        return Verdicts(scores, within, distances, anomaly, top, warm_up)

    def _close_stage(self, rows: Floats, found: Verdicts) -> None:
        """A disturbed stage teaches nothing, and a lone alarm only the cut-offs, whose tail it is.

        Once a disturbance has lasted, every row teaches until it is over.
        """
        is_disturbed = _are_many(found.anomaly)
        self.disturbed = self.disturbed + len(rows) if is_disturbed else 0
        has_changed = self._has_changed(found)
        self.is_changing = is_disturbed and (has_changed or self.is_changing)
        counted = ~np.isnan(rows).all(axis=1) & (self.is_changing or not is_disturbed)
        if len(taught := rows[counted & (self.is_changing | ~found.anomaly)]):
            past, is_warm = self.learned, self.learned >= self.warm_up
            if has_changed:
                # Distances from the old fit would widen the cut-offs, and hide the next fault.
                self.window = Window.empty(len(self.fit.components))
                self.fit.forget(taught)
                past = math.ceil(_OLD_FIT * len(taught))
            elif self.rule is not None:
                distances = found.orthogonal_distance[counted]
                self.window.add(found.scores[counted], distances, self.fit.half_life)
            self.fit.learn(taught, past, keeps_order=is_warm)
            self.learned += len(taught)
            if not is_warm or self.is_changing or self.window.due_in <= 0:
                self._set_cutoffs(taught)
        length = min(max(self.memory // _STAGES_A_MEMORY, _LEAST_STAGE), _MOST_STAGE)
        if 0 < (left := self.warm_up - self.learned) < length + _LEAST_STAGE:
            length = left
        self.stage, self.stage_end = [], self.rows + length

    def _has_changed(self, found: Verdicts) -> bool:
        """While every row teaches, a change cannot be waited out, and far rows show it at once."""
        if self.rule is not None and (self.is_changing or self.learned < self.warm_up):
            cutoff = max(self.rule.orthogonal_tail, self.rule.orthogonal_cutoff)
            return _are_many(found.orthogonal_distance / _FAR > cutoff)
        return self.disturbed > max(_LASTING * self.memory, 2 * _LEAST_STAGE)

    def _set_cutoffs(self, rows: Floats) -> None:
        """At the start and after a change no rows are held out yet, and the stage's own serve."""
        is_empty = not len(self.window.scores)
        offsets, scores, distances = self.fit.project(rows if is_empty else rows[-_COMPARED_ROWS:])
        window = Window(scores, distances) if is_empty else self.window
        self.rule = window.rule(Residuals.of(offsets[-_COMPARED_ROWS:], self.fit.components))


def _are_many(alarms: Mask) -> bool:
    return int(alarms.sum()) > max(_DISTURBED * len(alarms), 2)
