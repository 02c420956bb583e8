"""PCA, the class to start with: the exact answer by the cheapest route."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from streampca._data import DaskRows, Features, MatrixLike, Projection, Rows, Source
from streampca._diagnostics.dependence import Groups
from streampca._diagnostics.reference import Reference
from streampca._diagnostics.scores import ScorePass
from streampca._kernels.panels import Floats
from streampca._preprocessing import Dataset, Fill, FindGaps, RobustScale, Scale, StandardScale
from streampca._solvers.direct import SMALL
from streampca._solvers.dominance import rank_warnings
from streampca._solvers.estimate import variances_from
from streampca._utils.arguments import check_choice, check_components
from streampca._utils.machine import blas_threads, thread_count
from streampca._utils.names import texts
from streampca._utils.seeds import RandomState
from streampca.estimators._base import BasePCA, warn_of
from streampca.estimators._exact import Problem, imputation, refilled, solve


class PCA(BasePCA):
    """Principal component analysis that heavy tails cannot move, with scikit-learn's interface.

    Each row is replaced by its spatial sign: the unit vector to it from the spatial median, which
    is the point whose distances to the rows have the least sum. The components are the eigenvectors
    of the signs' covariance matrix, so no row counts for more than another. For elliptical data,
    such as Gaussian or Student's t, they estimate those of ordinary PCA.

    The answer is always exact. It is reached by whichever route is cheapest for the data's shape,
    and the rows are read a block at a time, so they need not fit in memory.

    Parameters
    ----------
    n_components : int, float in (0, 1) or None
        How many components to keep, or the share of the variance that the fewest should exceed.
        If `robust`, that share is the one in `robust_variance_ratio_`. None keeps as many as there
        are rows or features, whichever is less.
    robust : bool
        False gives ordinary PCA, with the signs and attributes of scikit-learn's.
    whiten : bool
        Divide each score by its standard deviation.
    scale : bool or "robust"
        First divide each feature by its standard deviation. With "robust", a few extreme values
        do not count towards that.
    impute : bool
        Take NaN in dense rows for missing values, in `fit` and `transform`. Each gets the value
        that the components predict from the rest of its row. Scaling uses the observed values.
    trim : bool
        Leave out the outliers at the level 0.999 and fit again, then once more with those that the
        better fit clears. Without it a cluster of 5% outliers can take a component.
    n_jobs : int, optional
        Threads; -1 is all cores. None is as many as BLAS uses, as in scikit-learn's `PCA`. They
        change the answer by rounding only.
    random_state : int, numpy generator or None
        Seeds the sketch. The other routes use no chance.

    Attributes
    ----------
    components_ : array of shape (k, p)
        Orthonormal rows, strongest first, each with its largest loading positive. Under `scale`
        they apply to the scaled features.
    center_, mean_ : arrays of shape (p,)
        What `transform` subtracts, in the units of X: the spatial median if `robust`, or else the
        mean. `mean_` is scikit-learn's name for it.
    scale_ : array of shape (p,) or None
        What each feature is divided by.
    explained_variance_, explained_variance_ratio_, singular_values_ : arrays of shape (k,)
        The variances of the scores before whitening, their shares of the total, and the roots of
        their sums of squares. With `trim` they are those of the rows that were kept.
    robust_variance_ratio_ : array of shape (k,)
        The shares that the components would have if the tails were Gaussian.
    eigenvalues_ : array of shape (k,)
        Those of the signs' covariance matrix, or without `robust` the shares of the variance.
    noise_variance_ : float
        The mean variance of the directions that were not kept.
    error_ : float
        The estimated squared sine to the population's subspace, from 0 to k, for independent rows.
    component_errors_ : array of shape (k,)
        The same for each component, from 0 to 1.
    block_error_ : float
        What `error_` becomes if only 20 blocks of successive rows are independent, as in a time
        series, or only the `groups` that `fit` was given.
    solver_ : str
        The route taken: "covariance" formed the p x p matrix, "gram" the n x n matrix of inner
        products, and "sketch" refined a sketch of low rank until it converged.
    n_passes_ : int
        How often the solver read the rows.
    converged_ : bool
        False only after a `ConvergenceWarning`.
    n_components_, n_features_in_, n_samples_, n_samples_seen_ : int

    References
    ----------
    Locantore, Marron, Simpson, Tripoli, Zhang and Cohen (1999), "Robust principal component
    analysis for functional data", for the estimator. Dürre, Tyler and Vogel (2016), "On the
    eigenvalues of the spatial sign covariance matrix in more than two dimensions", for the shares.
    Tipping and Bishop (1999), "Probabilistic principal component analysis", and Josse and Husson
    (2012), "Handling missing values in exploratory multivariate data analysis methods", for
    `impute`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = 5 + rng.standard_normal((2000, 3)) * [1, 9, 3] * rng.standard_cauchy((2000, 1))
    >>> pca = PCA(0.95).fit(X)
    >>> pca.components_.argmax(axis=1), pca.robust_variance_ratio_.round(1), pca.solver_
    (array([1, 2]), array([0.9, 0.1]), 'covariance')
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        robust: bool = True,
        whiten: bool = False,
        scale: bool | Literal["robust"] = False,
        impute: bool = False,
        trim: bool = False,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.n_components = n_components
        self.robust = robust
        self.whiten = whiten
        self.scale = scale
        self.impute = impute
        self.trim = trim
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: MatrixLike, y: object = None, *, groups: ArrayLike | None = None) -> Self:
        """Find the components of `X`.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix, lazy matrix or Dask array of shape (n, p)
            One row for each observation. A lazy matrix comes from `streampca.io.open_matrix`.
        y : None
            Ignored; scikit-learn's pipelines pass it.
        groups : array of shape (n,), optional
            A label for each row, such as its donor, if only the groups are independent. It changes
            nothing but `block_error_`.

        Returns
        -------
        self : PCA
            This estimator, fitted.
        """
        self._fit(X, groups, keep_scores=False)
        return self

    def fit_transform(
        self, X: MatrixLike, y: object = None, *, groups: ArrayLike | None = None
    ) -> Floats:
        """Find the components of `X` and its scores, in one pass fewer than `fit` and `transform`.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix, lazy matrix or Dask array of shape (n, p)
            One row for each observation. A lazy matrix comes from `streampca.io.open_matrix`.
        y : None
            Ignored; scikit-learn's pipelines pass it.
        groups : array of shape (n,), optional
            As for `fit`.

        Returns
        -------
        array of shape (n, k)
            As from `transform`.
        """
        scores = self._fit(X, groups, keep_scores=True)
        if scores is None:
            return self.transform(X)
        return np.divide(scores, self._deviations(), out=scores) if self.whiten else scores

    def transform(self, X: MatrixLike) -> Floats:
        """Give the scores of rows: their offsets from `center_`, projected on the components.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix, lazy matrix or Dask array of shape (n, p)
            Rows with the features of the fit.

        Returns
        -------
        array of shape (n, k)
            It is float32 if `X` is, and a Dask array if `X` is.
        """
        rows, plain = self._rows_and_projection(X)
        weights = plain.components / self._deviations()[:, None]
        projection = Projection(weights, plain.center, rows.is_single)
        if isinstance(rows, DaskRows):
            return rows.projected(projection)
        return projection.of_rows(rows, self._threads(rows))

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Map scores back to the points of the fitted subspace that have them.

        Parameters
        ----------
        X : array of shape (n, k)
            Scores, as from `transform`.

        Returns
        -------
        array of shape (n, p)
            In the units of the data, and without gaps. It is float32 if `X` is.
        """
        scores = self._checked_scores(X, [np.float64, np.float32])
        offsets = scores * self._deviations() @ self.components_ * self._scales()
        return (offsets + self.center_).astype(scores.dtype, copy=False)

    @property
    def mean_(self) -> Floats:
        """scikit-learn's name for `center_`."""
        return self.center_

    @mean_.setter
    def mean_(self, center: Floats) -> None:
        self.center_ = center

    @property
    def robust_variance_ratio_(self) -> Floats:
        """The shares of the variance that the components would have if the tails were Gaussian."""
        check_is_fitted(self)
        return self._solution.spectrum.shares()[: self.n_components_]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.allow_nan = self.impute
        return tags

    def _fit(self, X: MatrixLike, labels: ArrayLike | None, keep_scores: bool) -> Floats | None:
        for name in ("robust", "whiten", "impute", "trim"):
            check_choice(name, getattr(self, name), True, False)
        check_choice("scale", self.scale, True, False, "robust")
        given = self._rows(X, least=2)
        groups = Groups.of(labels, given.n)
        wanted = min(given.n, given.p) if self.n_components is None else self.n_components
        problem = Problem(
            wanted, self.robust, self.trim, threads := self._threads(given), self.random_state
        )
        scales, fill = self._learn_steps(given, getattr(X, "columns", given.names), problem)
        rows = _prepared(given, scales, fill)
        solution = refilled(solve(rows, problem), fill)

        components, eigenvalues, center = solution.estimate
        last = ScorePass(
            rows.only(solution.kept),
            solution.estimate,
            threads,
            groups=groups._replace(kept=solution.kept),
            spread=solution.spread,
            single=given.is_single,
        )
        scores = last.run(keep_scores and not isinstance(given, DaskRows))
        projection = Projection(components, center, given.is_single)
        reference = Reference.of(rows, projection, rows.n, self.robust)

        self._note_features(X, given)
        self._solution, self.scale_ = solution._replace(kept=None), scales
        self._missing_share = fill.missing_share if fill else 0.0
        self.components_, self.eigenvalues_ = components, eigenvalues
        self.center_ = center * self._scales()
        self.error_, self.component_errors_ = solution.errors
        self.block_error_ = last.dependence(solution.errors).errors.subspace
        self._reference = reference
        self.solver_, self.n_passes_ = solution.route, solution.passes
        self.converged_ = solution.converged
        self.n_samples_ = self.n_samples_seen_ = rows.n
        self._note_variances(*last.spreads(), solution.n)
        doubts = self._column_warnings(solution.estimate) if self.robust else []
        if self.n_components is not None:
            doubts += rank_warnings(len(components), rows.n)
        warn_of(doubts + reference.tie_warnings())
        return scores

    def _learn_steps(
        self, rows: Rows, names: Iterable[object] | None, problem: Problem
    ) -> tuple[Floats | None, Fill | None]:
        """The features' scales and the filling of gaps, as far as they are needed."""
        if not (self.scale or self.impute):
            return None, None
        rows.persist(problem.threads)
        features = Features(None if names is None else texts(names))
        data = Dataset(Source(rows.matrix, "", features), problem.threads)
        data.has_gaps, scales, fill = self.impute, None, None
        if self.scale:
            scale = RobustScale() if self.scale == "robust" else StandardScale("scale='robust'")
            data.preprocess([scale])
            scales = scale.scales
        if self.impute:
            data.preprocess([gaps := FindGaps()])
        if data.has_gaps:
            data.preprocess([fill := imputation(gaps, problem)])
        return scales, fill

    def _note_variances(self, spreads: Floats, total: float, n: int) -> None:
        """From the roots of the sums of squares: each score's, and that of all the features."""
        shares = (spreads / total) ** 2 if total else 0 * spreads
        self.singular_values_ = spreads
        self.explained_variance_, self.explained_variance_ratio_ = variances_from(
            shares / n, 1 / n, total, n
        )
        others = min(n, self.n_features_in_) - len(spreads)
        left = max(1 - shares.sum(), 0.0) / (n - 1) / others if others > 0 else 0.0
        self.noise_variance_ = float(left) * total * total

    def _check_components(self, p: int) -> None:
        if self.n_components is not None and check_components(self.n_components) >= 1:
            super()._check_components(p)

    def _rows_and_projection(self, X: MatrixLike) -> tuple[Rows, Projection]:
        """Both are among the scaled features, with any gaps filled."""
        rows, plain = super()._rows_and_projection(X)
        components, center = plain.components, plain.center / self._scales()
        model = components, self.eigenvalues_, center
        fill = Fill(model, self.n_samples_, self._missing_share) if self.impute else None
        return _prepared(rows, self.scale_, fill), Projection(components, center)

    def _scales(self) -> Floats | float:
        return 1.0 if self.scale_ is None else self.scale_

    def _deviations(self) -> Floats:
        """What whitening divides by. A score that is only rounding is not blown up."""
        k = len(self.components_)  # users may drop the last ones by hand
        if not self.whiten:
            return np.ones(k)
        deviations = self.singular_values_[:k] / math.sqrt(self._solution.n - 1)
        is_real = self.explained_variance_ratio_[:k] > 1e-14
        return np.where(is_real, deviations, deviations.max() or 1.0)

    def _threads(self, rows: Rows) -> int:
        if self.n_jobs is not None:
            return thread_count(self.n_jobs)
        return blas_threads() if rows.matrix.nnz > SMALL else 1


def _prepared(rows: Rows, scales: Floats | None, fill: Fill | None) -> Rows:
    steps = [step for step in (None if scales is None else Scale(scales), fill) if step]
    if not steps:
        return rows
    prepared = rows.mapped(lambda block: reduce(lambda own, step: step.apply(own), steps, block))
    prepared.is_single = rows.is_single
    return prepared
