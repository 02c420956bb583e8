"""Numbers as tables spell them: with a decimal point or comma, and perhaps grouped digits."""

import re
from collections.abc import Sequence

import numpy as np

from streampca.kernels.panels import Floats
from streampca.kernels.rows import LARGEST

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", ".", "?", "<na>"}

_INFINITE = {"inf", "infinity"}
_SPACES = " \u00a0\u202f\u2009'’"
_OTHER = {".": ",", ",": "."}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{_OTHER[mark]}{_SPACES}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark in _OTHER
}


def _tidy(cell: str) -> str:
    return cell.strip().replace("−", "-")


def is_number(cell: str) -> bool:
    cell = _tidy(cell)
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def is_text(cell: str) -> bool:
    """Neither a number nor a way to write that one is missing or infinite."""
    word = cell.strip().lower()
    return not is_number(word) and word not in MISSING and word.lstrip("+-") not in _INFINITE


class BadCell(Exception):
    """Its arguments are the cell's position, and what is wrong with it."""


class NumberParser:
    """Unless told, it takes the decimal mark from the first cells that show one."""

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        self._delimiter, self.decimal = delimiter, decimal
        self._grouped = decimal is not None

    def parse(self, cells: Sequence[str]) -> Floats:
        joined = "\0".join(cells)
        if self.decimal is None and ("." in joined or "," in joined):
            self._settle(cells)
        mark = self.decimal or "."
        # float() would also take 1_000 and the digits of other scripts.
        if joined.isascii() and "_" not in joined and _OTHER[mark] not in joined:
            try:
                plain = cells if mark == "." else joined.replace(",", ".").split("\0")
                values = np.fromiter(map(float, plain), np.float64, len(cells))
                if (np.abs(values) <= LARGEST).all():
                    return values
            except ValueError:
                pass
        return np.array([self._one(at, _tidy(cell), mark) for at, cell in enumerate(cells)])

    def _settle(self, cells: Sequence[str]) -> None:
        doubtful, bare = None, False
        for at, cell in enumerate(map(_tidy, cells)):
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                self.decimal = fits[0]
                grouping = _OTHER[fits[0]]
                self._grouped = any(
                    grouping in other
                    and is_number(other)
                    and not _THOUSANDS.fullmatch(other.strip())
                    for other in cells
                    if fits[0] in other or other.count(grouping) > 1
                )
                return
            if _THOUSANDS.fullmatch(cell):
                doubtful = at if doubtful is None else doubtful
            else:
                bare = bare or bool(fits)
        if doubtful is None:
            return
        mark = _tidy(cells[doubtful])[-4]
        # Beside whole numbers, 1.234 in a semicolon file may well be a count.
        usual = (mark == "." and self._delimiter != ";") or (self._delimiter == ";" and not bare)
        if not usual:
            raise BadCell(
                doubtful, "could be a decimal or a number of thousands. Give --decimal '.' or ','"
            )
        self.decimal = mark

    def _one(self, at: int, cell: str, mark: str) -> float:
        if cell.lower() in MISSING:
            raise BadCell(
                at, "is a missing value. Fill it, remove the row, or drop the column (--exclude)"
            )
        if not _PATTERNS[mark].fullmatch(cell) or (_OTHER[mark] in cell and not self._grouped):
            if is_number(cell):
                raise BadCell(
                    at, f"does not fit the decimal mark {mark!r} of other cells. Give --decimal"
                )
            raise BadCell(
                at,
                "is not a finite number. Correct it, drop the column (--exclude), or say what the "
                "first lines and column hold (--skip-rows, --header, --row-names)",
            )
        value = float(re.sub(f"[{_OTHER[mark]}{_SPACES}]", "", cell).replace(",", "."))
        if abs(value) > LARGEST:
            raise BadCell(at, f"is larger than the limit of {LARGEST:g}. Rescale the column")
        return value
