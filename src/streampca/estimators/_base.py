"""What all estimators share: input checks, projection, and scikit-learn's conventions."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from streampca._resources import thread_count
from streampca._rows import Rows, is_dask, is_lazy
from streampca.estimators._projection import Projection
from streampca.kernels.panels import Floats


class Estimate(NamedTuple):
    components: Floats
    eigenvalues: Floats
    center: Floats


def fix_signs(components: Floats) -> Floats:
    """Make each row's largest loading positive, in place."""
    for row in components:
        if row[np.argmax(np.abs(row))] < 0:
            row *= -1
    return components


def check_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def check_between(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise ValueError(
            f"{name} must be a number above {low:g} and below {high:g}, not {value!r}."
        )
    return float(value)


def check_choice(name: str, value: Any, *choices: Any) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def draw_seed(random_state: Any) -> int:
    """One integer that stands for `random_state`, so that a stream's state holds no generator."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**62, dtype=np.int64))
    try:
        return int(np.random.default_rng(random_state).integers(2**62))
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a non-negative integer or a NumPy generator, "
            f"not {random_state!r}."
        ) from None


class BasePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Subclasses provide `components_` and `center_`."""

    n_components: int

    def transform(self, X: Any) -> Any:
        """Project rows, less `center_`, on the components. A Dask array gives a Dask array."""
        check_is_fitted(self)
        rows = self._rows(X, fitted=True)
        projection = Projection(self.components_, self.center_)
        if is_dask(X):
            from streampca.estimators._dask import project_lazily

            return project_lazily(X, projection)
        return projection.of_rows(rows, thread_count(getattr(self, "n_jobs", None)))

    def inverse_transform(self, X: Any) -> Floats:
        """Map scores back to the points of the fitted subspace that have them."""
        check_is_fitted(self)
        scores = check_array(X, dtype=np.float64)
        if scores.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {scores.shape[1]} columns, but there are {len(self.components_)} "
                "components."
            )
        return scores @ self.components_ + self.center_

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _rows(self, X: Any, *, fitted: bool = False, least: int = 1) -> Rows:
        """Check the form of `X`; its values are checked as they are read. Changes nothing."""
        name = type(self).__name__
        if is_lazy(X) or is_dask(X):
            if len(X.shape) != 2 or np.isnan(X.shape).any():
                raise ValueError(f"X must be a matrix of known shape, but its shape is {X.shape}.")
            rows = Rows(X)
        elif np.ma.is_masked(X):
            raise ValueError("X has masked (missing) values. Fill them or drop their rows.")
        else:
            options = {"ensure_all_finite": False, "ensure_min_samples": 0, "estimator": name}
            rows = Rows(check_array(X, accept_sparse="csr", **options))
            if fitted:
                validate_data(self, X, reset=False, skip_check_array=True)
        if fitted and rows.p != self.n_features_in_:
            raise ValueError(
                f"X has {rows.p} features, but {name} is expecting {self.n_features_in_} "
                "features as input."
            )
        if not fitted and check_count("n_components", self.n_components, 1) > rows.p:
            raise ValueError(
                f"n_components={self.n_components} exceeds the number of features "
                f"(n_features={rows.p})."
            )
        if rows.n < least:
            raise ValueError(f"{name} needs at least {least} rows, but X has {rows.n} sample(s).")
        return rows

    def _note_features(self, X: Any, rows: Rows) -> None:
        """Record width and column names, once a fit has succeeded."""
        if hasattr(self, "feature_names_in_"):
            delattr(self, "feature_names_in_")
        if hasattr(X, "columns"):
            validate_data(self, X, reset=True, skip_check_array=True)
        self.n_features_in_ = rows.p


class StreamingPCA(BasePCA):
    """An estimator whose state is a stream, which forms its estimate when asked."""

    _stream: Any

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_stream")

    @property
    def components_(self) -> Floats:
        """k x p, orthonormal rows, strongest first."""
        return self._estimate().components

    @property
    def center_(self) -> Floats:
        """What `transform` subtracts."""
        return self._estimate().center

    def fit(self, X: Any, y: Any = None) -> Any:
        """Forget earlier rows and fit on `X`: an array, a sparse matrix or a lazy matrix."""
        rows = self._rows(X)
        stream = self._new_stream(rows.p, rows.n)
        while self._advance(stream, rows):
            pass
        self._adopt(stream, X, rows)
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Any:
        """Continue with the rows of `X`, in order. A refused batch changes nothing."""
        started = self.__sklearn_is_fitted__()
        rows = self._rows(X, fitted=started, least=0 if started else 1)
        if started and self.n_components != self._stream.k:
            raise ValueError(
                f"n_components changed from {self._stream.k} to {self.n_components} within a "
                "stream. Call fit to start afresh."
            )
        stream = self._stream if started else self._new_stream(rows.p, None)
        # Check the whole batch before any of it is used.
        blocks: Any = list(rows.blocks()) if rows.n <= rows.block_rows else None
        if blocks is None:
            for _ in rows.blocks():
                pass
        self._extend(stream, rows, blocks or rows.blocks())
        if started:
            self.n_samples_seen_ += rows.n
        else:
            self._adopt(stream, X, rows)
        return self

    def _adopt(self, stream: Any, X: Any, rows: Rows) -> None:
        self._note_features(X, rows)
        self._stream = stream
        self.n_samples_seen_: int = rows.n

    def _estimate(self) -> Estimate:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} has seen no rows yet; call fit.")
        return self._stream.estimate()

    def _new_stream(self, p: int, n: int | None) -> Any:
        """Check the arguments and make an empty stream; `n` is None under `partial_fit`."""
        raise NotImplementedError

    def _advance(self, stream: Any, rows: Rows) -> bool:
        """Do the next piece of a `fit`, found from the stream alone. False when none is left."""
        raise NotImplementedError

    def _extend(self, stream: Any, rows: Rows, blocks: Any) -> None:
        """Take a batch whose values are known to be good, or refuse it untouched."""
        raise NotImplementedError
