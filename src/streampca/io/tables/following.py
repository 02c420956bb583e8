"""The lines of a pipe or a growing file, as soon as each is whole."""

import codecs
import gzip
import io
import os
import select
import sys
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from streampca._solvers.state import COUNT, MOST, Rules
from streampca._utils.options import ReadOptions
from streampca.io.tables.decoding import BYTE_ORDER_MARK, encoding_of, without_stray_bytes

_CHUNK, _KEPT_BYTES = 2**18, 1024  # bytes
_LONGEST_LINE = 2**24  # characters
_FILE_PAUSE, _PIPE_PAUSE = 0.05, 0.25  # seconds


class Position(NamedTuple):
    """After so many bytes and lines of a file. The `last` bytes tell that file from any other."""

    offset: int = 0
    line: int = 0
    last: str = ""

    @classmethod
    def at_end(cls, file: IO[bytes]) -> "Position":
        """Its lines are not counted."""
        start = file.seek(max(file.seek(0, os.SEEK_END) - _KEPT_BYTES, 0))
        return cls(start).after(file.read(), 0)

    def rules(self) -> Rules:
        yield {"last": str, "line": COUNT}
        yield {"offset": range(len(self.last), MOST)}

    def after(self, data: bytes, lines: int) -> "Position":
        last = (self.last + data.decode("latin-1"))[-_KEPT_BYTES:]
        return Position(self.offset + len(data), self.line + lines, last)

    def is_in(self, file: IO[bytes]) -> bool:
        """If so, the file is left at this position."""
        file.seek(self.offset - len(self.last))
        return file.read(len(self.last)).decode("latin-1") == self.last


class Line(NamedTuple):
    number: int
    text: str


class Follower:
    """Reads the file at `path`, or standard input for "-", until it ends or `is_stopped`.

    With `follow` a file has no end. A last line without a line end may be half written, so it is
    left alone if the file is followed or `will_resume`.
    """

    _raw: Any
    _file: Any  # the same, or unpacked
    _codec: tuple[str, ...]  # the encoding and its handler of errors, once the first bytes came

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        follow: bool,
        will_resume: bool,
        is_stopped: Callable[[], bool],
    ) -> None:
        self._path, self._is_stopped, self._options = path, is_stopped, options
        self._is_piped, self._will_resume = str(path) == "-", will_resume
        self.name = "standard input" if self._is_piped else str(path)
        self.is_file = not self._is_piped and path.is_file()
        self._follow = follow and self.is_file
        self._open()

    def close(self) -> None:
        if not self._is_piped:
            self._file.close()
            self._raw.close()

    def batches(self) -> Iterator[list[Line]]:
        """The lines that have come, and none at each pause. `position` is after the latest."""
        while not self._is_stopped():
            if (data := self._read()) is None:
                yield []
            elif data:
                if lines := self._whole_lines(data):
                    yield lines
            elif not self._follow:
                yield self._last_line()
                return
            elif self._is_replaced():
                warnings.warn(f"{self.name} was replaced, and is read from the top.", stacklevel=1)
                self.close()
                self._open()
            else:
                yield []
                time.sleep(_FILE_PAUSE)

    def resume(self, position: Position) -> bool:
        """Go on from there, unless this is another input. Its first bytes must have been read."""
        if not self.is_file:
            return False
        here = self._file.tell()
        if not position.is_in(self._file):
            self._file.seek(here)
            return False
        self.position, self._rest = position, ""
        self._decoder.reset()
        return True

    def _open(self) -> None:
        self._raw = sys.stdin.buffer if self._is_piped else self._path.open("rb")
        is_gzipped = self.is_file and self._raw.peek(2).startswith(b"\x1f\x8b")
        self._file = gzip.GzipFile(fileobj=self._raw) if is_gzipped else self._raw
        self.position, self._rest, self._codec = Position(), "", ()

    def _read(self) -> bytes | None:
        """None if a pipe has nothing yet."""
        with suppress(OSError):  # Windows cannot wait for a pipe, so there the read does
            if not select.select([self._raw], [], [], _PIPE_PAUSE)[0]:
                return None
        try:
            return self._file.read1(_CHUNK)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise self._refusal(f"is damaged or truncated ({error})") from error

    def _whole_lines(self, data: bytes) -> list[Line]:
        if not self._codec:
            encoding = encoding_of(data[:4096], self.name, self._options.encoding) or "utf-8"
            # Either way the text encodes back to the same bytes, which are counted for `position`.
            is_wide = len("\n".encode(encoding)) > 1
            self._codec = encoding, "surrogatepass" if is_wide else "surrogateescape"
            self._decoder = codecs.getincrementaldecoder(encoding)(self._codec[1])
        texts = io.StringIO(self._rest + self._decoder.decode(data), newline="").readlines()
        self._rest = texts.pop() if texts and not texts[-1].endswith("\n") else ""
        if len(self._rest) > _LONGEST_LINE:
            raise self._refusal(f"has a line of over {_LONGEST_LINE:,} characters")
        return self._numbered(texts)

    def _last_line(self) -> list[Line]:
        if self._rest.strip() and self.is_file and self._will_resume:
            warnings.warn(
                f"{self.name}: line {self.position.line + 1} has no line end yet, and is left for "
                "the next run.",
                stacklevel=1,
            )
            return []
        return self._numbered([self._rest]) if self._rest else []

    def _numbered(self, texts: list[str]) -> list[Line]:
        first, data = self.position.line + 1, "".join(texts).encode(*self._codec)
        added_mark = "".encode(*self._codec)  # as by utf-8-sig
        self.position = self.position.after(data.removeprefix(added_mark), len(texts))
        return [
            Line(number, without_stray_bytes(text).lstrip(BYTE_ORDER_MARK).rstrip("\r\n\x1a"))
            for number, text in enumerate(texts, first)
            if number > self._options.skip_rows
        ]

    def _is_replaced(self) -> bool:
        """As when a log is rotated: another file has taken its name, or it was emptied."""
        with suppress(FileNotFoundError):
            now = self._path.stat()
            is_same = os.path.samestat(now, os.fstat(self._raw.fileno()))
            # The writer keeps to the old file until it has begun the new one.
            return now.st_size < self._raw.tell() if is_same else now.st_size > 0
        return False

    def _refusal(self, problem: str) -> ValueError:
        return ValueError(f"{self.name} {problem} after line {self.position.line:,}.")
