"""Lists of genes or cells, one a line, as pipelines, R, pandas and spreadsheets save them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, zip_longest
from pathlib import Path

from streampca.io.tables import file_lines, is_text, records

#: Titles of columns, as `_words` spells them.
SYMBOL_TITLE = re.compile(r"(.* )?(symbol|(gene|feature) ?(short )?name)s?|(name|gene|feature)s?")
ID_TITLE = re.compile(r"(.* )?(gene|feature|peak) ?ids?|ids?|(ensembl|entrez) ?(gene|id)?")
CELL_TITLE = re.compile(r"(cell ?)?barcodes?|(cell|sample|spot)s? ?(id|name)?s?|bc( wells)?")
_ANY_TITLE = re.compile(
    f"{SYMBOL_TITLE.pattern}|{ID_TITLE.pattern}|{CELL_TITLE.pattern}"
    r"|x|v1|index|(row|col|var|obs) ?names?|unnamed 0|chr(om|omosome)?|peaks?|markers?"
    r"|(marker|variable|top) genes?|gene ?list"
)
_FEATURE_TYPE = re.compile(r"gene expression|.* capture|peaks|custom", re.I)
_ACCESSION = re.compile(r"[A-Za-z_]*\d{6,}(\.\d+)?|\d+")
_COMMENT = re.compile(r"\s*#(?!N/A)|sep=.?$|```")
_CAPTION_LINES = 3
_SAMPLE = 200  # lines that are enough to judge a column


@dataclass
class Listing:
    """Columns of equal length, without row numbers. `titles` is the header, if there is one."""

    path: Path
    columns: list[list[str]]
    titles: list[str] | None = None
    was_numbered: bool = False

    def __len__(self) -> int:
        return len(self.columns[0])

    def titled(self, title: re.Pattern[str]) -> list[str] | None:
        """The first column with such a title."""
        pairs = zip(self.titles or [], self.columns, strict=False)
        return next((column for text, column in pairs if title.fullmatch(_words(text))), None)

    def feature_types(self) -> list[str] | None:
        """The column that holds 10x Genomics' types of feature."""
        columns = self.columns[1:] + self.columns[:1] if len(self.columns) > 1 else []
        return next((c for c in columns if any(map(_FEATURE_TYPE.fullmatch, set(c)))), None)


def read_listing(
    path: Path, header: bool | None = None, one_field: bool = False, encoding: str | None = None
) -> Listing:
    """`header` overrules what the first line looks like.

    A tab always parts fields. A semicolon, comma or space may be part of a name, so it must be on
    every line, and the lines must look like a table's. `one_field` asks for more evidence of that.
    """
    lines = _content(path, encoding)
    sample = lines[1:_SAMPLE] or lines
    if "\t" in "".join(lines):
        return _listing(path, *_split(path, lines, "\t"), header)
    for mark in (mark for mark in ";, " if lines and all(mark in line for line in sample)):
        table = _listing(path, *_split(path, lines, mark), header)
        if mark == " ":
            is_likely = not one_field and are_accessions(table.columns[0])
        else:
            is_likely = not one_field or ".csv" in path.name.lower() or bool(table.titles)
        if is_likely or table.was_numbered or sample[0].count('"') > 2:
            return table
    names = _cleaned([line.rstrip(",;") for line in lines])
    return _listing(path, names[:1], [names[1:]], header)


def is_numeric(column: Sequence[str]) -> bool:
    """Whether it holds numbers, percentages or truth values, perhaps with gaps."""
    return any(column) and not any(map(_is_word, column[:_SAMPLE]))


def are_accessions(column: Sequence[str]) -> bool:
    """Whether it mostly holds ids like Ensembl's or Entrez's, and not symbols."""
    sample = column[:_SAMPLE]
    return 2 * sum(bool(_ACCESSION.fullmatch(field)) for field in sample) > len(sample)


def is_numbering(column: Sequence[str]) -> bool:
    """Whether it counts the rows, from 0 or from 1."""
    return len(column) > 0 and any(
        all(text == str(number) for number, text in enumerate(column, first)) for first in (0, 1)
    )


