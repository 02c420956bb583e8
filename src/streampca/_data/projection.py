"""Scores of rows on fitted components."""

from collections import deque
from functools import cached_property

import numpy as np

from streampca._data.blocks import Block, SparseBlock
from streampca._data.rows import Rows
from streampca._data.spans import Span, divide
from streampca._kernels.lanes import WIDTH
from streampca._kernels.panels import Floats, aligned_zeros, from_panels, to_panels
from streampca._kernels.products import band_offsets, gather_sparse
from streampca._kernels.signs import SHORTEST, sparse_radii
from streampca._utils.machine import ordered_map, require_memory, serial_blas

_CACHED_VALUES = 2**16


def row_lengths(rows: Floats) -> Floats:
    """In double precision, and safe from overflow and underflow. A vector's is a scalar."""
    if rows.ndim == 1:  # much quicker, for a monitor's lone row
        length = np.sqrt(np.vdot(rows, rows), dtype=float)
        return length if 1e-15 < length < 1e15 else row_lengths(rows[None])[0]
    with np.errstate(over="ignore"):
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows), dtype=float)
    safe = 1e15 if rows.dtype == np.float32 else 1e140
    if not 1 / safe < lengths.min(initial=1.0) <= lengths.max(initial=1.0) < safe:
        odd = np.flatnonzero((lengths <= 1 / safe) | (lengths >= safe))
        peaks = np.abs(rows[odd], dtype=float).max(axis=1, initial=0.0)
        units = np.maximum(peaks, SHORTEST)
        lengths[odd] = (
            np.linalg.norm(rows[odd] / units[:, None], axis=1) * units * (peaks >= SHORTEST)
        )
    return lengths


class Projection:
    """x -> components (x - center), without densifying sparse rows.

    If `single`, the scores have single precision, as has the arithmetic on rows that come in it.
    """

    def __init__(self, components: Floats, center: Floats, single: bool = False) -> None:
        self.components, self.center = components, center
        self.dtype = np.float32 if single else np.float64

    @cached_property
    def _panels(self) -> Floats:
        return to_panels(self.components.T)

    @cached_property
    def _by_precision(self) -> dict[type, tuple[Floats, Floats]]:
        precisions = {np.float64, self.dtype}
        return {
            own: (self.center.astype(own), np.array(self.components.T, own, order="C"))
            for own in precisions
        }

    def of_block(self, block: Block, out: Floats | None = None) -> Floats:
        out = np.empty((len(block), len(self.components)), self.dtype) if out is None else out
        if isinstance(block, SparseBlock):
            out[:] = self._of_sparse(block.double())
            return out
        rows = block.floats() if self.dtype == np.float32 else block.toarray()
        center, vectors = self._by_precision[rows.dtype.type]
        for first, last in divide(0, len(rows), max(256, _CACHED_VALUES // len(center))):
            np.matmul(rows[first:last] - center, vectors, out=out[first:last])
        if rows.dtype == np.float32:  # the centre was rounded
            out += (self.components @ (center - self.center)).astype(np.float32)
        return out

    def _of_sparse(self, block: SparseBlock) -> Floats:
        scores = aligned_zeros(len(self._panels), len(block), WIDTH)
        offsets = band_offsets(block.indptr, block.indices, block.width)
        gather_sparse(offsets, block.indices, block.data, self._panels, scores)
        return from_panels(scores, len(self.components)) - self.components @ self.center

    def with_residuals(self, block: Block) -> tuple[Floats, Floats]:
        """The scores, and each row's distance from the subspace."""
        if not isinstance(block, SparseBlock):
            return self._dense_residuals(block)
        scores = self._of_sparse(block := block.double())
        radii = np.empty(len(block))
        sparse_radii(*block.entries, self.center, np.empty_like(self.center), radii)
        within = np.minimum(row_lengths(scores) / np.maximum(radii, SHORTEST), 1.0)
        return scores, radii * np.sqrt((1 - within) * (1 + within))

    def _dense_residuals(self, block: Block) -> tuple[Floats, Floats]:
        rows = block.floats() if self.dtype == np.float32 else block.toarray()
        center, vectors = self._by_precision[rows.dtype.type]
        scores, lengths = np.empty((len(rows), len(self.components))), np.empty(len(rows))
        for first, last in divide(0, len(rows), max(16, _CACHED_VALUES // len(center))):
            offsets = rows[first:last] - center
            scores[first:last] = own = offsets @ vectors
            offsets -= own @ vectors.T
            lengths[first:last] = row_lengths(offsets)
        return scores, lengths

    def of_rows(self, rows: Rows, threads: int = 1) -> Floats:
        n, k = rows.n, len(self.components)
        doubles = n * k * np.dtype(self.dtype).itemsize // 8
        require_memory(doubles, f"Holding {n:,} x {k:,} scores", "Transform the rows in parts.")
        scores = np.empty((n, k), self.dtype)

        def fill(span: Span) -> None:
            self.of_block(rows.matrix.block(*span), out=scores[slice(*span)])

        with serial_blas(threads > 1):
            deque(ordered_map(fill, rows.spans(), threads), maxlen=0)
        return scores
