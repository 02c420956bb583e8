"""CSV and TSV tables, parsed once into a temporary binary file."""

import json
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, dropwhile, islice

import numpy as np

from streampca._rows import BinaryFile, Matrix
from streampca.io.formats.source import Source
from streampca.io.storage import DenseStrips, Entries, SortedRuns
from streampca.io.text import (
    BadCell,
    Layout,
    NumberParser,
    Record,
    TableOptions,
    find_delimiter,
    find_layout,
    records,
)
from streampca.kernels.panels import Floats

_HEAD_LINES, _HEAD_CHARACTERS = 100, 2**21
_BATCH_CELLS = 2**17
_SPARSE_SHARE = 0.1


def read_table(text: Iterator[str], options: TableOptions, name: str) -> Source:
    options = _checked(options)
    skipped = sum(1 for _ in islice(text, options.skip_rows))
    head = _head(text)
    delimiter = options.delimiter
    if head and head[0].lower().startswith("sep=") and len(head[0].rstrip("\n")) == 5:
        delimiter, head, skipped = delimiter or head[0][4], head[1:], skipped + 1  # Excel's hint
    if not any(line.strip() for line in head):
        raise ValueError(f"{name} is empty.")
    delimiter = delimiter or find_delimiter(head)
    rows = records(chain(head, text), delimiter, skipped, name)
    first_rows = list(islice(rows, sum(1 for line in head if line.strip())))
    layout = find_layout(first_rows, options, name)
    body = dropwhile(lambda record: record.line < layout.first_line, chain(first_rows, rows))
    row_names = _NameFile()
    parser = NumberParser(delimiter, options.decimal)
    store = _spill(_batches(body, layout, parser, row_names, name), options.transpose, name)

    column_names = layout.header and [layout.header[j] for j in layout.value_columns]
    read_rows = None if layout.name_column is None else row_names.read
    read_columns = None if column_names is None else lambda: column_names or []
    read_obs, read_var = (
        (read_columns, read_rows) if options.transpose else (read_rows, read_columns)
    )
    facts = [
        f"table split at {delimiter!r}",
        *["decimal comma"] * (parser.decimal == ","),
        *[f"{layout.title_lines} title line(s) skipped"] * (layout.title_lines > 0),
        "header" if layout.header else "no header",
        "row names" if read_rows else "no row names",
        *["transposed"] * options.transpose,
    ]
    return Source(store, ", ".join(facts), read_obs, names=read_var() if read_var else None)


def _checked(options: TableOptions) -> TableOptions:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.delimiter or "")
    options = replace(options, delimiter=delimiter or options.delimiter)
    if options.delimiter is not None and (
        len(options.delimiter) != 1 or options.delimiter in '"\n'
    ):
        raise ValueError(f"delimiter must be one character or 'tab', not {options.delimiter!r}.")
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {options.decimal!r}.")
    if options.skip_rows < 0:
        raise ValueError(f"skip_rows must not be negative, but is {options.skip_rows}.")
    return options


def _head(text: Iterator[str]) -> list[str]:
    head: list[str] = []
    filled = characters = 0
    for line in text:
        head.append(line)
        filled, characters = filled + bool(line.strip()), characters + len(line)
        if filled >= _HEAD_LINES or (filled >= 4 and characters > _HEAD_CHARACTERS):
            break
    return head


class _NameFile:
    """Row names wait on disk until someone asks for them."""

    def __init__(self) -> None:
        self._file = BinaryFile()

    def extend(self, names: list[str]) -> None:
        self._file.append(np.frombuffer(json.dumps(names).encode() + b"\n", np.uint8))

    def read(self) -> list[str]:
        batches = self._file.read(0, self._file.size, np.uint8).tobytes().splitlines()
        return [name for batch in batches for name in json.loads(batch)]


def _batches(
    body: Iterator[Record], layout: Layout, parser: NumberParser, names: _NameFile, name: str
) -> Iterator[Floats]:
    columns, last_name = layout.value_columns, ""
    while batch := list(islice(body, max(1, _BATCH_CELLS // layout.width))):
        for record in batch:
            if len(record.cells) != layout.width or layout.blank_columns:
                _require_width(record, layout, name)
        cells = [record.cells[j] for record in batch for j in columns]
        try:
            values = parser.parse(cells).reshape(len(batch), -1)
        except BadCell as error:
            at, problem = error.args
            place = _place(batch[at // len(columns)], columns[at % len(columns)], layout)
            raise ValueError(f"{name}: {place}: {cells[at].strip()[:60]!r} {problem}.") from None
        if layout.name_column is not None:
            names.extend([record.cells[layout.name_column].strip() for record in batch])
            last_name = batch[-1].cells[layout.name_column].strip()
        yield values
    if last_name.lower() in ("total", "totals", "sum", "mean", "average"):
        warnings.warn(f"{name}: the last row, {last_name!r}, is used as data.", stacklevel=2)


def _require_width(record: Record, layout: Layout, name: str) -> None:
    """Only empty cells may be added to a row's end, or left off it."""
    cells = record.cells
    needed = max(layout.value_columns[-1] + 1, layout.width - len(layout.blank_columns))
    unused = (*layout.blank_columns, *range(layout.width, len(cells)))
    stray = [j for j in unused if j < len(cells) and cells[j].strip()]
    if len(cells) < needed or stray:
        place = _place(record, stray[0] if stray else len(cells), layout)
        raise ValueError(
            f"{name}: {place}: the row is ragged, with {len(cells)} cells where the others fill "
            f"{needed}. Correct it, or give --delimiter or --skip-rows."
        )


def _place(record: Record, column: int, layout: Layout) -> str:
    named = layout.name_column is not None and layout.name_column < len(record.cells)
    row = f" ({record.cells[layout.name_column or 0].strip()[:40]!r})" if named else ""
    titled = layout.header is not None and column < layout.width
    title = f" ({layout.header[column][:40]!r})" if titled and layout.header else ""
    return f"row at line {record.line}{row}, column {column + 1}{title}"


def _spill(batches: Iterator[Floats], transpose: bool, name: str) -> Matrix:
    """A table that starts out nearly all zeros, as counts do, is kept sparse."""
    first = next(batches)
    everything: Iterable[Floats] = chain([first], batches)
    if first.size < _BATCH_CELLS // 2 or np.count_nonzero(first) > _SPARSE_SHARE * first.size:
        return DenseStrips.spilled(everything, transpose, name)
    height = 0

    def runs() -> Iterator[Entries]:
        nonlocal height
        for batch in everything:
            rows, columns = np.nonzero(batch)
            values, rows = batch[rows, columns], rows + height
            height += len(batch)
            yield (columns, rows, values) if transpose else (rows, columns, values)

    store = SortedRuns(runs(), name)
    return store.shaped((first.shape[1], height) if transpose else (height, first.shape[1]))
