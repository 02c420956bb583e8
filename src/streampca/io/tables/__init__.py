"""From bytes to lines, cells and numbers, and from those to labels and data."""

from streampca.io.tables.annotations import typed_column
from streampca.io.tables.body import TextTable
from streampca.io.tables.decoding import file_lines, lines
from streampca.io.tables.following import Follower, Line, Position
from streampca.io.tables.gaps import survey
from streampca.io.tables.labels import ColumnChoice, Columns
from streampca.io.tables.layout import find_delimiter, records
from streampca.io.tables.live import JsonLiteral, LiveRows, LiveTable, Titles, first_lines
from streampca.io.tables.missing_codes import warn_of_codes
from streampca.io.tables.numbers import NumberParser, is_number, is_text
from streampca.io.tables.staging import IN_MEMORY, Batch, StagedTable
from streampca.io.tables.summaries import summary_rows
