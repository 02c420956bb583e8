"""Blocks of rows, the matrices that give them, and passes over those on threads or on Dask."""

from streampca._data.blocks import Block, DenseBlock, SparseBlock, compiled_array, stack
from streampca._data.checks import check_offsets, checked, checked_sparse, first_out_of_range
from streampca._data.columns import ColumnSums, Selection
from streampca._data.dask_arrays import DaskRows
from streampca._data.disk import BinaryFile, DiskArray, free_disk, set_aside, temporary_folder
from streampca._data.inputs import MatrixLike, as_rows
from streampca._data.matrices import Concatenated, Mapped, Matrix, RowRange, RowSubset
from streampca._data.memory import MemoryMatrix, MemoryRows
from streampca._data.persistence import Store, persist
from streampca._data.projection import Projection, row_lengths
from streampca._data.rows import Rows
from streampca._data.source import (
    Features,
    Handle,
    Source,
    require_room_for_features,
    require_room_for_rows,
)
from streampca._data.spans import BLOCK_ENTRIES, Span, divide, overlaps, rows_in_a_block, shares
from streampca._data.totals import Total
from streampca._data.workers import Distributed
