"""Where a text table keeps its header, names and numbers, judged from its first lines."""

import csv
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from streampca._names import listed
from streampca.io.text.numbers import is_number, is_text

WIDEST = 5_000_000
_DELIMITERS = "\t;,| "
_SAMPLE = 200  # cells of a row that are enough to judge it
_ID_NAMES = {"id", "index", "idx", "no", "nr", "row", "#"}


@dataclass(frozen=True)
class TableOptions:
    """None leaves a question to the file."""

    transpose: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    skip_rows: int = 0
    exclude: tuple[str, ...] = ()
    header_rows: int | None = None
    skip_footer: int = 0
    missing: tuple[str, ...] = ()
    drop_incomplete: bool = False
    keep: tuple[str, ...] = ()


class Record(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    """Positions are those in a data row, which has `width` cells and starts on `first_line`."""

    first_line: int
    width: int
    header: list[str] | None
    name_column: int | None
    value_columns: list[int]
    blank_columns: list[int]
    title_lines: int


def records(text: Iterable[str], delimiter: str, skipped: int, name: str) -> Iterator[Record]:
    """The rows that are not empty, each with the number of the line that it starts on."""

    def bounded() -> Iterator[str]:
        for number, line in enumerate(text, start=skipped + 1):
            if len(line) > WIDEST and line.count(delimiter) >= WIDEST:
                raise ValueError(
                    f"{name}: line {number} has more than the limit of {WIDEST:,} columns. "
                    "Save the matrix as h5ad or .npy, or transposed (--transpose)."
                )
            yield line.strip() if delimiter == " " else line

    reader = csv.reader(bounded(), delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield Record(line, cells)
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{name}: the row on line {line} cannot be split ({error}). Look for an unclosed "
            "quote, or give --delimiter."
        ) from None


def find_delimiter(head: list[str]) -> str:
    """The one that leaves the largest share of numbers."""

    def share_of_numbers(delimiter: str) -> float:
        try:
            starts = (line[:4000] for line in head)
            rows = [record.cells for record in records(starts, delimiter, 0, "")]
        except ValueError:
            return 0.0
        split = [row for row in rows if len(row) > 1]
        if 2 * len(split) < len(rows) - 8 or not split or len(rows[-1]) == len(rows[-2:][0]) == 1:
            return 0.0
        cells = [cell for row in split for cell in row if cell.strip()]
        return sum(map(is_number, cells)) / len(cells)

    best = max(_DELIMITERS, key=share_of_numbers)
    if share_of_numbers(best) > 0:
        return best
    return next((mark for mark in "\t;," if head and mark in head[-1]), ",")


def find_layout(head: list[Record], options: TableOptions, name: str) -> Layout:
    numeric = [record for record in head if any(map(is_number, record.cells[:_SAMPLE]))]
    if not numeric:
        raise ValueError(
            f"{name} has no row of numbers in its first lines. "
            "If it should, give --delimiter, --skip-rows or --encoding."
        )
    widths = Counter(len(record.cells) for record in numeric)
    width = max(widths, key=widths.__getitem__)
    start = _first_table_row(head, width, options)
    first, rest = head[start], head[start + 1 :]
    others = [record.cells for record in rest if len(record.cells) == width]
    has_header = _is_header(first, others, name) if options.header is None else options.header
    body = others if has_header else [first.cells, *others]
    if has_header and not rest:
        raise ValueError(f"{name} has a header on line {first.line}, and no rows below it.")
    header = _header_cells(first, body, width, options, name) if has_header else None
    if header is None:
        width = len(first.cells)
    sample = [row for row in body if len(row) == width]
    unnamed = range(width) if header is None else [j for j, cell in enumerate(header) if not cell]
    blank = [j for j in unnamed if sample and not any(row[j].strip() for row in sample)]
    # An empty column between others is missing values, unless a header confirms that it is none.
    blank = blank if header is not None else _at_the_edges(blank, width)
    dropped = {*blank, *_excluded(options.exclude, header, width, name)}
    columns = [j for j in range(width) if j not in dropped]
    leading = next((j for j in range(width) if j not in blank), 0)
    named = options.row_names
    if named is None:
        leading = columns[0] if columns else leading
        named = _holds_names([row[leading] for row in sample], header and header[leading], name)
    columns = [j for j in columns if not (named and j == leading)]
    if not columns:
        raise ValueError(f"{name} has no column of numbers. Check --delimiter and --exclude.")
    first_line = rest[0].line if has_header else first.line
    return Layout(first_line, width, header, leading if named else None, columns, blank, start)


def _filled(record: Record) -> list[str]:
    return [cell for cell in record.cells if cell.strip()]


def _first_table_row(head: list[Record], width: int, options: TableOptions) -> int:
    """Skip titles and comments: short lines above a header, or lines with one piece of text."""
    numeric = [record for record in head if len(record.cells) == width]
    full = max(len(_filled(record)) for record in numeric)
    for at, record in enumerate(head[:-1]):
        filled, below = _filled(record), _filled(head[at + 1])
        header_follows = options.header is not False and any(
            len(_filled(later)) >= max(full - 1, 1) and all(map(is_text, _filled(later)[:_SAMPLE]))
            for later in head[at + 1 : at + 12]
        )
        next_is_data = len(below) >= full and any(map(is_number, below[:_SAMPLE]))
        short = len(filled) < full and not next_is_data and header_follows and is_text(filled[0])
        comment = filled[0].lstrip().startswith("#") and len(record.cells) != width
        lone = len(filled) == 1 and is_text(filled[0]) and (full > 2 or not next_is_data)
        if not (short or comment or lone):
            return at
    return len(head) - 1


def _is_header(first: Record, others: list[list[str]], name: str) -> bool:
    cells = first.cells[:_SAMPLE]
    below = [row[: len(cells)] for row in others] if others else [["0"] * len(cells)]
    if len(below[0]) != len(cells) or len(first.cells) < len((others or [first.cells])[0]):
        return any(map(is_text, cells[1:] or cells))
    numeric = [j for j in range(len(cells)) if 2 * sum(is_number(r[j]) for r in below) > len(below)]
    words = [j for j in numeric if is_text(cells[j])]
    if 2 * len(words) > len(numeric) or (words and not any(map(is_number, cells))):
        return True
    values = [cells[j].strip() for j in numeric if cells[j].strip()]
    counting = values in ([str(j + base) for j in range(len(values))] for base in (0, 1))
    corner = not cells[0].strip() and any(row[0].strip() for row in below)
    if corner and (counting or 0 not in numeric):
        return True
    if words:
        raise ValueError(
            f"{name}: line {first.line}, column {words[0] + 1}: {cells[words[0]]!r} is text in a "
            "row of numbers. Correct it, or give --header if this row names the columns."
        )
    rows = [[row[j] for j in numeric] for row in below]
    if others and _evenly_spaced(values) and not any(map(_evenly_spaced, rows)):
        whole = all(cell.strip().lstrip("-").isdecimal() for row in rows for cell in row)
        if len(values) > 3 or (not whole and values[0] != "1" and all(map(str.isdecimal, values))):
            raise ValueError(
                f"{name}: line {first.line} ({listed(values, 3)}) could name the columns or be "
                "data. Give --header or --no-header."
            )
    return False


def _evenly_spaced(cells: list[str]) -> bool:
    """Like column numbers, years or wavelengths."""
    try:
        steps = {round(b - a, 9) for a, b in pairwise(map(float, cells))}
    except ValueError:
        return False
    return len(cells) > 2 and len(steps) == 1 and min(steps) > 0


def _header_cells(
    first: Record, body: list[list[str]], width: int, options: TableOptions, name: str
) -> list[str]:
    cells = [cell.strip() for cell in first.cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) < width and not any(cell.strip() for row in body for cell in row[len(cells) :]):
        return cells + [""] * (width - len(cells))
    if len(cells) == width - 1:  # R gives the column of row names no name
        leading = [row[0].strip() for row in body]
        counted = leading == [str(index + 1) for index in range(len(body))]
        if options.row_names or counted or not any(map(is_number, leading)):
            return ["", *cells]
    if len(cells) != width:
        raise ValueError(
            f"{name}: the header on line {first.line} has {len(cells)} columns, but the rows "
            f"below have {width}. Give --row-names if their first holds names, or --skip-rows if "
            "that line is a title."
        )
    return cells


def _at_the_edges(blank: list[int], width: int) -> list[int]:
    return [j for at, j in enumerate(blank) if j in (at, width - len(blank) + at)]


def _excluded(wanted: Sequence[str], header: list[str] | None, width: int, name: str) -> set[int]:
    columns: set[int] = set()
    for entry in wanted:
        matches = {j for j, cell in enumerate(header or []) if cell == entry}
        if not matches and entry.isdecimal() and 1 <= int(entry) <= width:
            matches = {int(entry) - 1}
        if not matches:
            raise ValueError(
                f"{name} has no column {entry!r} to exclude. Give a number from 1 to {width}"
                + (f" or a name: {listed(header)}." if header else ".")
            )
        columns |= matches
    return columns


def _holds_names(cells: list[str], title: str | list[str] | None, name: str) -> bool:
    if title in ("", "Unnamed: 0") or 2 * sum(map(is_text, cells)) > len(cells):
        return True
    distinct = len(set(cells)) == len(cells) and all(cell.strip().isdecimal() for cell in cells)
    if isinstance(title, str) and distinct:
        last_word = title.lower().replace("_", " ").replace(".", " ").split()[-1:]
        if _ID_NAMES.intersection(last_word):
            warnings.warn(
                f"{name}: the column {title!r} looks like an ID, but is used as data. "
                f"Give --exclude {title!r} or --row-names to leave it out.",
                stacklevel=2,
            )
    return False
