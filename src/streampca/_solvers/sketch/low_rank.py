"""A low-rank estimate U diag(values) U' of the summed sign matrix, and its update by a stage."""

from dataclasses import dataclass

import numpy as np

from streampca._data import MemoryMatrix, Rows
from streampca._kernels import median
from streampca._kernels.panels import Floats, from_panels, zero_panels
from streampca._solvers.direct import signs_about
from streampca._solvers.median import spatial_median
from streampca._solvers.score_sums import ScoreSums
from streampca._solvers.sign_sums import AffineBasis, SignSums
from streampca._solvers.sketch import nystrom
from streampca._solvers.state import Array, Part, Rules, exactly
from streampca._utils.machine import serial_blas

# The shift, as a share of the sketch's least eigenvalue.
_SHIFT = 0.75
_THREADED_WORK = 2 * 10**7  # smaller factorisations are quicker on one thread


@dataclass
class Sketch:
    """U diag(values) U' for the rows of closed stages, and the `sums` of the open one.

    U is the basis of `affine`. The number of its columns is the sketch's width, l.
    """

    affine: AffineBasis
    values: Floats
    sums: SignSums

    @classmethod
    def of_rows(
        cls, rows: list[Floats], k: int, width: int, seed: int
    ) -> tuple["Sketch", ScoreSums, bool]:
        """The exact sketch of a few rows, their scores, and whether their median converged.

        The list is emptied, and each copy of the rows is freed early, as they set the peak memory.
        """
        points = np.array(rows)
        rows.clear()
        center, _, converged = spatial_median(Rows(MemoryMatrix(points)), 1e-12, 200)
        signs, radii = signs_about(points, center)
        del points
        p, scores = len(center), ScoreSums.empty(k, width)

        def tall(features: slice) -> Floats:
            return signs[:, features].T

        values, mix = nystrom.eigenpairs(tall, np.eye(len(signs)), p, 1)
        basis = zero_panels(p, width)
        nystrom.write_basis(basis, width, tall, mix[:, :width], seed, 1)
        scores.add(signs @ basis, radii, 0.0, float(np.median(radii)))
        signs = signs[:0].copy()  # frees them
        affine = AffineBasis.at(center, basis, k)
        history = affine.history
        history[median.ROWS] = len(radii)
        if radii.any():
            median.set_scale(history, float(np.median(radii[radii > 0])))
            history[median.WEIGHT] = (1 / np.maximum(radii, history[median.FLOOR])).sum()
        return cls(affine, _padded(values, width), SignSums.empty(affine)), scores, converged

    def rules(self, k: int, p: int, width: int) -> Rules:
        yield {"affine": Part(AffineBasis, p=p, columns=width, recorded=exactly(k))}
        yield {"values": Array((width,)), "sums": Part(SignSums, affine=self.affine)}

    def leading(self, count: int, seed: int, forgets: bool) -> tuple[Floats, Floats, Floats]:
        """The frame, eigenvalues and centre that closing the stage now would give."""
        affine, sums, center = self.affine, self.sums, self.affine.center.copy()
        if not sums.tally.any():
            return from_panels(affine.basis, count).copy(), self.values[:count], center
        with serial_blas():
            tall, values, mix, _ = self.factorise(1)
            median.close_stage(
                center, affine.history.copy(), sums.sign_sum.copy(), sums.tally.copy(), forgets
            )
            frame = np.empty((len(center), rank := min(count, len(values))))
            nystrom.over_features(
                lambda rows: np.copyto(frame[rows], tall(rows) @ mix[:, :rank]), len(center), 1
            )
            return nystrom.completed(frame, count, seed), _padded(values, count), center

    def close_stage(self, seed: int, threads: int, forgets: bool) -> Floats:
        """Fold the sums in, and move the centre. Returns the old basis's overlap with the new."""
        affine, sums, width = self.affine, self.sums, len(self.values)
        threads = threads if len(affine.center) * width**2 > _THREADED_WORK else 1
        with serial_blas():
            tall, values, mix, overlap = self.factorise(threads)
            nystrom.write_basis(affine.basis, width, tall, mix, seed, threads)
            median.close_stage(affine.center, affine.history, sums.sign_sum, sums.tally, forgets)
            affine.center_scores = affine.center @ affine.basis
        sums.product[:] = sums.uncentered[:] = 0.0
        sums.scores, self.values = ScoreSums.empty(affine.recorded, width), _padded(values, width)
        return overlap

    def factorise(self, threads: int) -> tuple[nystrom.Tall, Floats, Floats, Floats]:
        """Nystrom's step on the sign matrix less a multiple of I, which is then added back.

        The plain step takes the spectrum outside the basis for zero, and so turns the basis too
        slowly when the wanted eigenvalues stand only a little above the rest.

        The new basis is `tall` times the mix; the last result is the old basis's overlap with it.
        """
        affine, sums, known = self.affine, self.sums, self.values
        p, width = len(affine.center), len(known)

        def core_of(features: slice) -> Floats:
            basis = from_panels(affine.basis[:, features], width)
            return basis.T @ sums.image(affine, features, known)

        core = nystrom.over_features(core_of, p, threads)
        share = 0.0 if width == affine.recorded else _SHIFT  # with no spare direction, no shift
        shift = share * max(float(np.linalg.eigvalsh(core)[0]), 0.0)

        def tall(features: slice) -> Floats:
            return sums.image(affine, features, known - shift)

        core -= shift * np.eye(width)
        values, mix = nystrom.eigenpairs(tall, nystrom.whitening(core), p, threads)
        return tall, values + shift, mix, core @ mix


def _padded(values: Floats, count: int) -> Floats:
    return np.concatenate([values, np.zeros(count)])[:count]
