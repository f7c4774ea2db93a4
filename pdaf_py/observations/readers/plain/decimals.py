"""Columns of numbers, with decimal points or commas, and perhaps with separators of thousands."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pdaf_py.observations.readers.cells import MISSING, number
from pdaf_py.observations.readers.source import Source

_OTHER = {".": ",", ",": "."}
_EITHER = re.compile(r"\s*[+\N{MINUS SIGN}-]?[1-9]\d{0,2}[.,]\d{3}\s*")
_GROUPED = {  # by the decimal mark
    mark: re.compile(
        rf"\s*[+\N{{MINUS SIGN}}-]?[1-9]\d{{0,2}}(?:(?:[{other}]\d\d)*|(?:[{other}]\d{{3}})*)"
        rf"[{other}]\d{{3}}(?:[{mark}]\d*)?\s*"
    )
    for mark, other in _OTHER.items()
}
_GAPS = " \xa0\u202f\u2009'\u2019"
_SPACED = re.compile(rf"[+\N{{MINUS SIGN}}-]?[1-9]\d{{0,2}}(?:[{_GAPS}]\d{{3}})+(?:\.\d*)?")
_WITHOUT_GAPS = str.maketrans("", "", _GAPS)
_PART = r"(\d+(?:\.\d*)?)\s*"
_DEGREES = re.compile(
    rf"([-+]?){_PART}(?:[°º]\s*(?:{_PART}['\u2032]\s*(?:{_PART}(?:\"|''|\u2033)\s*)?)?)?([NSEW]?)",
    re.I,
)
_HEMISPHERES = {"lon": "EW", "lat": "NS"}
_NANS = {spelt: "nan" for word in MISSING for spelt in (word, word.upper(), word.title())}
_CURE = "--decimal . or --decimal , (`decimal` of a set)"


class ThousandsError(Exception):
    """A number such as 1,234.5 has shown that the file separates thousands."""

    def __init__(self, decimal: str) -> None:
        self.decimal = decimal


class Decimals:
    """Converts one file's numbers. Unless the hints name the decimal mark, any mark is one."""

    def __init__(self, source: Source, separator: str) -> None:
        self._source = source
        self._mark = source.hints.decimal
        self._first_with: dict[str, tuple[int, str]] = {}  # "." or ",": its first line and cell
        self._surely_decimal = set() if separator == ";" else {"."}

    def convert(self, role: str, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        joined = "\0".join(cells)
        texts = cells
        if not self._mark:
            for mark in ".,":
                if mark in joined:
                    self._note(mark, cells, lines)
        elif _OTHER[self._mark] in joined:
            texts = self._ungrouped(role, cells, lines)
            joined = "\0".join(texts)
        if "," in joined:
            texts = joined.replace(",", ".").split("\0")
        if "_" not in joined:  # Python would read "1_0" as ten.
            for attempt in (texts, map(_NANS.get, texts, texts)):
                with suppress(ValueError):
                    return np.fromiter(map(float, attempt), float, len(texts))
        numbers = []
        for text in texts:
            try:
                numbers.append(_unusual(role, text.strip()))
            except ValueError:
                cell, line = cells[len(numbers)], lines[len(numbers)]
                for mark, grouped in _GROUPED.items():
                    if not self._mark and grouped.fullmatch(cell):
                        raise ThousandsError(mark) from None
                raise self._source.error(
                    f"the {role} {cell[:60]!r} is not a number. Write it like -1234.5, without "
                    "units, or leave it empty if it is missing.",
                    line,
                ) from None
        return np.array(numbers)

    def finish(self) -> None:
        """After the last row: refuse a file in which "1,234" may be over a thousand."""
        marks = sorted(self._first_with.values())
        if len(marks) > 1:
            (other_line, other), (line, cell) = marks
            raise self._source.error(
                f"found {cell!r}, but {other!r} on line {other_line}: numbers have both points "
                "and commas. Use one decimal mark. If the other separates thousands, name the "
                f"decimal one with {_CURE}.",
                line,
            )
        if self._first_with.keys() - self._surely_decimal:
            line, cell = marks[0]
            raise self._source.error(
                f"{cell!r} may have a decimal mark or a thousands separator, and no other number "
                f"tells which. Name the decimal mark with {_CURE}.",
                line,
            )

    def _note(self, mark: str, cells: Sequence[str], lines: np.ndarray) -> None:
        if mark not in self._first_with:
            first = next(i for i, cell in enumerate(cells) if mark in cell)
            self._first_with[mark] = lines[first], cells[first].strip()
        if mark not in self._surely_decimal and any(
            mark in cell and not _EITHER.fullmatch(cell) for cell in cells
        ):
            self._surely_decimal.add(mark)

    def _ungrouped(self, role: str, cells: Sequence[str], lines: np.ndarray) -> list[str]:
        other, grouped = _OTHER[self._mark], _GROUPED[self._mark].fullmatch
        if wrong := next((cell for cell in cells if other in cell and not grouped(cell)), ""):
            raise self._source.error(
                f"the {role} {wrong[:60]!r} is not a number with the decimal mark {self._mark!r}, "
                f"and {other!r} only between thousands. Write all the file's numbers in one way.",
                lines[cells.index(wrong)],
            )
        return "\0".join(cells).replace(other, "").split("\0")


def _unusual(role: str, text: str) -> float:
    """Also 12 345.6, and a place such as 12.5 W or 45°15'30"N."""
    if _SPACED.fullmatch(text):
        return number(text.translate(_WITHOUT_GAPS))
    if role not in _HEMISPHERES or not (parts := _DEGREES.fullmatch(text)):
        return number(text)
    sign, side = parts[1], parts[5].upper()
    degrees, minutes, seconds = (float(part or 0) for part in parts.group(2, 3, 4))
    if side not in _HEMISPHERES[role] or (sign and side) or max(minutes, seconds) >= 60:
        raise ValueError(text)
    return (degrees + minutes / 60 + seconds / 3600) * (
        -1 if sign == "-" or side in ("W", "S") else 1
    )
