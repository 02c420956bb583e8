"""Algorithm 2: Polyak-Ruppert Oja, a warm start (Algorithm 5) and then averaging (Algorithm 6)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streampca._blocks import Block, cut
from streampca._resources import require_memory
from streampca.estimators._base import check_between, check_count
from streampca.estimators._iterate import Iterate
from streampca.estimators._oja_stream import OjaEstimator, OjaStream
from streampca.geometry import bag_of_medians
from streampca.kernels import oja
from streampca.kernels.panels import Floats


@dataclass(kw_only=True)
class TwoPhaseStream(OjaStream):
    """Algorithm 2 on the n steps that `n_samples` rows make."""

    n_samples: int
    alpha: float
    warm_runs: int
    warm_scale: float
    warm_frames: list[Floats] = field(default_factory=list)

    def admit(self, rows: int) -> None:
        if self.rows + rows > self.n_samples:
            raise ValueError(
                f"This batch would make {self.rows + rows} rows, more than "
                f"n_samples={self.n_samples}, for which the learning rates were set."
            )

    def _take(self, later: Block, earlier: Block, done: int, goal: int) -> None:
        first = done
        while done < goal:
            stop, rates = self._next_stretch(done, goal)
            if rates is not None and self.iterate is not None:
                skip = (done - first) * self.stride
                pair = cut(later, skip, later.shape[0]), cut(earlier, skip, earlier.shape[0])
                self.iterate.run(*pair, self.stride, self.mode, rates, np.ones(len(rates)))
            done = stop

    def _next_stretch(self, done: int, goal: int) -> tuple[int, Floats | None]:
        """Set up the run that step done + 1 belongs to; return where it stops, and its rates."""
        n = self.steps_in(self.n_samples)
        m = n // 2
        run_length = m // self.warm_runs

        if done < run_length * self.warm_runs:  # Algorithm 5, lines 2 to 5
            run, within = divmod(done, run_length)
            if within == 0:
                self._finish_warm_run()
                self.iterate = Iterate.at(self._start(run))
            stop = min(goal, (run + 1) * run_length)
            return stop, np.full(stop - done, self.warm_scale * n**-self.alpha)
        if done < m:  # left over by the division into runs
            return min(goal, m), None
        if done == m:  # Algorithm 5, line 6, and Algorithm 6, line 1
            self._finish_warm_run()
            self.iterate = Iterate.at(bag_of_medians(self.warm_frames), averaging=True)
            self.warm_frames = []
        if done == n - 1:  # the average ends at Q_{n-1}
            return goal, None
        stop = min(goal, n - 1)  # Algorithm 6, lines 2 to 5
        return stop, np.arange(done + 1.0, stop + 1.0) ** -self.alpha

    def _finish_warm_run(self) -> None:
        if self.iterate is not None:
            self.warm_frames.append(self.iterate.frame())
            self.iterate = None


class TwoPhaseEstimator(OjaEstimator):
    """Algorithm 2's arguments, turned into a stream."""

    def _new_stream(self, p: int, n: int | None) -> TwoPhaseStream:
        alpha = check_between("alpha", self.alpha, 1 / 2, 1)
        delta = check_between("delta", self.delta, 0, 1 / 8)
        runs, scale = self.warm_runs, self.warm_scale
        runs = math.ceil(24 * math.log(4 / delta)) if runs == "paper" else runs
        scale = 100 * (1 + alpha) if scale == "paper" else scale
        stream = TwoPhaseStream(
            n_samples=self._planned_rows(n),
            alpha=alpha,
            warm_runs=check_count('warm_runs, unless "paper",', runs, 1),
            warm_scale=check_between('warm_scale, unless "paper",', scale, 0, math.inf),
            **self._stream_options(p),
        )
        least = 2 * runs * stream.stride + (stream.mode != oja.SINGLE and stream.stride == 1)
        if stream.n_samples < least:
            raise ValueError(
                f"{type(self).__name__} with {runs} warm run(s) needs at least {least} rows, "
                f"but has {stream.n_samples} sample(s)."
            )
        require_memory(runs * p * stream.k, f"Keeping {runs} warm frames", "Lower warm_runs.")
        return stream

    def _planned_rows(self, n: int | None) -> int:
        if self.n_samples is None:
            if n is None:
                raise ValueError(
                    "partial_fit needs n_samples, the number of rows that will come: the "
                    "paper's learning rates depend on it. SketchECA does not need it."
                )
            return n
        planned = check_count("n_samples", self.n_samples, 1)
        if n is not None and n > planned:
            raise ValueError(f"X has {n} rows, more than n_samples={planned}.")
        return planned if n is None else n


class AveragedOja(TwoPhaseEstimator):
    """Oja's algorithm with averaging, which needs no knowledge of the eigengap.

    The first half of the n steps finds a warm start: R runs at the rate c n^-alpha, of which
    bag-of-medians picks one. The second half runs at t^-alpha and averages the aligned iterates.
    The rates multiply x x', so rows should have a length near 1. `ECA` has no such need.

    Parameters
    ----------
    n_components : int
        k, the dimension of the subspace.
    alpha : float in (1/2, 1)
        Exponent of the learning rates.
    delta : float in (0, 1/8)
        Confidence level; it matters only to `warm_runs="paper"`.
    warm_runs : int or "paper"
        R. The paper prints ceil(24 log(4 / delta)), which leaves each run too few rows.
    warm_scale : float or "paper"
        c. The paper prints 100 (1 + alpha) and advises less in practice.
    n_samples : int, optional
        How many rows will come at most. `partial_fit` needs it; `fit` counts them.
    assume_centered : bool
        True uses the rows as they are. False uses the differences of disjoint pairs over
        root 2, as in section 3 of the paper, and sets `center_` to the mean.
    init : array of shape (k, p), optional
        Replaces the random start of every warm run.
    random_state : int, numpy generator or None

    Attributes
    ----------
    components_ : array of shape (k, p)
        Before all rows have come, the current iterate or the average so far.
    center_ : array of shape (p,)
    n_samples_seen_ : int

    Examples
    --------
    >>> X = 7 + np.random.default_rng(0).standard_normal((5000, 3)) * [0.3, 0.9, 0.3]
    >>> int(AveragedOja(1, assume_centered=False, random_state=0).fit(X).components_.argmax())
    1
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        alpha: float = 2 / 3,
        delta: float = 0.1,
        warm_runs: int | str = 1,
        warm_scale: float | str = 15.0,
        n_samples: int | None = None,
        assume_centered: bool = True,
        init: Any = None,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.delta = delta
        self.warm_runs = warm_runs
        self.warm_scale = warm_scale
        self.n_samples = n_samples
        self.assume_centered = assume_centered
        self.init = init
        self.random_state = random_state
