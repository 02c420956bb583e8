"""SketchECA, our addition to the paper: spatial-sign PCA from a one-pass Nystrom sketch."""

from collections.abc import Iterable

from streampca._arguments import RandomState, check_choice, check_count, draw_seed
from streampca._machine import require_memory, thread_count
from streampca._rows import Block, Rows, stack
from streampca._signs import SketchStream, VisitOrder
from streampca.estimators._base import StreamingPCA
from streampca.kernels.panels import Floats, padded


class SketchECA(StreamingPCA[SketchStream]):
    """Robust PCA in one pass, with nothing to tune. It is not in the paper and has no proof.

    It estimates what `SpatialSignPCA` computes. The state is a sketch of rank
    l = k + oversample of the sign matrix and a running spatial median, O(p l) numbers in all.

    Parameters
    ----------
    n_components : int
        k, the dimension of the subspace.
    oversample : int, optional
        Spare directions. By default l is max(k + 8, 1.6 k), rounded up to a multiple of 16.
    n_passes : int
        How often `fit` reads the rows. Further passes refine towards `SpatialSignPCA`.
    shuffle : bool
        `fit` visits 256 blocks of rows in a random order, so sorted data do no harm and no copy
        is made. With False it equals `partial_fit`.
    n_jobs : int, optional
        Threads for `fit` and `transform`; None is one and -1 all cores. It changes the answer by
        rounding only. A Dask array is summed by its scheduler's workers instead.
    random_state : int, numpy generator or None
        Seeds the order of the blocks, and the directions that fill up rank-deficient data.

    Attributes
    ----------
    components_ : array of shape (k, p)
        Can be read at any moment; that changes no later answer.
    eigenvalues_ : array of shape (k,)
        Of the sign matrix, whose trace is at most 1. After one pass they are approximate.
    center_ : array of shape (p,)
    n_samples_seen_ : int

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = 5 + rng.standard_normal((2000, 3)) * [1, 9, 3] * rng.standard_cauchy((2000, 1))
    >>> SketchECA(2, random_state=0).fit(X).components_.argmax(axis=1)
    array([1, 2])
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        oversample: int | None = None,
        n_passes: int = 1,
        shuffle: bool = True,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.n_components = n_components
        self.oversample = oversample
        self.n_passes = n_passes
        self.shuffle = shuffle
        self.n_jobs = n_jobs
        self.random_state = random_state

    @property
    def eigenvalues_(self) -> Floats:
        """The leading eigenvalues of the sign matrix."""
        return self._estimate().eigenvalues

    def _new_stream(self, p: int, n: int | None) -> SketchStream:
        check_count("n_passes", self.n_passes, 1)
        check_choice("shuffle", self.shuffle, True, False)
        if n is not None and n < 2:
            raise ValueError("SketchECA needs at least 2 rows, but X has 1 sample.")
        k = int(self.n_components)
        if self.oversample is None:
            width = min(p, padded(max(k + 8, 8 * k // 5)))
        else:
            width = min(p, k + check_count("oversample", self.oversample, 0))
        require_memory(
            (3 + thread_count(self.n_jobs)) * p * padded(width),
            f"A sketch of {p:,} x {width}",
            "Ask for fewer components or threads, or keep fewer features (--top-genes).",
        )
        return SketchStream(k, p, width, draw_seed(self.random_state))

    def _extend(self, stream: SketchStream, rows: Rows, blocks: Iterable[Block]) -> None:
        for block in blocks:
            stream.add(block, thread_count(self.n_jobs))

    def _advance(self, stream: SketchStream, rows: Rows) -> bool:
        threads = thread_count(self.n_jobs)
        order = VisitOrder(rows.n, stream.seed if self.shuffle else None)
        first, last = stream.rows, min(rows.n, stream.rows + stream.room)
        if stream.sketch is None:
            stream.add(stack(list(rows.blocks(order.spans(first, last)))))
        else:
            last = min(last, first + rows.piece(threads))
            rows.add_to(stream.sketch.sums, stream.sketch.view, order.spans(first, last), threads)
            stream.summed(last - first, threads)
        if stream.rows < rows.n:
            return True
        if stream.sketch is not None and stream.passes + 1 < self.n_passes:
            stream.restart(threads)
            return True
        if stream.passes:
            stream.resume_stages(threads)
        return False
