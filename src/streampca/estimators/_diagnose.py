"""`streampca.diagnose`, the outlier map of a fit."""

from functools import partial
from typing import TYPE_CHECKING

from streampca._data import MatrixLike
from streampca._diagnostics.outliers import LEVEL, Distances, OutlierRule
from streampca._diagnostics.reference import Reference
from streampca._utils.arguments import check_between
from streampca._utils.machine import thread_count
from streampca.estimators import BasePCA, rows_and_projection
from streampca.estimators._base import warn_of
from streampca.io import LazyMatrix

if TYPE_CHECKING:
    import pandas as pd


def diagnose(
    fitted: BasePCA, X: MatrixLike, *, level: float = LEVEL, reference: MatrixLike | None = None
) -> "pd.DataFrame":
    """Which rows are anomalies or outliers, how far they lie, and in which feature.

    Parameters
    ----------
    fitted : estimator
        Any fitted estimator of this package.
    X : array-like, sparse matrix, DataFrame, Dask array or lazy matrix, of shape (n, p)
        The rows to judge. They are streamed, and sparse rows stay sparse.
    level : float in (1/2, 1), optional
        The chance that a clean Gaussian row stays under each cut-off for outliers. At the default
        about 1% of such rows exceed one or the other. Heavy tails give more.
    reference : matrix with the features of X, optional
        Ordinary rows to set the cut-offs by, such as those of the fit. Without it `PCA` uses the
        cut-offs of its fit, and other estimators take them from X itself.

    Returns
    -------
    DataFrame
        `score_distance` is the length of a row's scores (its coordinates on the components), each
        taken about its median and in units of its MAD (median absolute deviation).
        `orthogonal_distance` is the row's distance from the subspace, in the data's units.
        `outlier` says whether either is far by Gaussian standards. `anomaly` says whether the row
        is rare by the data's own tails, as about 1% of clean rows are. `top_feature` is the name,
        or else the number, of the feature that adds most to the distances. `attrs` has the
        cut-offs, `level` and the `expected_share` of outliers. The index is that of a DataFrame
        or a lazy matrix.

    Warns
    -----
    UserWarning
        If the rows that set the cut-offs are too few, are mostly identical, or lie to one side of
        the fit.

    References
    ----------
    .. [1] Hubert, M., Rousseeuw, P. J. and Vanden Branden, K. (2005). ROBPCA: a new approach to
       robust principal component analysis. Technometrics 47, 64-79.

    Examples
    --------
    >>> import numpy as np
    >>> from streampca import PCA
    >>> X = np.random.default_rng(0).standard_normal((500, 4)) * [5, 3, 1, 1]
    >>> diagnose(PCA(2).fit(X), [[4, 0, 1, 0], [4, 0, 1, 40]])[["anomaly", "top_feature"]]
       anomaly  top_feature
    0    False            2
    1     True            3
    """
    import pandas as pd

    check_between("level", level, 0.5, 1)
    rows, projection = rows_and_projection(fitted, X)
    rule = OutlierRule.of(_reference(fitted, X, reference), level)
    threads = thread_count(fitted.get_params().get("n_jobs"))
    found = Distances.joined(rows.map(partial(rule.judge, projection=projection), threads))
    index = (
        X.index
        if isinstance(X, pd.DataFrame)
        else X.obs_names
        if isinstance(X, LazyMatrix)
        else None
    )
    names = getattr(X, "columns", getattr(fitted, "feature_names_in_", rows.names))
    table = pd.DataFrame(found.columns(None if names is None else pd.Index(names)), index)
    table.attrs = rule.summary(rows.p)
    return table


def _reference(fitted: BasePCA, X: MatrixLike, given: MatrixLike | None) -> Reference:
    kept: Reference | None = getattr(fitted, "_reference", None)
    # Users may drop the last components by hand.
    if given is None and kept is not None and kept.scores.shape[1] == len(fitted.components_):
        warn_of(kept.doubts())
        return kept
    rows, projection = rows_and_projection(fitted, X if given is None else given)
    found = Reference.of(rows, projection, 0, getattr(fitted, "robust", True))
    advice = " Give the rows of the fit, or others like them, as `reference`."
    warn_of([doubt + advice for doubt in found.doubts()] + found.tie_warnings())
    # As many rows as the fit had are taken to be its own. If not, the cut-offs are a bit wide.
    is_own = getattr(fitted, "n_samples_seen_", rows.n) == rows.n
    return found._replace(n_fitted=rows.n * is_own)
