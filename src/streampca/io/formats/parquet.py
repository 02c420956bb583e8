"""A Parquet table, in one file or a folder of parts, copied once into temporary storage."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streampca._data import Source, require_room_for_rows
from streampca._kernels.panels import Floats
from streampca._utils.names import listed
from streampca._utils.options import ReadOptions
from streampca.io.formats.parquet_cells import (
    finest_time,
    holds_vectors,
    items,
    register_pandas_types,
    texts,
)
from streampca.io.formats.tabular import table_source
from streampca.io.storage import reporting_damage
from streampca.io.tables import Batch, ColumnChoice, NumberParser, StagedTable

if TYPE_CHECKING:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

#: Arrow pays for each column of each batch, so a wide table's batches hold more cells.
_BATCH_CELLS, _MOST_CELLS, _FEWEST_ROWS = 2**19, 2**22, 1024
_BUFFER_BYTES = 2**24  # for all columns together; without buffers a row group is read whole
_SUFFIXES = (".parquet", ".parq", ".pq")
_UNNAMED = re.compile(r"__index_level_\d+__|__null_dask_index__")


def read_parquet(path: Path, options: ReadOptions) -> Source:
    register_pandas_types()
    files = _parts_in(path) if path.is_dir() else [path]
    parts = [_Part(file) for file in files]
    in_parts = f" in {len(parts):,} part(s)" * path.is_dir()
    source = _Table(parts, options, str(path)).source(f"Parquet{in_parts}")
    source.files = files
    return source


def _parts_in(folder: Path) -> list[Path]:
    """In natural order, 2 before 10. Names that start with _ or . are the writer's records."""

    def is_part(file: Path) -> bool:
        steps = file.relative_to(folder).parts
        if any(step[0] in "._" and "=" not in step for step in steps) or not file.is_file():
            return False
        with file.open("rb") as stream:
            return file.suffix.lower() in _SUFFIXES or stream.read(5) == b"PAR1\x15"

    def natural(file: Path) -> list[str | int]:
        pieces = re.split(r"(\d+)", file.as_posix())
        return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]

    return sorted(filter(is_part, sorted(folder.rglob("*"))), key=natural)


