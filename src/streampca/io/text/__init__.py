"""From bytes to lines, cells and numbers."""

from streampca.io.text.decoding import file_lines, lines
from streampca.io.text.gene_lists import read_gene_list
from streampca.io.text.layout import (
    Layout,
    Record,
    TableOptions,
    find_delimiter,
    find_layout,
    records,
)
from streampca.io.text.numbers import BadCell, NumberParser
