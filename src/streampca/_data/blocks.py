"""A block is a few rows of a matrix, dense or sparse. All data travel as blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from streampca._data.columns import ColumnSums, Selection, safe_unit
from streampca._kernels import rows as kernels
from streampca._kernels.panels import Floats, Ints

_CANCELLED = 1e-3


@dataclass(eq=False)
class Block(ABC):
    """Rows whose values are known to be finite. No method changes a block.

    Only on the way to imputation, in `Rows` that say `has_gaps`, may a dense block hold NaN.

    `data` keeps the type that it was stored in, since counts are much quicker to move in two bytes
    than in eight, until `double` makes it ready for a solver. A block that came from a file has
    the rows' `numbers` there, and one that is being normalised has their `size_factors`.
    """

    is_sparse: ClassVar[bool]

    data: Ints
    _: KW_ONLY
    numbers: Ints | None = None
    size_factors: Floats | None = None

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @property
    def nnz(self) -> int:
        return self.data.size

    @property
    def arrays(self) -> dict[str, Ints]:
        return {name: value for name, value in vars(self).items() if hasattr(value, "dtype")}

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice | Ints) -> Self:
        """Some of the rows. As in NumPy, a slice shares their values."""
        part = self._take(rows)
        if self.numbers is not None:
            part.numbers = self.numbers[rows]
        if self.size_factors is not None:
            part.size_factors = self.size_factors[rows]
        return part

    def block(self, start: int, stop: int) -> Self:
        """With this, a block can serve as a `Matrix`."""
        return self[start:stop]

    @abstractmethod
    def _take(self, rows: slice | Ints) -> Self: ...

    @abstractmethod
    def double(self) -> Self:
        """The values alone, in the types that the solvers' kernels are compiled for."""

    @abstractmethod
    def toarray(self) -> Floats: ...

    def floats(self) -> Floats:
        """Like `toarray`, but dense rows of single precision stay so."""
        is_single = self.data.dtype == np.float32 and not self.is_sparse
        return compiled_array(self.data, np.float32) if is_single else self.toarray()

    def densified(self) -> "DenseBlock":
        return DenseBlock(self.toarray())

    @abstractmethod
    def tocsr(self) -> sparse.csr_matrix: ...

    @abstractmethod
    def select(self, selection: Selection) -> Self:
        """Some of the columns."""

    @abstractmethod
    def map_values(self, function: Callable[..., Ints], *by_column: Floats) -> Self:
        """Replace each value by `function` of it and of its column's entries in `by_column`.

        The function must leave zero as it is, so that sparse rows stay sparse.
        """

    @abstractmethod
    def log1p(self, factors: Floats) -> Self:
        """log(1 + x) of each row times its factor."""

    @abstractmethod
    def row_sums(self) -> Floats: ...

    @abstractmethod
    def row_entries(self) -> Ints:
        """How many values each row stores."""

    @abstractmethod
    def column_sums(self, center: Floats, factors: Floats | None = None) -> ColumnSums:
        """Of the rows, each times its factor if there are any, less `center`."""


@dataclass(eq=False)
class DenseBlock(Block):
    """`data` is the matrix."""

    is_sparse = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape[0], self.data.shape[1]

    def _take(self, rows: slice | Ints) -> Self:
        return type(self)(self.data[rows])

    def double(self) -> Self:
        return type(self)(self.toarray())

    def toarray(self) -> Floats:
        return compiled_array(self.data, np.float64)

    def tocsr(self) -> sparse.csr_matrix:
        return sparse.csr_matrix(self.toarray())

    def select(self, selection: Selection) -> Self:
        return replace(self, data=self.data.take(selection.columns, axis=1))

    def map_values(self, function: Callable[..., Ints], *by_column: Floats) -> Self:
        return replace(self, data=function(self.data, *by_column))

    def log1p(self, factors: Floats) -> Self:
        scaled = self.data * factors[:, None]
        return replace(self, data=np.log1p(scaled, out=scaled))

    def row_sums(self) -> Floats:
        return self.data.sum(axis=1, dtype=np.float64, where=~np.isnan(self.data))

    def row_entries(self) -> Ints:
        return np.full(*self.shape)

    def column_sums(self, center: Floats, factors: Floats | None = None) -> ColumnSums:
        offsets = self.toarray() if factors is None else self.data * factors[:, None]
        offsets = offsets - center if center.any() else offsets
        with np.errstate(over="ignore"):
            squares, unit = np.einsum("ij,ij->j", offsets, offsets), 1.0
        if not 1e-200 < squares.max() < 1e200:
            offsets = offsets / (unit := safe_unit(offsets))
            squares = np.einsum("ij,ij->j", offsets, offsets)
        return ColumnSums(np.einsum("ij->j", offsets) * unit, np.sqrt(squares) * unit)


