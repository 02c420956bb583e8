"""Lines of text, however they were compressed and encoded."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

#: A header of five million barcodes fits.
LONGEST_LINE = 2**27
BYTE_ORDER_MARK = "\ufeff"

_STRAY_BYTES = re.compile("[\udc80-\udcff]+")  # as "surrogateescape" leaves them
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
#: Each pattern is matched against the first bytes.
_NOT_TEXT = {
    rb"\x1f\x8b": "gzipped; unpack it as it comes, with zcat",
    rb"PK\x03\x04.{26}\w+\.npy": (
        "a NumPy or SciPy .npz archive; give the path of the file itself, neither piped nor "
        "gzipped, if scipy.sparse.save_npz wrote it, or else save the array as .npy"
    ),
    rb"PK\x03\x04": "a zip archive or an Excel workbook; unpack the one, or give the other's path",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook, which cannot be piped or gzipped; give its path",
    rb"\x89HDF": "an HDF5 file; unpack it and give its path",
    rb"\x93NUMPY": "a NumPy file; unpack it and give its path",
    rb"PAR1\x15": "a Parquet file, which cannot be piped or gzipped; unpack it and give its path",
    rb"ARROW1\0": "an Arrow or Feather file; save it as Parquet",
    rb".{257}ustar(\0|  \0)": "a tar archive; unpack it (tar -xf) and give the matrix's path",
    rb"BZh\d1AY&SY|\xfd7zXZ\0|\x28\xb5\x2f\xfd": "compressed by bzip2, xz or zstd; unpack it",
}
_PIECE = 2**16  # characters that are checked at once
#: Not text, or the end of a line to `str.splitlines` alone.
_ODD = "\0\x0b\x0c\x1a\x1c\x1d\x1e\x85\u2028\u2029"


def file_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    def pieces() -> Iterator[list[str]]:
        with path.open("rb") as file:
            yield from _pieces(file, str(path), encoding)

    return chain.from_iterable(pieces())


def lines(stream: io.BufferedIOBase, name: str, encoding: str | None = None) -> Iterator[str]:
    """The lines of a binary stream, which may be gzipped. Every line end becomes a newline."""
    return chain.from_iterable(_pieces(stream, name, encoding))


def _pieces(stream: io.BufferedIOBase, name: str, encoding: str | None) -> Iterator[list[str]]:
    """Many lines at a time where all is well, since Python is slow to look at each."""
    number, warned = 0, False
    try:
        text = _decoded(stream, name, encoding)
        while piece := text.read(_PIECE) + text.readline(LONGEST_LINE + 1):
            piece = piece if number else piece.removeprefix(BYTE_ORDER_MARK)
            if _is_plain(piece):
                yield (found := piece.splitlines(keepends=True))
                number += len(found)
                continue
            for line in re.findall(r".+\n?|\n", piece):
                number += 1
                if len(line) > LONGEST_LINE:
                    raise ValueError(
                        f"{name}: line {number} is longer than the limit of {LONGEST_LINE:,} "
                        "characters. Save the matrix as h5ad or .npy, or transposed (`transpose`)."
                    )
                if "\0" in line:
                    raise ValueError(f"{name} is not text: line {number} holds a zero byte.")
                if not line.isascii() and _STRAY_BYTES.search(line):
                    if not warned:
                        warnings.warn(
                            f"{name}: line {number} is not UTF-8, and is read as Windows-1252. "
                            "If names look wrong, give `encoding`.",
                            stacklevel=2,
                        )
                    line, warned = without_stray_bytes(line), True
                yield [line.rstrip("\x1a")]
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{name} is damaged or truncated after line {number}: {error}") from error
    except UnicodeError as error:
        raise ValueError(
            f"{name} cannot be decoded after line {number} ({error}). Give `encoding`."
        ) from error


def _is_plain(piece: str) -> bool:
    if len(piece) > LONGEST_LINE or any(map(piece.__contains__, _ODD)):
        return False
    return piece.isascii() or not _STRAY_BYTES.search(piece)


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back; a pipe can neither seek nor promise a peek."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self.head: bytes = stream.read(4096)
        self._waiting, self._stream = io.BytesIO(self.head), stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        return self._waiting.readinto(buffer) or self._stream.readinto(buffer)


def _decoded(stream: io.BufferedIOBase, name: str, encoding: str | None) -> io.TextIOWrapper:
    raw = _Rewound(stream)
    if raw.head.startswith(b"\x1f\x8b"):
        raw = _Rewound(gzip.GzipFile(fileobj=io.BufferedReader(raw)))
    encoding = encoding_of(raw.head, name, encoding)
    errors = "strict" if encoding else "surrogateescape"
    return io.TextIOWrapper(io.BufferedReader(raw, 2**16), encoding or "utf-8", errors)


def encoding_of(head: bytes, name: str, given: str | None) -> str | None:
    """The one that a text's first bytes show, or else the one `given`."""
    for magic, what in _NOT_TEXT.items():
        if re.match(magic, head, re.DOTALL):
            raise ValueError(f"{name} is not a text file but {what}.")
    encoding = next((known for mark, known in _MARKS if head.startswith(mark)), given)
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if encoding is None and max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{name}: the encoding {encoding!r} is unknown.") from None
    return encoding


def without_stray_bytes(line: str) -> str:
    """Those that were not UTF-8 are read as Windows-1252."""
    return line if line.isascii() else _STRAY_BYTES.sub(_as_legacy, line)


def _as_legacy(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="backslashreplace")
