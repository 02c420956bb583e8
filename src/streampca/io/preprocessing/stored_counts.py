"""A short cut for sparse counts in a file. Anything unusual takes the way that checks in full."""

from typing import NamedTuple

import numpy as np

from streampca._rows import ColumnSums, Matrix, SparseRows
from streampca.io.storage import CompressedRows
from streampca.kernels import stored_counts as kernels
from streampca.kernels.panels import Floats, Ints


class StoredCounts(NamedTuple):
    """CSR rows as they are stored, known to be sound, and the `totals` of their counted columns."""

    entries: tuple[Ints, Ints, Ints]
    totals: Floats

    @classmethod
    def read(cls, store: Matrix, start: int, stop: int, counted: Ints) -> "StoredCounts | None":
        """`counted` is negative for the columns that are not, or is empty."""
        if not isinstance(store, CompressedRows):
            return None
        indptr = store.indptr[start : stop + 1]
        stored = store.entries(int(indptr[0]), int(indptr[-1]))
        if not all(part.dtype.isnative and part.dtype.char in "BhHiIlqfd" for part in stored):
            return None
        indices, data = (np.require(part, None, ["C", "W", "A"]) for part in stored)
        counts = cls((indptr - indptr[0], indices, data), np.empty(stop - start))
        if not kernels.plain_totals(*counts.entries, store.shape[1], counts.totals):
            return None
        if len(counted):
            kernels.masked_totals(*counts.entries, counted, counts.totals)
        return counts

    def sifted(self, target: Ints, width: int) -> SparseRows:
        """Column j becomes `target[j]`, and is dropped where that is negative."""
        n, most = len(self.totals), min(len(self.entries[1]), len(self.totals) * width)
        indptr, indices, data = np.empty(n + 1, np.int64), np.empty(most, np.int32), np.empty(most)
        places = np.empty(len(target) + 1, np.uint32)
        kernels.sift(*self.entries, target, places, (indptr, indices, data))
        return SparseRows(indptr, indices[: indptr[-1]], data[: indptr[-1]], (n, width))

    def scaled_sums(self, factors: Floats, width: int, columns: Ints) -> ColumnSums:
        moments = np.zeros(2 * width)
        kernels.add_scaled_moments(*self.entries, factors, moments)
        return ColumnSums(moments[::2][columns], np.sqrt(moments[1::2][columns]))
