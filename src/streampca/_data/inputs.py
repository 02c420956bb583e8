"""From whatever a user passes as X to its rows."""

from functools import singledispatch
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array

from streampca._data.checks import InMemory
from streampca._data.dask_arrays import DaskRows, is_dask
from streampca._data.memory import MemoryRows, Readable, ReadableMatrix
from streampca._data.rows import Rows

MatrixLike: TypeAlias = ArrayLike | InMemory | Readable | Rows


@singledispatch
def as_rows(X: MatrixLike, gaps: bool = False) -> Rows:
    """Check the form of `X`; its values are checked as they are read. `io` registers its own.

    With `gaps`, missing values are let through as NaN, and the caller must fill them.
    """
    if isinstance(X, Rows):
        if X.has_gaps and not gaps:
            raise ValueError("X has missing values. PCA(impute=True) fills them.")
        return X
    if type(X) is np.ndarray and X.ndim == 2 and X.shape[1] and X.dtype.kind == "f":
        return MemoryRows(X, gaps)  # nothing is left for scikit-learn's slow checks
    if is_dask(X):
        return DaskRows(X, gaps)
    # A DataFrame shows its columns as attributes, but none of them can be called.
    if isinstance(X, Readable) and callable(X.read):
        return Rows(ReadableMatrix(X, gaps))
    if np.ma.is_masked(X):
        if not gaps:
            raise ValueError("X has masked (missing) values. Fill them or drop their rows.")
        X = np.ma.asarray(X, float).filled(np.nan)
    options = {"ensure_all_finite": False, "ensure_min_samples": 0}
    return MemoryRows(check_array(X, accept_sparse="csr", **options), gaps)
