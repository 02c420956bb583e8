"""CSV and TSV tables, parsed once into a temporary binary file."""

from collections.abc import Iterator

from streampca.io.formats.source import Source
from streampca.io.formats.tabular import spill_table
from streampca.io.text import TableOptions, TextTable


def read_table(text: Iterator[str], options: TableOptions, name: str) -> Source:
    options = options.checked()
    table = TextTable(text, options, name)
    layout = table.layout
    source = spill_table(table.batches(), layout.header, layout.columns, options, name)
    source.description = ", ".join([*table.facts(), source.description])
    return source
