"""Checked blocks of rows from any matrix, and sums over them on threads or workers."""

from streampca._rows.adapters import MemoryMatrix, RowRange
from streampca._rows.blocks import (
    Block,
    SparseRows,
    check_offsets,
    checked,
    checked_sparse,
    csr,
    cut,
    dense,
    dense_rows,
    first_out_of_range,
    stack,
)
from streampca._rows.columns import ColumnSums, column_sums
from streampca._rows.inputs import MatrixLike, as_rows
from streampca._rows.projection import Projection
from streampca._rows.rows import BLOCK_ENTRIES, Matrix, Rows, Span, divide
from streampca._rows.workers import FAN_IN, MOST_ROWS_A_TASK, ClusterRows, DaskRows
