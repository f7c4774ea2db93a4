"""From lines to cells, a line at a time."""

import csv
import re
from collections.abc import Collection, Iterator
from itertools import chain
from typing import NamedTuple

BLANKS = " "  # as a separator: any run of blanks and tabs
SEPARATORS = (",", ";", "\t", "|", BLANKS)
FILLER = ' \t\xa0"-'  # Dashes underline a header, or stand for no units.

Line = tuple[int, str]  # its number, counted from 1, and its text

_LONGEST_HEADER = 100_000
_WORD_AND_UNITS = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?')
_FAILED_FORMULAS = ("#N/A", "#DIV/0", "#VALUE", "#NUM", "#REF", "#NAME?", "#NULL!")


class Record(NamedTuple):
    number: int  # of the line on which it starts
    line: str
    cells: list[str]  # none in a comment


class QuotationError(Exception):
    def __init__(self, number: int, line: str, cause: str, ran_out: bool) -> None:
        super().__init__(
            f"the quotation marks in {line[:80]!r} do not pair up ({cause}). If the file is cut "
            "off, copy it again; otherwise close each field's quotation just before the separator."
        )
        self.number = number
        self.ran_out = ran_out  # whether further lines could have closed the quotation


def records(
    lines: Iterator[Line], separator: str, repeats: Collection[str] = ()
) -> Iterator[Record]:
    """The rows and comments, without empty rows and `repeats`. A quoted cell may span lines."""
    filler = FILLER + separator
    for number, line in lines:
        content = line.lstrip(filler)
        if not content or line in repeats:
            continue
        if content[0] == "#" and is_comment(line):
            yield Record(number, line, [])
        elif '"' in line:
            yield Record(number, line, _quoted(number, line, separator, lines))
        else:
            yield Record(number, line, line.split(None if separator == BLANKS else separator))


def is_comment(line: str) -> bool:
    text = line.lstrip(" ")
    return text.startswith("#") and not text.startswith(_FAILED_FORMULAS)


def fields(line: str, separator: str) -> list[str]:
    """The stripped cells of a line that is taken by itself, and may be anything."""
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    cells = csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(cells, [])]


def headings(line: str, separator: str) -> list[str]:
    """As `fields`, but units in brackets stay with their name."""
    if separator == BLANKS:
        return [cell.strip('"') for cell in _WORD_AND_UNITS.findall(line[:2000])]
    cells: list[str] = []
    for cell in fields(line, separator):
        # "time (days since 2000-01-01, noleap)" is one cell, even if nobody quoted it.
        if cells and re.search(r"[(\[][^)\]]*since[^)\]]*$", cells[-1][:200], re.IGNORECASE):
            cells[-1] += separator + cell
        else:
            cells.append(cell)
    return cells


def _quoted(number: int, line: str, separator: str, remaining: Iterator[Line]) -> list[str]:
    """The cells of a row, which takes more lines from `remaining` while a quotation is open."""
    text = line.replace("\t", " ").strip() if separator == BLANKS else line
    first = text.rstrip(" ") if text.count('"') % 2 == 0 else text
    texts = chain([first], ("\n" + further for _, further in remaining))
    try:
        return next(csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise QuotationError(number, line, str(error), "end of data" in str(error)) from None
