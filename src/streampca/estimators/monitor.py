"""Monitor, which judges each row of a stream by the rows before it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array

from streampca import _data
from streampca._kernels.panels import Floats
from streampca._monitor import Tracker, Verdicts
from streampca._solvers.state import MOST, Part, checked
from streampca._utils.arguments import check_between, check_choice, check_count
from streampca._utils.names import listed

_MOST_BY_DEFAULT = 5  # components


class Monitor(BaseEstimator):
    """Score each row of a stream against the rows before it, flag it, and then learn from it.

    It follows the leading eigenvectors of the sign matrix, as `SketchECA` (elliptical component
    analysis from a sketch) does with a half-life. A row raises an alarm if it is an anomaly in the
    sense of `diagnose`, by cut-offs from the recent rows. About 1% of the independent rows of a
    steady stream do, however heavy its tails.

    A fault of up to a quarter of a half-life teaches it nothing. Once alarms have gone on for over
    half a half-life, it takes them for a lasting change, and learns that. It does not matter how
    the rows are divided among calls, and memory does not grow. Pickle it to keep its state. The
    attributes exist from the first call of `update`.

    Parameters
    ----------
    n_components : int, optional
        k, the dimension of the subspace. By default it is half the features, and at most 5.
    half_life : float, default 1000
        The number of rows over which a row's weight halves. It is at least 50.
    warm_up : int, default 200
        So many first rows raise no alarm. It is at least 50.
    scale : bool, default True
        Divide each feature by a robust standard deviation of its recent values.

    Attributes
    ----------
    components_ : ndarray of shape (k, p)
        Orthonormal rows, for the scaled features. They are strongest first at the end of the
        warm-up. From then on each keeps its place and its sign.
    eigenvalues_ : ndarray of shape (k,)
        Of the sign matrix, in the same order.
    center_, scale_ : ndarray of shape (p,)
        The next row x gets the scores `components_ @ ((x - center_) / scale_)`. The centre is NaN
        for a feature that nothing has been learned of.
    n_samples_seen_ : int
        The number of rows so far.
    feature_names_in_ : ndarray of shape (p,)
        The columns or keys of the first rows, if they had any.

    References
    ----------
    .. [1] Li, W., Yue, H. H., Valle-Cervantes, S. and Qin, S. J. (2000). Recursive PCA for
       adaptive process monitoring. Journal of Process Control 10, 471-486.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((1000, 1)) + 0.1 * rng.standard_normal((1000, 6))
    >>> monitor = Monitor(1)
    >>> int(monitor.update(X).warm_up.sum())
    200
    >>> found = monitor.update([1, 1, 1, -1, np.nan, 1])
    >>> found.anomaly, found.top_feature
    (array([ True]), array([3]))
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        half_life: float = 1000,
        warm_up: int = 200,
        scale: bool = True,
    ) -> None:
        self.n_components = n_components
        self.half_life = half_life
        self.warm_up = warm_up
        self.scale = scale

    def update(self, X: ArrayLike | Mapping[Any, float | None]) -> Verdicts:
        """Judge rows in turn, and learn from them.

        Parameters
        ----------
        X : array-like of shape (p,) or (n, p), DataFrame, Series or dict
            One row, or successive rows. NaN is a gap, which is filled from the rest of its row.
            Columns and keys are matched by name to those of the first call, and one that is
            absent is a gap too.

        Returns
        -------
        verdicts : named tuple of arrays, each with an entry for each row
            `scores`, of shape (n, k), `score_distance` and `orthogonal_distance` are those of
            `diagnose`, for the scaled features. They are NaN for the first 20 rows, which have no
            past. `anomaly` is the alarm. `top_feature` is the position of the feature that adds
            most to an alarm, and -1 for other rows. `warm_up` marks the rows of the warm-up.
        """
        is_new, names = not hasattr(self, "_tracker"), getattr(self, "feature_names_in_", None)
        if is_new and hasattr(X, "keys"):
            names = np.fromiter(X.keys(), object)
        rows = _as_rows(X, names)
        if is_new:
            self._tracker = new_tracker(self, rows.shape[1])
            if names is not None:
                self.feature_names_in_ = names
        elif rows.shape[1] != (p := len(self._tracker.fit.center)):
            raise ValueError(f"X has {rows.shape[1]} features, but Monitor is expecting {p}.")
        return self._tracker.update(rows)

    @property
    def components_(self) -> Floats:
        """k x p, orthonormal rows."""
        return self._tracker.fit.components.copy()

    @property
    def eigenvalues_(self) -> Floats:
        """Those of the sign matrix."""
        return self._tracker.fit.eigenvalues.copy()

    @property
    def center_(self) -> Floats:
        """In the data's units."""
        return self._tracker.fit.center.copy()

    @property
    def scale_(self) -> Floats:
        """What each feature is divided by."""
        return self._tracker.fit.units.copy()

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows so far."""
        return self._tracker.rows

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if hasattr(self, "_tracker"):
            self._tracker = checked(self._tracker, Part(Tracker), "The pickle's state")


def new_tracker(monitor: Monitor, p: int) -> Tracker:
    """The state that a monitor begins with, if its parameters suit p features."""
    k = monitor.n_components
    k = min(max(p // 2, 1), _MOST_BY_DEFAULT) if k is None else check_count("n_components", k, 1)
    if k > p:
        raise ValueError(f"`n_components={k}` exceeds the number of features, {p}.")
    if (half_life := check_between("half_life", monitor.half_life, 0, MOST)) < 50:
        raise ValueError(f"`half_life` must be at least 50 rows, not {half_life:g}.")
    check_choice("scale", monitor.scale, True, False)
    warm_up = check_count("warm_up", monitor.warm_up, 50)
    return Tracker.empty(k, p, half_life, warm_up, bool(monitor.scale))


def _as_rows(X: Any, names: np.ndarray | None) -> Floats:
    if names is not None and hasattr(X, "keys"):
        if unknown := set(X.keys()).difference(names):
            raise ValueError(f"The first rows had no feature {listed(sorted(map(str, unknown)))}.")
        if isinstance(X, Mapping):
            X = np.array(list(map(X.get, names)), float)
        elif X.ndim == 1:
            X = X.reindex(names).to_numpy(float, na_value=np.nan)
        else:
            X = X.reindex(columns=names)
    if type(X) is not np.ndarray or X.dtype != np.float64 or X.ndim not in (1, 2):
        X = np.ma.filled(X.astype(float), np.nan) if np.ma.isMaskedArray(X) else X
        options = {"ensure_2d": False, "ensure_all_finite": False, "ensure_min_samples": 0}
        X = check_array(X, dtype=np.float64, **options)
    rows = np.atleast_2d(X)
    if not math.isfinite(np.einsum("ij,ij", rows, rows)):  # a gap, or a value to refuse
        _data.checked(np.where(np.isnan(rows), 0.0, rows))
    return rows
