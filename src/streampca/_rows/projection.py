"""Scores of rows on fitted components."""

import numpy as np

from streampca._machine import ordered_map
from streampca._rows.blocks import Block, SparseRows
from streampca._rows.rows import Rows
from streampca.kernels.lanes import WIDTH
from streampca.kernels.panels import Floats, aligned_zeros, from_panels, to_panels
from streampca.kernels.products import band_offsets, gather_sparse


class Projection:
    """x -> components (x - center), without densifying sparse rows."""

    def __init__(self, components: Floats, center: Floats) -> None:
        self.components, self.center = components, center
        self._panels = to_panels(components.T)
        self._center_scores = components @ center

    def of_block(self, block: Block) -> Floats:
        if not isinstance(block, SparseRows):
            return (block - self.center) @ self.components.T
        scores = aligned_zeros(len(self._panels), block.shape[0], WIDTH)
        offsets = band_offsets(block.indptr, block.indices, block.shape[1])
        gather_sparse(offsets, block.indices, block.data, self._panels, scores)
        return from_panels(scores, len(self.components)) - self._center_scores

    def of_rows(self, rows: Rows, threads: int = 1) -> Floats:
        scores = np.empty((rows.n, len(self.components)))
        spans = rows.spans()
        parts = ordered_map(lambda span: self.of_block(rows.block(*span)), spans, threads)
        for (start, stop), part in zip(spans, parts, strict=True):
            scores[start:stop] = part
        return scores
