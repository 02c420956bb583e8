"""The lines that `watch` writes, and where they go."""

import json
import math
import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from streampca._monitor import Verdicts
from streampca.cli.hdf5_output import with_columns
from streampca.cli.options import PRINTED
from streampca.cli.table_output import as_text, component_names
from streampca.io.tables import JsonLiteral, LiveRows, Position, Titles, is_number


class VerdictLines:
    """Each has the input's line number and labels, and then what the monitor said.

    They are CSV, TSV or JSON, as a file's `ending` says.
    """

    def __init__(self, titles: Titles, k: int, ending: str) -> None:
        self._features, self._is_json = titles.features, ending == ".jsonl"
        self._delimiter = "\t" if ending == ".tsv" else ","
        ours = dict.fromkeys(["line", *component_names(k), *Verdicts._fields[1:]], ())
        theirs = with_columns(pd.DataFrame(columns=titles.labels), ours).columns[: -len(ours)]
        first, *rest = ours
        self._keys = [json.dumps(key, ensure_ascii=False) + ": " for key in (first, *theirs, *rest)]
        self.header = "" if self._is_json else self._line([first, *map(as_text, theirs), *rest])
        self._false, self._true, self._none = (
            ("false", "true", "null") if self._is_json else ("False", "True", "")
        )

    def of(self, rows: LiveRows, found: Verdicts, alarms_only: bool) -> str:
        numbers, lines = np.column_stack(found[:3]), []
        for at in np.flatnonzero(found.anomaly | (not alarms_only)).tolist():
            is_alarm = found.anomaly[at]
            cells = [
                str(rows.lines[at]),
                *map(self._text, rows.labels[at]),
                *(self._none if math.isnan(x) else f"{x:.7g}" for x in numbers[at].tolist()),
                self._true if is_alarm else self._false,
                self._text(self._features[found.top_feature[at]]) if is_alarm else self._none,
                self._true if found.warm_up[at] else self._false,
            ]
            lines.append(self._line(cells))
        return "".join(lines)

    def _line(self, cells: Iterable[str]) -> str:
        if self._is_json:
            return "{" + ", ".join(map(str.__add__, self._keys, cells)) + "}\n"
        return self._delimiter.join(cells) + "\n"

    def _text(self, text: str) -> str:
        if not text:
            return self._none
        if self._is_json:
            return text if isinstance(text, JsonLiteral) else json.dumps(text, ensure_ascii=False)
        return text if is_number(text := text.strip()) and "," not in text else as_text(text)


class Output:
    """A file or standard output, in UTF-8. It `is_begun` if it has the lines of an earlier run.

    A run that `is_resumed` adds to a file, after cutting off whatever follows the `kept` part.
    """

    def __init__(self, path: Path, is_resumed: bool, kept: Position | None) -> None:
        self._is_printed, self.is_begun = path == PRINTED, False
        mode = "a+b" if is_resumed else "w+b"
        self._file = sys.stdout.buffer if self._is_printed else path.open(mode)
        if not self._is_printed and kept is not None and kept.is_in(self._file):
            self._file.truncate(kept.offset)
        with suppress(OSError):
            status = os.fstat(self._file.fileno())
            self.is_begun = is_resumed and stat.S_ISREG(status.st_mode) and status.st_size > 0

    def write(self, text: str) -> None:
        self._file.write(text.encode(errors="backslashreplace"))
        self._file.flush()

    def synced(self) -> Position | None:
        """A file's end, once all before it is on the disk."""
        if self._is_printed:
            return None
        os.fsync(self._file.fileno())
        return Position.at_end(self._file)

    def abandon(self) -> None:
        """Nobody reads it any more, and Python would complain of that as it exits."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self._file.fileno())

    def close(self) -> None:
        if not self._is_printed:
            self._file.close()