@dataclass(eq=False)
class SparseBlock(Block):
    """Compressed sparse rows. Within a row the `indices` rise strictly, and are under `width`."""

    is_sparse = True

    indices: Ints
    indptr: Ints
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.indptr.size - 1, self.width

    @property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """In the order that kernels take them."""
        return self.indptr, self.indices, self.data

    @classmethod
    def of(cls, matrix: sparse.csr_matrix) -> Self:
        """From a SciPy matrix that is known to be sound and in canonical form."""
        return cls(matrix.data, matrix.indices, matrix.indptr.astype(np.int64), matrix.shape[1])

    def _take(self, rows: slice | Ints) -> Self:
        if not isinstance(rows, slice):
            return self.of(self._as_scipy()[rows])
        start, stop, _ = rows.indices(len(self))
        indptr = self.indptr[start : stop + 1]
        entries = slice(indptr[0], indptr[-1])
        return type(self)(self.data[entries], self.indices[entries], indptr - indptr[0], self.width)

    def double(self) -> Self:
        data, indices = (
            compiled_array(self.data, np.float64),
            compiled_array(self.indices, np.int32),
        )
        return type(self)(data, indices, self.indptr, self.width)

    def toarray(self) -> Floats:
        return self.tocsr().toarray()

    def tocsr(self) -> sparse.csr_matrix:
        return self.double()._as_scipy()  # noqa: SLF001

    def _as_scipy(self) -> sparse.csr_matrix:
        indices = compiled_array(self.indices, np.int32)
        matrix = sparse.csr_matrix((self.data, indices, self.indptr), shape=self.shape)
        matrix.has_canonical_format = True
        return matrix

    def select(self, selection: Selection) -> Self:
        places, indptr = np.empty(self.nnz, np.int64), np.empty_like(self.indptr)
        kernels.find_columns(self.indptr, self.indices, selection.is_kept, places, indptr)
        places, width = places[: indptr[-1]], len(selection.columns)
        dtype = self.indices.dtype if width <= 2**16 else selection.target.dtype
        indices = _taken(selection.target, _taken(self.indices, places), dtype)
        data = _taken(self.data, places)
        if not selection.is_ordered:
            matrix = sparse.csr_matrix((data, indices, indptr), shape=(len(self), width))
            matrix.sort_indices()
            indices, data = matrix.indices, matrix.data
        return replace(self, data=data, indices=indices, indptr=indptr, width=width)

    def map_values(self, function: Callable[..., Ints], *by_column: Floats) -> Self:
        by_entry = (_taken(vector, self.indices) for vector in by_column)
        return replace(self, data=function(self.data, *by_entry))

    def log1p(self, factors: Floats) -> Self:
        logs, table = np.empty(self.nnz), np.empty(kernels.SMALL_COUNTS)
        kernels.log_scaled_rows(self.indptr, self.data, factors, table, logs)
        return replace(self, data=logs)

    def row_sums(self) -> Floats:
        kernels.row_sums(self.indptr, self.data, sums := np.empty(len(self)))
        return sums

    def row_entries(self) -> Ints:
        return np.diff(self.indptr)

    def column_sums(self, center: Floats, factors: Floats | None = None) -> ColumnSums:
        factors = np.ones(len(self)) if factors is None else factors
        unit = safe_unit(np.r_[center, safe_unit(self.data) * factors])
        kernels.column_moments(*self.entries, factors / unit, moments := np.zeros(2 * self.width))
        total, plain, shift = moments[::2], moments[1::2], center / unit
        squares = plain - shift * (2 * total - len(self) * shift)
        sums = ColumnSums((total - len(self) * shift) * unit, np.sqrt(squares.clip(0)) * unit)
        # A column that hardly leaves its centre has lost its digits in that, and is nearly full.
        if len(full := np.flatnonzero(squares < _CANCELLED * plain)):
            part = DenseBlock(self.select(Selection(full, self.width)).toarray())
            sums.total[full], sums.root[full] = part.column_sums(center[full], factors)
        return sums


def _taken(table: Ints, places: Ints, dtype: np.dtype | None = None) -> Ints:
    kernels.look_up(table, places, found := np.empty(len(places), dtype or table.dtype))
    return found


def stack(blocks: Sequence[Block]) -> Block:
    """The rows of several blocks as one, which is sparse if they all are."""
    if len(blocks) == 1:
        return blocks[0]

    def joined(name: str) -> Ints:
        return np.concatenate([getattr(block, name) for block in blocks])

    whole: Block
    if parts := [block for block in blocks if isinstance(block, SparseBlock)]:
        if len(parts) < len(blocks):
            return stack([block.densified() for block in blocks])
        indptr = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]).cumsum()
        whole = SparseBlock(joined("data"), joined("indices"), indptr, parts[0].width)
    else:
        whole = DenseBlock(joined("data"))
    for name in ("numbers", "size_factors"):
        if getattr(blocks[0], name) is not None:
            setattr(whole, name, joined(name))
    return whole


def compiled_array(array: Ints, dtype: type | np.dtype) -> Ints:
    """Contiguous, writable and aligned, copied only if need be: numba compiles for each kind."""
    if array.dtype == dtype and array.flags.carray and type(array) is np.ndarray:
        return array
    return np.array(array, dtype, order="C")
