"""What all estimators share: input checks, projection, and scikit-learn's conventions."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from streampca._data import DaskRows, MatrixLike, MemoryRows, Projection, Rows, as_rows
from streampca._kernels.panels import Floats
from streampca._solvers.dominance import column_warnings, rank_warnings
from streampca._solvers.estimate import Estimate, Variances
from streampca._solvers.state import Array, checked
from streampca._utils.arguments import check_count
from streampca._utils.caller import warn
from streampca._utils.machine import thread_count
from streampca._utils.names import made_unique
from streampca.estimators._progress import Callback, Progress


class BasePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Subclasses provide `components_` and `center_`."""

    n_components: Any

    def transform(self, X: MatrixLike) -> Floats:
        """Give the scores of rows: their coordinates on the components, about `center_`.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, Dask array or lazy matrix, of shape (n, p)
            Rows with the features of the fit.

        Returns
        -------
        scores : ndarray of shape (n, k)
            `(X - center_) @ components_.T`. A Dask array gives a Dask array.
        """
        rows, projection = self._rows_and_projection(X)
        if isinstance(rows, DaskRows):
            return rows.projected(projection)
        return projection.of_rows(rows, thread_count(getattr(self, "n_jobs", None)))

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Map scores back to the points of the fitted subspace that have them.

        Parameters
        ----------
        X : array-like of shape (n, k)
            Scores, as from `transform`.

        Returns
        -------
        rows : ndarray of shape (n, p)
            `X @ components_ + center_`.
        """
        return self._checked_scores(X, [np.float64]) @ self.components_ + self.center_

    @property
    def n_components_(self) -> int:
        """The number of components that were fitted."""
        check_is_fitted(self)
        return len(self.components_)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _rows(self, X: MatrixLike, *, fitted: bool = False, least: int = 1) -> Rows:
        """The rows of `X`, if its shape suits this estimator. Changes nothing."""
        name, rows = type(self).__name__, as_rows(X, bool(getattr(self, "impute", False)))
        is_plain = type(X) is np.ndarray and not hasattr(self, "feature_names_in_")
        if fitted and not is_plain and (named := _named(X, rows)) is not None:
            validate_data(self, named, reset=False, skip_check_array=True)
        if fitted and rows.p != self.n_features_in_:
            raise ValueError(
                f"X has {rows.p} features, but {name} is expecting {self.n_features_in_} "
                "features as input."
            )
        if not fitted:
            self._check_components(rows.p)
        if rows.n < least:
            raise ValueError(f"{name} needs at least {least} rows, but X has {rows.n} sample(s).")
        return rows

    def _note_features(self, X: MatrixLike, rows: Rows) -> None:
        """Record width and column names, once a fit has succeeded."""
        if type(X) is not np.ndarray and (named := _named(X, rows)) is not None:
            validate_data(self, named, reset=True, skip_check_array=True)
        elif hasattr(self, "feature_names_in_"):
            delattr(self, "feature_names_in_")
        self.n_features_in_ = rows.p

    def _check_components(self, p: int) -> None:
        if check_count("n_components", self.n_components, 1) > p:
            raise ValueError(
                f"`n_components={self.n_components}` exceeds the number of features "
                f"(n_features={p})."
            )

    def _checked_scores(self, X: ArrayLike, dtypes: list[type]) -> Floats:
        check_is_fitted(self)
        scores = check_array(X, dtype=dtypes)
        if scores.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {scores.shape[1]} columns, but there are {len(self.components_)} "
                "components."
            )
        return scores

    def _rows_and_projection(self, X: MatrixLike) -> tuple[Rows, Projection]:
        check_is_fitted(self)
        rows = self._rows(X, fitted=True)
        # Users can set these by hand.
        components, center = (np.asarray(own, float) for own in (self.components_, self.center_))
        components = checked(components, Array((None, rows.p)), "components_")
        return rows, Projection(components, checked(center, Array((rows.p,)), "center_"))

    def _column_warnings(self, estimate: Estimate) -> list[str]:
        return list(column_warnings(estimate, getattr(self, "feature_names_in_", None)))


class BatchPCA(BasePCA):
    """An estimator that needs all rows at once, or many passes over them."""

    def fit(self, X: MatrixLike, y: object = None, *, callback: Callback | None = None) -> Self:
        """Find the components of the rows of `X`.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, Dask array or lazy matrix, of shape (n, p)
            One row for each observation. A lazy matrix comes from `streampca.io.open_matrix`.
        y : None
            Ignored; scikit-learn's pipelines pass it.
        callback : callable, optional
            Called after each block of rows with the progress, whose `rows_read` counts over all
            passes.

        Returns
        -------
        self : estimator
            This estimator, fitted.
        """
        rows, read = self._rows(X, least=2), 0

        def count(block_rows: int) -> None:
            nonlocal read
            read += block_rows
            if callback is not None:
                callback(Progress(read))

        estimate, variances = self._solve(rows.reporting(count))
        self._note_features(X, rows)
        self.components_, self.eigenvalues_, self.center_ = estimate
        self.explained_variance_, self.explained_variance_ratio_ = variances
        self.n_samples_seen_ = rows.n
        warn_of(rank_warnings(self.n_components, rows.n) + self._column_warnings(estimate))
        return self

    def _solve(self, rows: Rows) -> tuple[Estimate, Variances]:
        raise NotImplementedError


def _named(X: MatrixLike, rows: Rows) -> MatrixLike | None:
    """What scikit-learn should take the features' names from, if anything."""
    if rows.names is None:
        return X if isinstance(rows, MemoryRows) and X is not rows else None
    import pandas as pd

    return pd.DataFrame(
        np.empty((0, rows.p)), columns=pd.Index(made_unique(rows.names), dtype=object)
    )


def warn_of(messages: list[str]) -> None:
    for message in messages:
        warn(message)


def rows_and_projection(fitted: BasePCA, X: MatrixLike) -> tuple[Rows, Projection]:
    """The rows of X, if they suit a fitted estimator, and its map to scores."""
    return fitted._rows_and_projection(X)  # noqa: SLF001
