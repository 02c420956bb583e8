"""Rows and a method in, one result out. The command line and `pca` both come here."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from streampca._data import Projection, Rows
from streampca._diagnostics.dependence import Groups
from streampca._diagnostics.outliers import OutlierRule
from streampca._diagnostics.reference import Reference
from streampca._diagnostics.result import Fit, Result
from streampca._diagnostics.scores import ScorePass
from streampca._preprocessing import Fill
from streampca._solvers.dominance import rank_warnings
from streampca._solvers.estimate import Errors, Estimate
from streampca._solvers.solution import SKETCH
from streampca.estimators import BasePCA, Callback, OrdinaryPCA, Progress, SketchECA
from streampca.estimators._base import warn_of
from streampca.estimators._exact import Problem, refilled, solve
from streampca.estimators._methods import Method

# A fit with a half-life rests on about this many of them, so those rows set its cut-offs.
_REMEMBERED = 3


def analyse(
    rows: Rows,
    method: Method,
    threads: int,
    *,
    labels: ArrayLike | None = None,
    fill: Fill | None = None,
    rule: bool = False,
    judged: bool = False,
    callback: Callback | None = None,
    resume: Progress | None = None,
) -> Result:
    """Fit, and if asked set a `rule` for outliers, by which the scored rows may be `judged`.

    `labels` put the rows in independent groups, and `fill` is the step that fills their gaps.
    """
    groups = Groups.of(labels, rows.n)
    rows.persist(threads)
    if isinstance(method, Problem):
        fit = _solved(rows, method, callback, resume)
    else:
        fit = _fitted(rows, method, callback, resume)
    fit = refilled(fit, fill)
    projection = Projection(fit.estimate.components, fit.estimate.center)
    half_life, own = getattr(method, "half_life", None), rows
    if half_life is not None and (count := round(_REMEMBERED * half_life)) < rows.n:
        own = rows.subset(np.arange(rows.n - count, rows.n), rows.matrix.nnz * count // rows.n)
    reference = Reference.of(own, projection, own.n, not fit.is_ordinary)
    warn_of(reference.tie_warnings() + (reference.doubts() if judged else []))
    found = OutlierRule.of(reference) if rule or judged else None
    # Blocks of rows cannot check a fit that has forgotten most of them.
    has_groups = fit.errors is not None and half_life is None
    scores = ScorePass(
        rows,
        fit.estimate,
        threads,
        rule=found if judged else None,
        groups=groups._replace(kept=fit.kept) if has_groups else None,
        spread=fit.spread if fit.kept is None else None,
    )
    return Result(fit, scores, found)


def _solved(
    rows: Rows, problem: Problem, callback: Callback | None, resume: Progress | None
) -> Fit:
    if problem.n_components > rows.p:
        raise ValueError(
            f"`n_components={problem.n_components:g}` exceeds the number of features, {rows.p}."
        )
    found = solve(rows, problem, callback, resume)
    warn_of(rank_warnings(len(found.estimate.components), rows.n))
    outcome = found.passes, found.converged, found.route
    return Fit(found.estimate, found.errors, *outcome, not problem.robust, found.kept, found.spread)


def _fitted(
    rows: Rows, estimator: BasePCA, callback: Callback | None, resume: Progress | None
) -> Fit:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The scale of column")  # `check_fit` will name it
        estimator.fit(rows, callback=callback, **({"resume": resume} if resume else {}))
    estimate = Estimate(estimator.components_, estimator.eigenvalues_, estimator.center_)
    fit = Fit(estimate, passes=getattr(estimator, "n_passes_", 1))
    if not isinstance(estimator, SketchECA):
        return fit
    return fit._replace(
        errors=Errors(estimator.error_, estimator.component_errors_),
        converged=estimator.converged_,
        route=SKETCH,
        is_ordinary=isinstance(estimator, OrdinaryPCA),
    )
