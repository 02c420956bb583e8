"""A fit, with the pass that scores its rows."""

from typing import NamedTuple

from streampca._diagnostics.dependence import Dependence
from streampca._diagnostics.outliers import OutlierRule
from streampca._diagnostics.scores import ScorePass
from streampca._kernels.panels import Mask
from streampca._solvers.estimate import Errors, Estimate

#: A component is well determined if its estimated squared sine is under this: about 18 degrees.
WELL_DETERMINED = 0.1


class Fit(NamedTuple):
    """What any method found. It rests on the rows that were `kept`, or on all.

    The paper's methods and its baselines have no `errors` or `route`, and do not say whether they
    `converged`. `spread` is the root of the rows' sum of squares about the mean, if it is known.
    """

    estimate: Estimate
    errors: Errors | None = None
    passes: int = 0
    converged: bool | None = None
    route: str | None = None
    is_ordinary: bool = False
    kept: Mask | None = None
    spread: float | None = None


class Result(NamedTuple):
    """`scores` is a pass still to be made, since a million rows' scores need not fit in memory."""

    fit: Fit
    scores: ScorePass
    rule: OutlierRule | None = None

    @property
    def estimate(self) -> Estimate:
        return self.fit.estimate

    def dependence(self) -> Dependence | None:
        """Once the scores have been read."""
        return self.scores.groups and self.fit.errors and self.scores.dependence(self.fit.errors)

    def summary(self) -> dict[str, object]:
        """What `uns["pca"]` holds, once the scores have been read."""
        (variance, ratio), dependence = self.scores.variances(), self.dependence()
        found = {
            "variance": variance,
            "variance_ratio": ratio,
            "eigenvalues": self.estimate.eigenvalues,
        }
        optional = {
            "error": self.fit.errors and self.fit.errors.subspace,
            "component_errors": self.fit.errors and self.fit.errors.components,
            "n_well_determined": self.fit.errors and well_determined(self.fit.errors),
            "block_error": dependence and dependence.errors.subspace,
            "independence_in_doubt": dependence and dependence.in_doubt,
            "n_passes": self.fit.passes or None,
            "converged": self.fit.converged,
            "solver": self.fit.route,
        }
        return found | {key: value for key, value in optional.items() if value is not None}


def well_determined(errors: Errors) -> int:
    """How many of the leading components are."""
    return int((errors.components < WELL_DETERMINED).cumprod().sum())
