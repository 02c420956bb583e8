"""Rows of a table that has no end: delimited text or JSON lines.

Its layout and its labels are judged from its first lines, by the rules for any table. After that
each line stands alone, so a bad one costs no other.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from streampca._kernels.panels import Floats
from streampca._solvers.state import Rules
from streampca._utils.caller import warn
from streampca._utils.names import listed, made_unique
from streampca._utils.options import ReadOptions
from streampca.io.tables.following import Line
from streampca.io.tables.labels import ColumnChoice
from streampca.io.tables.layout import Layout, Record, find_delimiter, records
from streampca.io.tables.numbers import NumberParser, code_values, is_number, is_text
from streampca.io.tables.staging import Batch, StagedTable

_HEAD_LINES = 100
_MOST_NEW_KEYS = 100  # that are reported
# A capital T is more often a temperature.
_CLOCK = re.compile(
    r"[_@]?((?-i:t)|ts|(unix|up)?_?time|epoch|elapsed|millis|micros|ticks?|seq|sequence|step|row|index)"
    r"([_ ]?[(\[]?[mun]?s[)\]]?)?",
    re.IGNORECASE,
)
_UNIX_TIME = 1e9


class JsonLiteral(str):
    """A number, true or false, as a line of JSON spelled it."""


_JSON = json.JSONDecoder(parse_float=JsonLiteral, parse_int=JsonLiteral)
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[-\d].*\]\s*$)')
_JSON_DOCUMENT = re.compile(r"\s*(\[\s*[{[]|[{[]\s*$)")


@dataclass
class Titles:
    """Of all `columns`, those that are data, and the others. Unless `named`, they are numbers."""

    columns: list[str]
    features: list[str]
    labels: list[str]
    named: bool

    def rules(self) -> Rules:
        yield {"columns": [str], "features": [str], "labels": [str], "named": bool}


class LiveRows(NamedTuple):
    """`remarks` tell of the `skipped` lines, and of keys that are not read."""

    lines: list[int]
    values: Floats
    labels: list[list[str]]
    remarks: list[str]
    skipped: int


def first_lines(batches: Iterator[list[Line]], options: ReadOptions) -> list[Line]:
    """A hundred or more, or those before a pause if they already show a row of numbers."""
    head: list[Line] = []
    for batch in batches:
        head += [line for line in batch if line.text.strip()]
        if len(head) >= _HEAD_LINES or (head and not batch and _shows_a_row(head, options)):
            break
    return head


def _shows_a_row(head: list[Line], options: ReadOptions) -> bool:
    """Its last line must be as wide as the one before, or it may be a header or a bad line."""
    texts = [line.text for line in head[-2:]]
    if not any(map(is_number, re.split(r'[\s,;|":{}\[\]]+', texts[-1]))):
        return False
    if _JSON_START.match(texts[-1]):
        return texts[-1].rstrip().endswith(("}", "]"))
    delimiter = options.delimiter or find_delimiter(texts)
    try:
        widths = [len(record.cells) for record in records(texts, 2, delimiter, 0, "")]
    except ValueError:
        return False
    return len(set(widths)) == 1 and (len(widths) == 2 or options.header is False)


class LiveTable:
    """`titles` are judged from the `head`, and may then be replaced."""

    def __init__(self, head: list[Line], options: ReadOptions, name: str) -> None:
        head, self._name, self._new_keys = head[:_HEAD_LINES], name, set[str]()
        self.is_json = 2 * sum(bool(_JSON_START.match(line.text)) for line in head) >= len(head)
        self._codes = code_values(options.missing)
        lay_out = self._lay_out_json if self.is_json else self._lay_out_text
        header, choice, rows = lay_out(head, options)
        width = len(rows[0])
        # This settles the decimal mark, before a bad line can.
        self._parser.parse(list(chain(*rows)), range(width))
        table = StagedTable(header, self._parser, options, name, str)
        cells = dict(enumerate(map(list, zip(*rows, strict=True))))
        table.fill([Batch(np.empty((len(rows), 0)), [], cells, range(len(rows)))])
        columns = made_unique([table.title(j) for j in range(width)])
        decided = choice.decide(table)
        values = [j for j in decided.values if j in decided.chosen or not _is_clock(table, j)]
        values = values or decided.values
        labels = [columns[j] for j in sorted(set(choice.present).difference(values))]
        self._percent_titles = {columns[j] for j in self._parser.percent}
        self.titles = Titles(columns, [columns[j] for j in values], labels, bool(header))

    def choose(self, features: list[str], named: bool, owner: str) -> None:
        """Take for data the features of a model or checkpoint, by name if both sides have names."""
        found = self.titles
        if not (named and found.named):
            if len(found.features) != len(features):
                raise ValueError(
                    f"{owner} has {len(features):,} features and {self._name} has "
                    f"{len(found.features):,}. Without names on both sides they cannot be matched."
                )
            if named or found.named:
                warn("Only one side names its features; matching by position.")
            return
        if absent := sorted(set(features).difference(found.columns)):
            problem = f"{self._name} lacks features of {owner}: {listed(absent)}."
            if not self.is_json or len(absent) == len(features):
                raise ValueError(problem)
            warn(f"{problem} They are gaps until their keys come.")
        others = {*found.features, *found.labels}.difference(features)
        found.features, found.labels = features, [t for t in found.columns if t in others]

    def rows(self, lines: list[Line]) -> LiveRows:
        numbers, values, labels, remarks, skipped = [], [], [], [], 0
        features = self.titles.features
        self._parser.percent = {j for j, t in enumerate(features) if t in self._percent_titles}
        for number, text in lines:
            try:
                if not (cells := self._cells_by_title(text)):
                    continue
                values.append(self._numbers([cells.get(title, "") for title in features]))
            except ValueError as error:
                remarks.append(f"{self._name}: line {number} is skipped: {error}.")
                skipped += 1
                continue
            numbers.append(number)
            labels.append([cells.get(title, "") for title in self.titles.labels])
            if self.is_json and (keys := self._first_seen(cells)):
                remarks.append(f"{self._name}: line {number} brings {listed(keys)}: not read.")
        return LiveRows(numbers, np.reshape(values, (-1, len(features))), labels, remarks, skipped)

    def _lay_out_text(
        self, head: list[Line], options: ReadOptions
    ) -> tuple[list[str], ColumnChoice, list[list[str]]]:
        if _JSON_DOCUMENT.match(head[0].text):
            raise ValueError(
                f"{self._name} is one JSON document. Give an object a line, as `jq -c '.[]'` does."
            )
        self._delimiter = options.delimiter or find_delimiter([line.text for line in head])
        found = []
        for number, text in head:
            with suppress(ValueError):
                found += [Record(number, cells)] if (cells := self._split(text)) else []
        layout = Layout(found, options, self._name)
        if not layout.header and 2 * sum(len(r.cells) == layout.width for r in found) < len(found):
            layout = Layout(found[1:], options, self._name)  # we joined in the middle of a line
            found = found[1:]
        self._parser = NumberParser(self._delimiter, options, layout.percent)
        self._above = {tuple(r.cells) for r in found if r.line < layout.first_line}
        rows = [r.cells for r in found if r.line >= layout.first_line]
        rows = [list(map(str.strip, row)) for row in rows if len(row) == layout.width]
        if not rows:
            raise ValueError(f"{self._name} has no row as wide as its header in its first lines.")
        return layout.header, layout.choice, rows

    def _lay_out_json(
        self, head: list[Line], options: ReadOptions
    ) -> tuple[list[str], ColumnChoice, list[list[str]]]:
        found = []
        for line in head:
            with suppress(ValueError):
                found.append(_json_cells(line.text))
        if not (keys := list(dict.fromkeys(chain(*found)))):
            raise ValueError(f"{self._name} has no whole JSON object in its first lines.")
        header = [] if head[-1].text.lstrip().startswith("[") else keys
        self._parser = NumberParser(",", replace(options, decimal=options.decimal or "."))
        choice = ColumnChoice(header, list(range(len(keys))), options, self._name)
        return header, choice, [[cells.get(key, "") for key in keys] for cells in found]

    def _split(self, text: str) -> list[str]:
        if "\0" in text:
            raise ValueError("it holds a zero byte")
        try:
            return next(records([text], 1, self._delimiter, 0, ""), Record(0, [])).cells
        except ValueError:
            raise ValueError("it cannot be split into cells") from None

    def _cells_by_title(self, text: str) -> dict[str, str]:
        """Empty for a line that is blank or a header. A new header says where the features are."""
        if self.is_json:
            return _json_cells(text) if text.strip() else {}
        cells, titles = self._split(text), self.titles
        if titles.named and titles.features[0] in text:
            header = made_unique([cell.strip() or str(j) for j, cell in enumerate(cells, 1)])
            if set(header).issuperset(titles.features):
                titles.columns = header
                return {}
        if not cells or tuple(cells) in self._above:
            return {}
        if len(cells) < (width := len(titles.columns)) or "".join(cells[width:]).strip():
            raise ValueError(f"it has {len(cells)} cell(s), and the table has {width}")
        return dict(zip(titles.columns, cells, strict=False))

    def _numbers(self, cells: list[str]) -> Floats:
        (values,), bad = self._parser.parse(cells, range(len(cells)))
        for _, column, text, problem in bad:
            title = self.titles.features[column]
            if is_text(text) and len(text) <= 60:
                problem += (
                    f". Give `missing={text!r}` for a gap, or `exclude={title!r}` for a label"
                )
            raise ValueError(f"{text[:60]!r} in {title[:60]!r} {problem}")
        if self._codes:
            values[np.isin(values, self._codes)] = np.nan
        if np.isnan(values[0]) and np.isnan(values).all():
            raise ValueError("it has no value")
        return values

    def _first_seen(self, cells: dict[str, str]) -> list[str]:
        if len(self._new_keys) >= _MOST_NEW_KEYS:
            return []
        keys = cells.keys() - self.titles.features - set(self.titles.labels) - self._new_keys
        self._new_keys |= keys
        return sorted(keys)


def _is_clock(table: StagedTable, j: int) -> bool:
    """The rules for tables need several rows to know one, and a stream may have shown just one."""
    if j and not _CLOCK.fullmatch(table.title(j)):
        return False
    ((values, _),) = table.numbers(j)
    is_named = _CLOCK.fullmatch(table.title(j)) or (len(values) and values[0] > _UNIX_TIME)
    return bool(is_named and np.sum(np.diff(values) < 0) <= len(values) / 10)


def _json_cells(text: str) -> dict[str, str]:
    """Nested values get titles such as `pump.speed` and `axis_0`, and a bare list's are numbers."""
    try:
        value = _JSON.decode(text)
        if isinstance(value, list):
            value = {str(j): item for j, item in enumerate(value, 1)}
        if not isinstance(value, dict) or not value:
            raise ValueError("it is not a JSON object with values")
        return dict(chain.from_iterable(map(_flattened, value, value.values())))
    except (json.JSONDecodeError, RecursionError):
        raise ValueError("it is not valid JSON") from None


def _flattened(title: str, value: Any) -> Iterator[tuple[str, str]]:
    match value:
        case str():
            yield title, value
        case dict():
            for key, item in value.items():
                yield from _flattened(f"{title}.{key}", item)
        case list():
            for j, item in enumerate(value):
                yield from _flattened(f"{title}_{j}", item)
        case bool():
            yield title, JsonLiteral(str(value).lower())
        case _:  # null, or the NaN and Infinity that Python writes
            yield title, "" if value is None else str(value)
