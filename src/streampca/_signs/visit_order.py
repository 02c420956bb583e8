"""The order in which `SketchECA.fit` visits rows. It depends on n and the seed alone."""

import numpy as np

from streampca._rows import Span

# Enough blocks to mix sorted data well, and few enough that each is a long, cheap read.
_BLOCKS = 256


class VisitOrder:
    def __init__(self, n: int, seed: int | None) -> None:
        """Blocks in a random order or, without a seed, the rows as they stand."""
        count = 1 if seed is None else min(n, _BLOCKS)
        edges = np.array([n * index // count for index in range(count + 1)])
        order = np.random.default_rng([seed or 0, 2]).permutation(count)
        self._starts = edges[:-1][order]
        self._positions = np.concatenate([[0], np.cumsum(np.diff(edges)[order])])

    def spans(self, first: int, last: int) -> list[Span]:
        """The rows visited at positions first:last."""
        spans = []
        block = int(np.searchsorted(self._positions, first, side="right")) - 1
        while first < last:
            stop = min(last, int(self._positions[block + 1]))
            shift = int(self._starts[block] - self._positions[block])
            spans.append((first + shift, stop + shift))
            first, block = stop, block + 1
        return spans
