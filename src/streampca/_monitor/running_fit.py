"""The components, centre and units of a stream's recent rows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from streampca._data import DenseBlock, row_lengths
from streampca._kernels.panels import Floats, Ints, padded
from streampca._kernels.rows import LARGEST
from streampca._monitor.scales import RunningScales
from streampca._preprocessing import Fill
from streampca._solvers.estimate import with_spares
from streampca._solvers.sketch import SketchStream
from streampca._solvers.state import COUNT, MOST, POSITIVE, Array, Maybe, Part, Rules

#: The units change once the logarithm of a scale has moved so far from them.
_STALE_UNITS = 0.1


@dataclass
class RunningFit:
    """It changes only when it learns. Features are divided by the `units`.

    Those follow the running `scales`, if there are any, in steps. The `center` is in the data's
    own units, and NaN for a feature that has had no value. The `stream` gets scaled offsets from
    it, plus its own centre, the `origin`, so new units move no centre.
    """

    stream: SketchStream
    scales: RunningScales | None
    components: Floats
    eigenvalues: Floats
    center: Floats
    units: Floats
    origin: Floats

    @classmethod
    def empty(cls, k: int, p: int, half_life: float, is_scaled: bool) -> "RunningFit":
        stream = SketchStream.empty(k, p, min(p, padded(with_spares(k))), 0, half_life)
        scales = RunningScales(np.ones(p), np.zeros(p)) if is_scaled else None
        center, units = np.full(p, np.nan), np.ones(p)
        return cls(stream, scales, np.zeros((k, p)), np.zeros(k), center, units, np.zeros(p))

    def rules(self) -> Rules:
        yield {"stream": Part(SketchStream, read=COUNT)}
        k, p = self.stream.k, self.stream.p
        yield {
            "scales": Maybe(Part(RunningScales, p=p)),
            "components": Array((k, p)),
            "eigenvalues": Array((k,)),
            "center": Array((p,), None),
            "units": Array((p,), POSITIVE),
            "origin": Array((p,)),
        }

    @property
    def half_life(self) -> float:
        return self.stream.half_life or MOST

    def offsets(self, rows: Floats) -> Floats:
        """The rows less the centre, in the units. A gap stays NaN."""
        with np.errstate(over="ignore"):
            return (rows - self.center) / self.units

    def project(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The rows' filled offsets, their scores, and their distances from the subspace."""
        (offsets, gaps), (k, p) = self._filled(rows), self.components.shape
        scores = offsets @ self.components.T
        distances = row_lengths(offsets - scores @ self.components)
        if gaps is not None:  # filled values lie on the subspace, and hide their share of it
            distances *= np.sqrt(max(p - k, 1) / np.maximum(p - k - gaps, 1))
        return offsets, scores, distances

    def forget(self, rows: Floats) -> None:
        """Drop the sketch, and the centre of each feature that these rows can give a new one."""
        old = self.stream
        self.stream = SketchStream.empty(old.k, old.p, old.width, old.seed, old.half_life)
        self.center[~np.isnan(rows).all(axis=0)] = np.nan

    def learn(self, rows: Floats, past: int, keeps_order: bool) -> None:
        """If the sketch is new, the present components enter it with the weight of `past` rows."""
        for j in np.flatnonzero(np.isnan(self.center)):
            if len(values := rows[~np.isnan(rows[:, j]), j]):
                self.center[j] = np.median(values)
        if self.scales is not None:
            self.scales.add(rows, self.center, 2 ** (-len(rows) / self.half_life))
            self._follow_scales(self.scales.values)
        block = DenseBlock(self._filled(rows)[0] + self.origin)
        if past and not self.stream.rows:
            self._start_stream(block, past)
        self.stream.stage_end = self.stream.rows + len(rows)  # its stages are the monitor's
        self.stream.add(block)
        frame, values, origin = self.stream.leading(len(self.components))
        self.center, self.origin = self.center + (origin - self.origin) * self.units, origin
        # Each component takes the place and the sign of the one that it is most like.
        overlap, order = self.components @ frame, np.arange(len(values))
        if keeps_order:
            order = linear_sum_assignment(np.abs(overlap), maximize=True)[1]
        signs = np.where(overlap[:, order].diagonal() < 0, -1.0, 1.0)
        self.components, self.eigenvalues = (frame[:, order] * signs).T.copy(), values[order]

    def _filled(self, rows: Floats) -> tuple[Floats, Ints | None]:
        """The offsets with their gaps filled, and how many gaps each row had, if any did."""
        offsets = self.offsets(rows)
        if math.isfinite(np.vdot(offsets, offsets)):
            return offsets, None
        fill = Fill((self.components, self.eigenvalues, np.zeros(rows.shape[1])), MOST, 0.0)
        filled = fill.apply(DenseBlock(offsets.clip(-LARGEST, LARGEST)))
        return filled.data, np.isnan(offsets).sum(axis=1)

    def _follow_scales(self, scales: Floats) -> None:
        """Take them for the units if those are stale, and carry the fit over.

        Left as it is, the fit would miss the rows by as much as the units changed, which is far
        more than the noise of precise sensors.
        """
        logs = np.log(self.units) - np.log(scales)
        if np.abs(logs).max() <= _STALE_UNITS:
            return
        stream, ratios, self.units = self.stream, np.exp(logs - logs.max())[:, None], scales.copy()
        frame, triangle = np.linalg.qr(ratios * self.components.T)
        self.components = (frame * np.sign(triangle.diagonal())).T
        if stream.sketch is not None:
            frame, values, origin = stream.leading(stream.width)
            factor = ratios * frame * np.sqrt(values.clip(0))
            frame, roots, _ = np.linalg.svd(factor, full_matrices=False)
            shares = np.square(roots / (row_lengths(roots) or 1.0)) * values.sum()
            stream.restart_from(frame, shares, origin, None, math.ceil(stream.weight))

    def _start_stream(self, block: DenseBlock, past: int) -> None:
        """From the present components. The rows supply spare directions and a typical radius."""
        stream, (k, p) = self.stream, self.components.shape
        stream.add(block)
        frame = np.linalg.qr(np.c_[self.components.T, stream.leading(stream.width)[0]])[0]
        rest = max(1 - self.eigenvalues.sum(), 0.0) / max(p - k, 1)
        values = np.r_[self.eigenvalues, np.full(stream.width - k, rest)]
        stream.rows += past
        stream.restart_from(frame, values, self.origin.copy(), None, past)