class _Part:
    """One file, which is open only while it is read: a folder may hold thousands."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        with self._opened() as file:
            self.schema, self.height = file.schema_arrow, file.metadata.num_rows
            groups = [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)]
            # pandas lists the columns that hold its index, or describes an index that is a range.
            self.index = (self.schema.pandas_metadata or {}).get("index_columns", [])
        require_room_for_rows(max(self.height, sum(groups)), self.name, path.stat().st_size)
        spans = [range(e["start"], e["stop"], e["step"]) for e in self.index if isinstance(e, dict)]
        self.range = next((span for span in spans if len(span) == self.height), None)

    def batches(self, rows: int, titles: list[str] | None = None) -> Iterator["pa.RecordBatch"]:
        found = 0
        with self._opened() as file:
            # Over several row groups at once, Arrow holds on to what it has read.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(rows, [group], titles, use_threads=False):
                    found += len(batch)
                    yield batch
        if found != self.height:
            raise ValueError(
                f"{self.name} is damaged: it declares {self.height:,} rows, but holds {found:,}."
            )

    @contextmanager
    def _opened(self) -> Iterator["ParquetFile"]:
        from pyarrow.parquet import ParquetFile, read_metadata

        with self.path.open("rb") as stream, reporting_damage(self.name):
            metadata = read_metadata(stream)
            yield ParquetFile(
                stream,
                metadata=metadata,
                buffer_size=max(_BUFFER_BYTES // max(metadata.num_columns, 1), 2**10),
                pre_buffer=False,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit="us",  # Spark's; nanoseconds end in the year 2262
            )


class _Table:
    def __init__(self, parts: list[_Part], options: ReadOptions, name: str) -> None:
        self._options, self._name = options, name
        self._parts = parts = [part for part in parts if part.height and part.schema.names]
        if not parts:
            raise ValueError(f"{name} is empty.")
        require_room_for_rows(
            sum(part.height for part in parts), name, sum(p.path.stat().st_size for p in parts)
        )
        self._titles: list[str] = parts[0].schema.names
        for part in parts:
            self._require_same_columns(part)
        # A range from 0 says nothing, and in several parts would give many rows one name.
        self._ranged = all(part.range for part in parts) and any(
            part.range != range(part.height) for part in parts
        )
        #: How many items each column of lists has. Each item becomes a column.
        self._sizes = {
            entry.name: self._size_of(entry.name)
            for entry in parts[0].schema
            if holds_vectors(entry.type) and entry.name not in options.exclude
        }
        self._header = [
            f"{title}_{item}" if title in self._sizes else title
            for title in self._titles
            for item in range(self._sizes.get(title, 1))
        ]
        self._parser = NumberParser(",", options)
        self._finest: dict[int, pa.Array | None] = {}

    def source(self, kind: str) -> Source:
        options, name, width = self._options, self._name, len(self._header)
        rows = max(_BATCH_CELLS // width, min(_FEWEST_ROWS, _MOST_CELLS // width), 1)
        batches = (self._aligned(batch) for part in self._parts for batch in part.batches(rows))
        # An index that is a range counts as a column after the last.
        header = [title * (not _UNNAMED.fullmatch(title)) for title in self._header]
        header += [""] * self._ranged
        index = [j for j, title in enumerate(self._header) if title in self._parts[0].index]
        index += [width] * self._ranged
        choice = ColumnChoice(header, list(range(len(header))), options, name, index)
        table = StagedTable(header, self._parser, options, name, self._place)
        table.fill(self._converted(batches))
        return table_source(table, choice.decide(table), [kind])

    def _size_of(self, title: str) -> int:
        batches = (batch for part in self._parts for batch in part.batches(_FEWEST_ROWS, [title]))
        lengths = (size for batch in batches for size in batch[0].value_lengths().to_pylist())
        return next(filter(None, lengths), 1)

    def _require_same_columns(self, part: _Part) -> None:
        own, first = Counter(part.schema.names), Counter(self._titles)
        if own != first or (len(own) < own.total() and part.schema.names != self._titles):
            raise ValueError(
                f"{part.name} does not have the columns of {self._parts[0].name}: it lacks "
                f"{listed(first - own)}, and adds {listed(own - first)}. The parts in a folder "
                "must make one table."
            )

    def _aligned(self, batch: "pa.RecordBatch") -> list["pa.Array"]:
        """Its columns, as `_header` has them."""
        batch = batch if batch.schema.names == self._titles else batch.select(self._titles)
        columns = []
        for title, column in zip(self._titles, batch.columns, strict=True):
            size = self._sizes.get(title)
            columns += items(column, size, title, self._name) if size else [column]
        return columns

    def _place(self, row: int) -> str:
        for part in self._parts:
            if row < part.height:
                break
            row -= part.height
        return f"row {row + 1}" + f" of {part.name}" * (len(self._parts) > 1)

    def _converted(self, batches: Iterator[list["pa.Array"]]) -> Iterator[Batch]:
        """Anything but plain numbers goes by way of text, to meet the same rules and messages."""
        start, ranges = 0, chain.from_iterable(part.range or () for part in self._parts)
        for batch in batches:
            plain, height = enumerate(map(self._numbers, batch)), len(batch[0])
            numbers = {j: values for j, values in plain if values is not None}
            cells = {j: self._texts(batch[j], j) for j in range(len(batch)) if j not in numbers}
            if self._ranged:
                cells[len(batch)] = list(map(str, islice(ranges, height)))
            values = np.array(list(numbers.values())).reshape(len(numbers), height)
            yield Batch(values.T, list(numbers), cells, range(start, start + height))
            start += height

    def _numbers(self, column: "pa.Array") -> Floats | None:
        from pyarrow import types

        kind = column.type
        if not (types.is_floating(kind) or types.is_integer(kind) or types.is_boolean(kind)):
            return None
        values = column.to_numpy(zero_copy_only=False).astype(np.float64)
        if types.is_integer(kind) and (np.abs(values) >= 2**53).any():
            return None  # an identifier would lose its last digits
        gaps = np.count_nonzero(np.isnan(values))
        return values if self._parser.accepts(values, int(gaps)) else None

    def _texts(self, column: "pa.Array", j: int) -> list[str]:
        title = self._header[j]
        if j not in self._finest:
            whole = (each for part in self._parts for each in part.batches(_BATCH_CELLS, [title]))
            self._finest[j] = finest_time(column.type, (each[0] for each in whole))
        try:
            return texts(column, self._finest[j])
        except (ValueError, OverflowError, KeyError, NotImplementedError) as error:
            if title in self._options.exclude:
                return [""] * len(column)
            raise ValueError(
                f"{self._name}: column {j + 1} ({title[:40]!r}) cannot be shown as text ({error}). "
                f"Give `exclude={title!r}`."
            ) from error
