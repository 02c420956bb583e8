"""What the streaming estimators share: the fitting loop, and batches of any size."""

import math
import threading
import zlib
from abc import ABC, abstractmethod
from dataclasses import is_dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from sklearn.exceptions import NotFittedError

from streampca._data import Block, DenseBlock, MatrixLike, Rows
from streampca._kernels.panels import Floats
from streampca._solvers.dominance import rank_warnings
from streampca._solvers.estimate import Estimate
from streampca._solvers.state import MOST, Array, Maybe, Part, checked, exactly
from streampca.estimators._base import BasePCA, warn_of
from streampca.estimators._progress import Callback, Progress, Stream

State = TypeVar("State", bound=Stream)

# Rows that come a few at a time wait until they have so many values, and share the cost of a call.
_BUFFER_VALUES = 2048
_FLUSHING = threading.RLock()  # reading an attribute flushes, and threads may read at once


class StreamingPCA(BasePCA, ABC, Generic[State]):
    """An estimator whose state is a stream, which forms its estimate when asked."""

    _stream_type: ClassVar[type]
    _stream: State
    _buffer: Floats | None
    _buffered: int

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_stream")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What was pickled is checked, and copied since its arrays may be read-only."""
        super().__setstate__(state)
        if self.__sklearn_is_fitted__():
            self._stream = checked(self._stream, Part(self._stream_type), "The pickle's state")
            buffer = Maybe(Array((None, self._stream.p), None))
            self._buffer = checked(self._buffer, buffer, "The pickle's buffer")
            room = 0 if self._buffer is None else len(self._buffer)
            checked(self._buffered, range(room + 1), "The pickle's number of buffered rows")

    @property
    def components_(self) -> Floats:
        """k x p, orthonormal rows, strongest first."""
        return self._estimate().components

    @property
    def center_(self) -> Floats:
        """What `transform` subtracts."""
        return self._estimate().center

    def fit(
        self,
        X: MatrixLike,
        y: object = None,
        *,
        callback: Callback | None = None,
        resume: Progress | None = None,
    ) -> Self:
        """Forget earlier rows, and find the components of those of `X`.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, Dask array or lazy matrix, of shape (n, p)
            One row for each observation. A lazy matrix comes from `streampca.io.open_matrix`.
        y : None
            Ignored; scikit-learn's pipelines pass it.
        callback : callable, optional
            Called after each piece of work with the progress: `rows_read` over all passes, whether
            the fit has `finished`, and its `state`. To keep a progress, pickle it before the
            callback returns.
        resume : progress, optional
            A progress of an earlier fit, which then continues to the answer that it would have
            given. `X` and all parameters but `n_jobs` must be the same.

        Returns
        -------
        self : estimator
            This estimator, fitted.

        Raises
        ------
        ValueError
            If `resume` comes from another estimator, other parameters or an `X` of another shape.
            The values of `X` are not compared.
        """
        self._fit(X, self._rows(X), callback, resume)
        return self

    def partial_fit(self, X: MatrixLike, y: object = None) -> Self:
        """Continue with the rows of `X`, in order. A refused batch changes nothing.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, Dask array or lazy matrix, of shape (n, p)
            The next batch, of any number of rows.
        y : None
            Ignored; scikit-learn's pipelines pass it.

        Returns
        -------
        self : estimator
            This estimator, fitted.
        """
        started = self.__sklearn_is_fitted__()
        if started:
            if self._buffer_batch(X):
                return self
            self._flush()
        rows = self._rows(X, fitted=started, least=0 if started else 1)
        if started and self.n_components != self._stream.k:
            raise ValueError(
                f"n_components changed from {self._stream.k} to {self.n_components} within a "
                "stream. Call fit to start afresh."
            )
        stream = self._stream if started else self._new_stream(rows.p, None)
        if rows.p != stream.p:
            raise ValueError(f"X has {rows.p} features, but the earlier rows had {stream.p}.")
        # Check the whole batch before any of it is used.
        blocks = list(rows.blocks()) if rows.n <= rows.block_rows else None
        if blocks is None:
            for _ in rows.blocks():
                pass
        self._check_batch(stream, rows.n)
        for block in blocks or rows.blocks():
            self._add(stream, block)
        if started:
            self.n_samples_seen_ += rows.n
        else:
            self._adopt(stream, X, rows)
        self._warn_once(final=False)
        return self

    def _fit(
        self, X: MatrixLike, rows: Rows, callback: Callback | None, resume: Progress | None
    ) -> None:
        self._adopt(self._run(rows, callback, resume), X, rows)
        warn_of(rank_warnings(self.n_components, rows.n))
        self._warn_once(final=True)

    def _run(self, rows: Rows, callback: Callback | None, resume: Progress | None) -> State:
        stream = self._new_stream(rows.p, rows.n) if resume is None else self._resumed(resume, rows)
        stream.arguments = self._arguments(rows)
        finished = resume is not None and resume.finished
        while not finished:
            finished = not self._advance(stream, rows)
            if callback is not None:
                callback(Progress(stream.rows, finished, stream))
        return stream

    def _resumed(self, progress: Progress, rows: Rows) -> State:
        """A copy of the state in `progress`, if this fit could have made it."""
        state = checked(progress, Progress, "resume").state
        now, then = self._arguments(rows), getattr(state, "arguments", None) or {}
        for name, value in checked(then, dict, "resume.state.arguments").items():
            if value != now.get(name):
                raise ValueError(
                    f"resume is the progress of another fit: {name} was {value!r} and is "
                    f"{now.get(name)!r}. Repeat that fit, or start afresh without resume."
                )
        read = range(rows.n, MOST) if progress.finished else range(rows.n + 1)
        stream = checked(state, Part(self._stream_type, read=read, n=rows.n), "resume.state")
        checked(stream.k, exactly(self.n_components), "The number of components in resume.state")
        checked(stream.p, exactly(rows.p), "The number of features in resume.state")
        return stream

    def _arguments(self, rows: Rows) -> dict[str, object]:
        """What a resumed fit must share with the one that it continues."""
        parameters = {
            name: _comparable(value)
            for name, value in self.get_params(deep=False).items()
            if name != "n_jobs"
        }
        return {"the estimator": type(self).__name__, "X.shape": (rows.n, rows.p)} | parameters

    def _buffer_batch(self, X: MatrixLike) -> bool:
        """Keep a small, plain batch for later. Whatever might be refused is not buffered."""
        if (
            type(X) is not np.ndarray
            or X.ndim != 2
            or not X.shape[1] == self.n_features_in_ == self._stream.p
            or X.dtype.kind not in "fiub"
            or X.size > _BUFFER_VALUES // 2
            or self.n_components != self._stream.k
            or hasattr(self, "feature_names_in_")
        ):
            return False
        if self._buffer is not None and self._buffered + len(X) > len(self._buffer):
            self._flush()
        if self._buffer is None:
            try:
                self._check_batch(self._stream, room := _BUFFER_VALUES // X.shape[1])
            except Exception:  # a user's schedule may fail in any way past the end of its stream
                return False
            self._buffer = np.empty((room, X.shape[1]))
        place = self._buffer[self._buffered : self._buffered + len(X)]
        place[:] = X
        if not math.isfinite(np.vdot(place, place)):
            return False
        self._buffered += len(X)
        self.n_samples_seen_ += len(X)
        return True

    def _flush(self) -> None:
        with _FLUSHING:
            if (buffer := self._buffer) is not None:
                held, self._buffer, self._buffered = self._buffered, None, 0
                if held:
                    self._add(self._stream, DenseBlock(buffer[:held]))
                    self._warn_once(final=False)

    @abstractmethod
    def _check_batch(self, stream: State, rows: int) -> None:
        """Refuse so many further rows, if this stream cannot take them."""

    def _warn_once(self, final: bool) -> None:
        """Give each warning once in a stream."""
        new = [message for message in self._warnings(final) if message not in self._warned]
        self._warned += new
        warn_of(new)

    def _warnings(self, final: bool) -> list[str]:
        """Unless the rows are `final`, this must be cheap."""
        return []

    def _adopt(self, stream: State, X: MatrixLike, rows: Rows) -> None:
        self._note_features(X, rows)
        self._stream, self._warned = stream, list[str]()
        self._buffer, self._buffered = None, 0
        self.n_samples_seen_: int = rows.n

    def _estimate(self) -> Estimate:
        return self._state().estimate()

    def _state(self) -> State:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} has seen no rows yet; call fit.")
        self._flush()
        return self._stream

    @abstractmethod
    def _new_stream(self, p: int, n: int | None) -> State:
        """Check the arguments and make an empty stream; `n` is None under `partial_fit`."""

    @abstractmethod
    def _advance(self, stream: State, rows: Rows) -> bool:
        """Do the next piece of a `fit`, found from the stream alone. False when none is left."""

    @abstractmethod
    def _add(self, stream: State, block: Block) -> None:
        """Take the next rows of `partial_fit`, which have passed every check."""


def _comparable(parameter: Any) -> object:
    """Something small that is equal for equal parameters, even after pickling."""
    if parameter is None or np.isscalar(parameter):
        return parameter
    if is_dataclass(parameter):
        return repr(parameter)
    if np.ndim(parameter):
        return f"values with the checksum {zlib.crc32(np.asarray(parameter, float).tobytes()):08x}"
    return type(parameter).__name__  # functions and random generators cannot be compared


def empty_stream(estimator: StreamingPCA[State], p: int, n: int) -> State:
    """The state in which a fit of n x p values would begin. Raises what that fit would."""
    return estimator._new_stream(p, n)  # noqa: SLF001