def _words(title: str) -> str:
    return " ".join(re.findall("[a-z0-9]+", title.lower()))


def _is_word(field: str) -> bool:
    return is_text(field.removesuffix("%")) and field.lower() not in ("true", "false")


def _content(path: Path, encoding: str | None) -> list[str]:
    """The lines without blank ones, comments, or a caption above a header of several columns."""
    trimmed = map(str.rstrip, file_lines(path, encoding))
    filled = (line for line in trimmed if line.strip(' \t,;"\xa0'))
    lines = list(filterfalse(_COMMENT.match, filled))
    for at, line in enumerate(lines[: _CAPTION_LINES + 1]):
        fields = re.split("[\t;,]", line)[:2]
        if len(fields) > 1 and any(SYMBOL_TITLE.fullmatch(_words(field)) for field in fields):
            return lines[at:]
    return lines


def _split(path: Path, lines: list[str], delimiter: str) -> tuple[list[str], list[list[str]]]:
    """The first row, and the columns below it."""
    rows = [line.split(None if delimiter == " " else delimiter) for line in lines]
    if '"' in "".join(lines):  # only quotes need the parser, which takes twice as long
        parsed = [record.cells for record in records(lines, len(lines), delimiter, 0, str(path))]
        rows = parsed if len(parsed) == len(rows) else rows  # a stray quote swallows line ends
    return _cleaned(rows[0]), list(map(_cleaned, zip_longest(*rows[1:], fillvalue="")))


def _cleaned(fields: Sequence[str]) -> list[str]:
    """A spreadsheet may have added quotes or hard spaces."""
    return [" ".join(field.split()).strip('" \u200b\ufeff') for field in fields]


def _listing(path: Path, first: list[str], body: list[list[str]], header: bool | None) -> Listing:
    """Takes the `first` row as titles or as names, and drops empty columns and row numbers."""
    # R gives its row names no title.
    titles = [""] * (len(first) == len(body) - 1 and all(body[-1])) + first
    header = _is_header(titles, body) if header is None else header
    body += [[""] * len(body[0]) if body else [] for _ in first[len(body) :]]
    heads = (titles if header else first) + [""] * len(body)
    if first and not header:
        body = [[head, *column] for head, column in zip(heads, body, strict=False)]
    filled = [at for at, column in enumerate(body) if any(column)] or [0]
    kept = list(filled)
    while len(kept) > 1 and _is_index(body[kept[0]], heads[kept[0]] if header else None):
        del kept[0]
    named = [heads[at] for at in kept] if header else None
    return Listing(path, [body[at] for at in kept], named, kept != filled)


def _is_index(column: list[str], title: str | None) -> bool:
    """The row numbers of a filtered table have gaps, and are known by their lack of a title."""
    untitled = title is not None and _words(title) in ("", "x", "index", "unnamed 0")
    return is_numbering(column) or (untitled and all(map(str.isdecimal, column)))


def _is_header(titles: list[str], body: list[list[str]]) -> bool:
    if not body or not body[0]:
        return False
    pairs = [(title, column[:_SAMPLE]) for title, column in zip(titles, body, strict=False)]
    named = titles[not titles[0] :]
    return (
        # A known title. V1 above V2, or x above y, is a name like the rest.
        any(_ANY_TITLE.fullmatch(_words(t)) and _form(t) not in map(_form, c) for t, c in pairs)
        # In a table, a word above numbers, or nothing above its first column of them.
        or (len(titles) > 1 and any(_is_word(t) and is_numeric(c) for t, c in pairs))
        or (len(titles) > 1 and not titles[0] and is_numeric(body[0]))
        # pandas numbers the columns that have no names.
        or (named[:1] == ["0"] and is_numbering(named) and not all(map(is_numeric, body)))
    )


def _form(field: str) -> str:
    """What fields of one series have in common."""
    return "a" if len(field) == 1 and field.islower() else re.sub(r"\d+", "0", field)
