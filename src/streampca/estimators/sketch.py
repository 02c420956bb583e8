"""SketchECA, our addition to the paper: spatial-sign PCA from a Nystrom sketch, refined."""

import warnings
from numbers import Real
from typing import ClassVar, Literal, Self

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from streampca._data import Block, DaskRows, MatrixLike, Rows
from streampca._diagnostics.dependence import Groups
from streampca._diagnostics.outliers import TRIMMING_ROUNDS, without_outliers
from streampca._diagnostics.scores import ScorePass
from streampca._kernels.panels import Floats, padded
from streampca._solvers.estimate import with_spares
from streampca._solvers.shares import Spectrum
from streampca._solvers.sketch import (
    LEAST_HALF_LIFE,
    Plan,
    SketchFit,
    SketchStream,
    one_pass_warnings,
)
from streampca._solvers.solution import SKETCH, Solution
from streampca._solvers.state import MOST
from streampca._utils.arguments import check_choice, check_count
from streampca._utils.machine import require_memory, thread_count
from streampca._utils.seeds import RandomState, draw_seed
from streampca.estimators._progress import Callback, Progress
from streampca.estimators._streaming import StreamingPCA


class SketchECA(StreamingPCA[SketchFit]):
    """Elliptical component analysis (ECA), a robust PCA, from a sketch with nothing to tune.

    It estimates what `SpatialSignPCA` computes: the leading eigenvectors of the sign matrix. That
    is the mean of z z' over the signs z, which are the unit vectors from the spatial median to the
    rows. The spatial median is the point with the least sum of distances to the rows.

    One pass over the rows keeps a running median and a sketch, which is an approximation of the
    sign matrix of rank l = k + oversample, in O(p l) memory for p features. That has the batch
    estimator's accuracy if the rows are in random order and the k components stand clear of the
    rest. Otherwise, as for 50 components of cells, use `n_passes="auto"`.

    The method is not in the paper that this package reproduces, and has no proof.

    Parameters
    ----------
    n_components : int, default 1
        k, the dimension of the subspace.
    half_life : float, optional
        Follow a stream that changes: a row's weight halves with every so many later rows, at least
        16. The answer then rests on about 2.9 half-lives of rows, and has caught up with a change
        after about four. Rows are taken once and in order, whatever `shuffle` says, so `n_passes`
        and `trim` are refused. Each component keeps its sign, unless it swaps places with another.
    oversample : int, optional
        Spare directions. By default l is max(k + 8, 1.6 k), rounded up to a multiple of 16.
    n_passes : int or "auto", default 1
        How often `fit` reads the rows, at most. "auto" refines until the answer is that of
        `SpatialSignPCA`, and gives a `ConvergenceWarning` if it reaches its limit first.
    shuffle : bool, default True
        The first pass of `fit` takes rows from all over X in turn, which undoes most of the harm of
        sorted data. With False it equals `partial_fit`.
    trim : bool, default False
        `fit` leaves out the outliers (see `diagnose`) at the level 0.999 and fits again, then once
        more with those that the better fit clears. Without it a cluster of 5% outliers can take a
        component. Rare cell types are outliers too.
    n_jobs : int, optional
        Threads for `fit` and `transform`; None is one and -1 all cores. It changes the answer by
        rounding only. A Dask array is summed by its scheduler's workers instead.
    random_state : int, numpy generator or None, default 0
        Seeds the order of the rows, and the directions that fill up rank-deficient data.

    Attributes
    ----------
    components_ : ndarray of shape (k, p)
        Orthonormal rows, strongest first. They can be read at any moment, as can all below; that
        changes no later answer.
    eigenvalues_ : ndarray of shape (k,)
        Of the sign matrix, whose trace is at most 1. After one pass they are approximate.
    center_ : ndarray of shape (p,)
        The estimate of the spatial median.
    error_ : float
        The estimated sum of squared sines of the principal angles to the population's subspace,
        from 0 to k, for independent rows. With `half_life` it counts the effective number of rows,
        and leaves out the lag behind a change.
    component_errors_ : ndarray of shape (k,)
        The same for each component, from 0 to 1.
    block_error_ : float
        What `error_` becomes if only the `groups` are independent, or else 20 blocks of successive
        rows. It takes a further pass, which `fit` makes only with `groups` or `n_passes="auto"`.
    explained_variance_, explained_variance_ratio_ : ndarray of shape (k,)
        The variances of the scores that `transform` gives, and their shares of the total, estimated
        as the rows went by. With `trim` they are of the rows that were kept.
    n_passes_ : int
        How often the solver read the rows.
    converged_ : bool
        Whether the answer is known to be the exact one.
    n_components_ : int
        k.
    n_samples_seen_ : int
        The number of rows so far.

    Warns
    -----
    UserWarning
        If one column's scale dominates the rest. After a single pass also if the centre drifted,
        recent rows no longer fit, most rows coincide, or one direction dominates.

    References
    ----------
    .. [1] Zhao, P., Wang, H. and Feng, L. (2024). Spatial sign based principal component analysis
       for high dimensional data. arXiv:2409.13267.
    .. [2] Tropp, J. A., Yurtsever, A., Udell, M. and Cevher, V. (2017). Fixed-rank approximation of
       a positive-semidefinite matrix from streaming data. arXiv:1706.05736.
    .. [3] Han, F. and Liu, H. (2018). ECA: high-dimensional elliptical component analysis in
       non-Gaussian distributions. Journal of the American Statistical Association 113, 252-268.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = 5 + rng.standard_normal((2000, 3)) * [1, 9, 3] * rng.standard_cauchy((2000, 1))
    >>> sketch = SketchECA(2, n_passes="auto").fit(X)
    >>> sketch.components_.argmax(axis=1), sketch.converged_, sketch.error_ < 0.01
    (array([1, 2]), True, True)
    """

    _stream_type = SketchFit
    _ordinary: ClassVar[bool] = False
    _tolerance: ClassVar[float] = 1.0
    half_life: float | None = None  # for pickles that are older than this parameter
    _block_error: float | None = None

    def __init__(
        self,
        n_components: int = 1,
        *,
        half_life: float | None = None,
        oversample: int | None = None,
        n_passes: int | Literal["auto"] = 1,
        shuffle: bool = True,
        trim: bool = False,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.n_components = n_components
        self.half_life = half_life
        self.oversample = oversample
        self.n_passes = n_passes
        self.shuffle = shuffle
        self.trim = trim
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: MatrixLike,
        y: object = None,
        *,
        groups: ArrayLike | None = None,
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
        groups : array of shape (n,), optional
            A label for each row, such as its donor, if only the groups are independent. It changes
            nothing but `block_error_`.
        callback, resume : optional
            To follow a fit and to continue one, as in `ECA.fit`.

        Returns
        -------
        self : SketchECA
            This estimator, fitted.
        """
        rows = self._rows(X)
        if groups is not None and self.half_life is not None:
            raise ValueError("`groups` cannot check a fit that forgets most rows by `half_life`.")
        grouped = Groups.of(groups, rows.n)
        self._fit(X, rows, callback, resume)
        self._block_error = None
        # The commands give `Rows`, and sum by groups in the pass that scores them.
        if groups is not None or (self.n_passes == "auto" and not isinstance(X, Rows)):
            fit, threads = self._stream, thread_count(self.n_jobs)
            grouped = grouped._replace(kept=fit.kept)
            last = ScorePass(rows.only(fit.kept), fit.estimate(), threads, groups=grouped)
            last.run()
            self._block_error = last.dependence(fit.stream.errors()).errors.subspace
        return self

    @property
    def block_error_(self) -> float:
        """The same as `error_`, if only the groups or blocks of successive rows are independent."""
        self._state()
        if self._block_error is None:
            raise AttributeError(
                "`block_error_` takes a further pass over the rows. `fit` makes it with `groups` "
                "or `n_passes='auto'`, and `PCA` always does."
            )
        return self._block_error

    @property
    def eigenvalues_(self) -> Floats:
        """The leading eigenvalues of the sign matrix."""
        return self._estimate().eigenvalues

    @property
    def error_(self) -> float:
        """The estimated squared sine to the population's subspace."""
        return self._state().stream.errors().subspace

    @property
    def component_errors_(self) -> Floats:
        """The estimated squared sine of each component to the population's."""
        return self._state().stream.errors().components

    @property
    def explained_variance_(self) -> Floats:
        """The estimated variance of each score."""
        return self._state().stream.variances().explained

    @property
    def explained_variance_ratio_(self) -> Floats:
        """Its estimated share of the total variance."""
        return self._state().stream.variances().ratio

    @property
    def n_passes_(self) -> int:
        """How often the solver read the rows."""
        return max(self._state().passes, 1)

    @property
    def converged_(self) -> bool:
        """Whether the answer is known to be the exact one."""
        return self._state().converged == self._stream.k

    def _new_stream(self, p: int, n: int | None) -> SketchFit:
        if self.n_passes != "auto":
            check_count("n_passes", self.n_passes, 1, "auto")
        check_choice("shuffle", self.shuffle, True, False)
        check_choice("trim", self.trim, True, False)
        half_life = self._checked_half_life()
        if n is not None and n < 2:
            raise ValueError("SketchECA needs at least 2 rows, but X has 1 sample.")
        k = int(self.n_components)
        if self.oversample is None:
            width = min(p, padded(with_spares(k)))
        else:
            width = min(p, k + check_count("oversample", self.oversample, 0))
        require_memory(
            ((3 if self.n_passes == 1 or n is None else 15) + thread_count(self.n_jobs))
            * p
            * padded(width),
            f"A sketch of {p:,} x {width}",
            "Ask for fewer components or threads, or keep fewer features (`top_genes`).",
        )
        return SketchFit(SketchStream.empty(k, p, width, draw_seed(self.random_state), half_life))

    def _checked_half_life(self) -> float | None:
        if (rows := self.half_life) is None:
            return None
        if not (isinstance(rows, Real) and LEAST_HALF_LIFE <= rows < MOST):
            raise ValueError(
                f"`half_life` must be a finite number of rows, at least {LEAST_HALF_LIFE}, "
                f"not {rows!r}."
            )
        if self.trim or self.n_passes != 1:
            other = "trim=True" if self.trim else f"n_passes={self.n_passes!r}"
            raise ValueError(
                f"`half_life` takes each row once and in order, but `{other}` reads them again. "
                "Give only one of the two."
            )
        return float(rows)

    def _check_same_half_life(self, stream: SketchFit) -> None:
        if self._checked_half_life() != stream.stream.half_life:
            raise ValueError(
                f"half_life changed from {stream.stream.half_life} to {self.half_life} within a "
                "stream. Call fit to start afresh."
            )

    def _check_batch(self, stream: SketchFit, rows: int) -> None:
        if self.trim:
            raise ValueError("`trim=True` reads the rows again, so it needs fit, not partial_fit.")
        self._check_same_half_life(stream)

    def _add(self, stream: SketchFit, block: Block) -> None:
        stream.stream.add(block, thread_count(self.n_jobs))
        stream.rows, stream.converged = stream.rows + block.shape[0], 0
        self._block_error = None

    def _advance(self, stream: SketchFit, rows: Rows) -> bool:
        self._check_same_half_life(stream)
        if self.half_life is not None:  # stages are too short to share among threads or workers
            first = stream.stream.rows
            for block in rows.blocks([(first, min(first + rows.block_rows, rows.n))]):
                self._add(stream, block)
            return stream.stream.rows < rows.n
        passes = None if isinstance(self.n_passes, str) else self.n_passes
        plan = Plan(
            passes, self.shuffle, self._ordinary, self._tolerance, thread_count(self.n_jobs)
        )
        if passes != 1 or self.trim or isinstance(rows, DaskRows):  # stages come back to a chunk
            rows.persist(plan.threads)
        if stream.advance(rows, plan):
            return True
        return (
            bool(self.trim)
            and stream.rounds < TRIMMING_ROUNDS
            and _trim(stream, rows, plan.threads)
        )

    def _warnings(self, final: bool) -> list[str]:
        fit = self._stream
        if final and self.n_passes == "auto" and not self.converged_:
            _warn_unconverged(fit)
        messages = list(one_pass_warnings(fit.stream, fit.run, not (final and self.shuffle)))
        # Naming a column takes the estimate, which is too dear for every batch.
        if fit.k > 1 and not self._ordinary and (final or set(messages) - set(self._warned)):
            return self._column_warnings(self._estimate()) + messages
        return messages


class RobustPCA(SketchECA):
    """The route of `PCA`, which must agree with the direct ones. It is not public."""

    _tolerance = 0.1


class OrdinaryPCA(SketchECA):
    """The covariance matrix's eigenvectors, refined from the sketch. `center_` is the mean.

    `eigenvalues_` are shares of the variance. It serves `method='pca'`, and is not public.
    """

    _ordinary, _tolerance = True, 1e-2  # it is compared with exact solvers

    def _new_stream(self, p: int, n: int | None) -> SketchFit:
        if self.half_life is not None:
            raise ValueError("`half_life` is for the robust sketch, and not for `method='pca'`.")
        if self.n_passes == 1 or n is None:
            raise ValueError("Ordinary PCA starts from the sketch, and needs at least 2 passes.")
        return super()._new_stream(p, n)


def _trim(fit: SketchFit, rows: Rows, threads: int) -> bool:
    """Begin another round without the outliers, unless they are the same as before."""
    kept = without_outliers(rows, fit.estimate(), fit.kept, threads)
    fit.rows, fit.passes = fit.rows + rows.n, fit.passes + 1
    if kept is not None:
        fit.start_round(kept)
    return kept is not None


def sketch_solution(
    sketch: SketchECA, rows: Rows, callback: Callback | None, resume: Progress | None
) -> Solution:
    """Fit, and leave the warnings that any route would give to the caller."""
    fit = sketch._run(rows, callback, resume)  # noqa: SLF001
    if fit.converged < fit.k:
        _warn_unconverged(fit)
    robust, n = not isinstance(sketch, OrdinaryPCA), rows.only(fit.kept).n_kept
    trace = fit.stream.all_scores().trace if robust else 1.0
    spectrum = Spectrum(fit.estimate().eigenvalues, trace, min(n, rows.p), robust)
    outcome = SKETCH, max(fit.passes, 1), fit.converged == fit.k
    return Solution(fit.estimate(), fit.stream.errors(), spectrum, *outcome, n, kept=fit.kept)


def _warn_unconverged(fit: SketchFit) -> None:
    warnings.warn(
        f"Only the first {fit.converged} of {fit.k} components converged within the "
        f"limit of {fit.refined + 1} passes. Ask for fewer components, more spare "
        "directions (`oversample`), or a larger `n_passes`.",
        ConvergenceWarning,
        stacklevel=5,
    )
