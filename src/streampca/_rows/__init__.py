"""Checked blocks of rows from any matrix, and sums over them on threads or workers."""

from streampca._rows.adapters import MemoryMatrix, MemoryRows, RowRange
from streampca._rows.binary_file import BinaryFile, narrowed, set_aside
from streampca._rows.blocks import (
    Block,
    SparseRows,
    check_offsets,
    checked,
    checked_sparse,
    chosen_rows,
    csr,
    cut,
    dense,
    dense_rows,
    first_out_of_range,
    stack,
    values_of,
)
from streampca._rows.columns import ColumnSums, column_sums
from streampca._rows.copies import RowCopy, copy_if_room
from streampca._rows.inputs import MatrixLike, as_rows
from streampca._rows.projection import Projection, row_lengths
from streampca._rows.rows import BLOCK_ENTRIES, Matrix, Rows, Span, divide, overlaps, shares
from streampca._rows.workers import FAN_IN, MOST_ROWS_A_TASK, ClusterRows, DaskRows
