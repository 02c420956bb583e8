"""What the commands say about a fit, its error bars and the rows that it flags."""

import numpy as np
import pandas as pd

from streampca._diagnostics.outliers import ANOMALY_SHARE, Distances, OutlierRule
from streampca._diagnostics.result import WELL_DETERMINED, Fit, Result, well_determined
from streampca._kernels.panels import Mask
from streampca._preprocessing import Dataset
from streampca._solvers.solution import COVARIANCE, GRAM, SKETCH
from streampca.cli.display import Display
from streampca.cli.inputs import counted
from streampca.cli.options import FitOptions

_ROUTES = {
    COVARIANCE: "from the covariance matrix",
    GRAM: "from the Gram matrix",
    SKETCH: "from a sketch (our addition to the paper)",
}


def say_fitted(fit: Fit, fitting: FitOptions, data: Dataset, display: Display) -> None:
    k, passes = len(fit.estimate.components), data.passes + fit.passes + 1
    how = fitting.method
    if fit.route is not None:
        how = f"{'ordinary' if fit.is_ordinary else 'robust'} PCA, {_ROUTES[fit.route]}"
    outcome = {True: ", converged", False: ", not known to have converged", None: ""}[fit.converged]
    if fitting.half_life is not None:
        outcome = f", with a half-life of {fitting.half_life:,.10g} rows"
    parts = [f"{data.passes} to preprocess"] * (data.passes > 0)
    parts += [f"{fit.passes} to fit", "1 to project"]
    copied = " A temporary copy spared reading the input for each." * (
        data.is_persisted and passes > 2
    )
    display.say(
        f"Fitted {counted(k, 'component')} by {how}{outcome}. "
        f"{passes} passes over the rows: {', '.join(parts)}.{copied}"
    )
    if (share := fitting.n_components or 1) < 1:
        robustly = "" if fit.is_ordinary else ", by a measure that heavy tails do not move"
        display.say(f"No fewer hold over {100 * share:g}% of the variance{robustly}.")


def say_errors(result: Result, groups: str | None, display: Display) -> None:
    """Once the scores have been read. `groups` is the column that labels the rows, if any does."""
    errors, dependence, rows = result.fit.errors, result.dependence(), result.scores.rows
    if errors is None:
        return
    k, well = len(errors.components), well_determined(errors)
    is_qualified = dependence is None or dependence.in_doubt or groups is not None
    count = f"{well} of {counted(k, 'leading component')} {'is' if 1 in (well, k) else 'are'}"
    whole = f" That of the whole subspace is {errors.subspace:.2g}."
    if k >= rows.n - 1:
        whole = " So few rows cannot tell that of the whole subspace: ask for fewer components."
    display.say(
        f"{'If the rows were independent: ' * is_qualified}{count} well determined: the estimated "
        f"squared sine of each to the population's is under {WELL_DETERMINED:g}."
        f"{whole * (k < rows.p)}"
    )
    if dependence is None or not is_qualified:
        return
    parts = f"{dependence.n_groups} blocks of successive rows"
    if groups is not None:
        parts = f"the groups of {groups!r}"
    if not dependence.is_estimated:
        display.say(f"There are too few rows or groups to tell the error by {parts}.")
        return
    by_groups = dependence.errors
    whole = f", and the subspace's error is {by_groups.subspace:.2g}" * (
        k < min(rows.p, rows.n - 1)
    )
    if dependence.in_doubt:
        cause = ", as in a time series or a sorted table" * (groups is None)
        display.say(f"But {parts} disagree much more than independent rows would{cause}.")
    display.say(
        f"If only {parts} are independent, the count is {well_determined(by_groups)}{whole}."
    )


def say_flagged(
    rule: OutlierRule, distances: Distances, features: pd.Index, display: Display
) -> None:
    anomaly, outlier = distances.anomaly, distances.outlier
    counts = np.bincount(distances.top_feature[anomaly], minlength=1)
    commonest = f" The commonest top feature is {features[counts.argmax()]!r}, in {counts.max():,}."
    display.say(
        f"{_flagged(anomaly, 'an anomaly', 'anomalies')}, rare by the fit's own tails; "
        f"clean rows would give about {ANOMALY_SHARE:.0%}."
        f"{commonest * int(counts.max() > 1)}"
    )
    expected = rule.summary(len(features))["expected_share"]
    display.say(
        f"{_flagged(outlier, 'an outlier', 'outliers')}; "
        f"clean Gaussian rows would give {expected:.1%}, and heavy tails more."
    )


def _flagged(flags: Mask, one: str, several: str) -> str:
    count = int(flags.sum())
    kind = one if count == 1 else several
    return f"Flagged {counted(count, 'row')} as {kind} ({flags.mean():.1%})"
