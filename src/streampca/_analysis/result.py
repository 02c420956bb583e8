"""A fit and the pass that scores its rows."""

from typing import NamedTuple

from streampca._analysis.scores import ScorePass
from streampca._estimate import Estimate
from streampca._machine import thread_count
from streampca._rows import Rows
from streampca.estimators import BasePCA
from streampca.kernels.panels import Floats


class Result(NamedTuple):
    """`scores` is a pass still to be made, since a million rows' scores need not fit in memory."""

    estimate: Estimate
    passes: int
    scores: ScorePass

    def summary(self) -> dict[str, Floats]:
        """What `uns["pca"]` holds, once the scores have been read."""
        variance, ratio = self.scores.variances()
        eigenvalues = self.estimate.eigenvalues
        return {"variance": variance, "variance_ratio": ratio, "eigenvalues": eigenvalues}


def analyse(rows: Rows, estimator: BasePCA, n_jobs: int | None, **fitting: object) -> Result:
    """`fitting` has the `callback` of `fit`, and the progress to `resume`."""
    estimator.fit(rows, **fitting)
    estimate = Estimate(estimator.components_, estimator.eigenvalues_, estimator.center_)
    passes = getattr(estimator, "n_passes_", getattr(estimator, "n_passes", 1))
    return Result(estimate, passes, ScorePass(rows, estimate, thread_count(n_jobs)))
