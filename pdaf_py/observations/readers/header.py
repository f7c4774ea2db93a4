"""The header row of a table: where it is, what separates the cells, and what each column means."""

import csv
import re
from dataclasses import dataclass
from itertools import islice

from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import COLUMNS, DIRECTION

BLANKS = " "  # as a separator: any run of blanks and tabs

_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_MAX_TITLE_ROWS = 100

# In order of precedence: a table with both `lon` and `x` means `lon`, and ignores `x`.
_NAMES = {
    "time": ("time", "datetime timestamp timeutc utc epoch", "date"),
    "lon": ("lon", "longitude long lng", "x"),
    "lat": ("lat", "latitude", "y"),
    "vertical": ("vertical", "depth altitude alt height level", "z"),
    "quantity": ("quantity", "variable field parameter"),
    "value": ("value", "values val observation observed obsvalue", "obs"),
    "error_std": ("errorstd", "error err obserror stderr stderror std stddev sd sigma uncertainty"),
    "azimuth": ("azimuth azimuthangle azimuthdeg", "azm azim azi azdeg", "az"),
    "elevation": ("elevationangle elevationdeg", "elevation", "elm elev elv eldeg", "el"),
}
_MEANINGS = {
    name: (column, precedence)
    for column, groups in _NAMES.items()
    for precedence, names in enumerate(groups)
    for name in names.split()
}
# An unknown name is suspect if it is one slip away from one of these, or has it as a word.
_TELLING = {
    "time": ("time", "datetime", "timestamp"),
    "lon": ("lon", "longitude"),
    "lat": ("lat", "latitude"),
    "vertical": ("vertical",),
    "quantity": ("quantity",),
    "value": ("value",),
    "error_std": ("errorstd", "error", "uncertainty"),
}
_PARTS_OF_A_TIME = {"year", "month", "day", "doy", "hour", "hr", "minute", "clock", "timeofday"}

_LENGTH = re.compile(r"k?m|(kilo)?met(er|re)s?|ft|feet|m\W*[am]\W*s\W*l\W*", re.I)
_SURELY_AN_ANGLE = re.compile(r"azimuth|angle|deg|rad|°", re.I)

_UNITS = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\s*")
_WORD_AND_UNITS = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?')


@dataclass(frozen=True)
class Header:
    """How to read the rows that follow."""

    line: int  # counted from 1
    separator: str
    cells: list[str]
    places: dict[str, int]  # for each of the table's columns that is there, the index of its cell

    def units(self, column: str) -> str:
        """What stands in brackets after a column's name."""
        return _name_and_units(self.cells[self.places[column]])[1] if column in self.places else ""


def find_header(source: Source, lines: list[str]) -> Header:
    """The row, among the first, that names the most columns. Those above it are titles."""
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    candidates, titles_left = [], _MAX_TITLE_ROWS
    for number, line in islice(filled, 100 * _MAX_TITLE_ROWS):
        # numpy.savetxt writes the header as a comment, so one may serve if nothing better does.
        comment = line.lstrip().startswith("#")
        for separator in _SEPARATORS:
            cells = _split(line[:100_000].lstrip(" ").lstrip("#"), separator)
            known = [_MEANINGS[key][0] for key in map(_key, cells) if key in _MEANINGS]
            if not known:
                continue
            share = len(known) / len(cells)
            prose = comment or (separator == BLANKS and share < 1)
            rank = "value" in known and not prose, len(set(known)), not comment, share
            candidates.append((rank, number, separator, cells))
        titles_left -= not comment
        if not titles_left:
            break
    if not candidates:
        number, line = next(((n, line) for n, line in enumerate(lines, 1) if line.strip()), (1, ""))
        raise source.error(
            f"found {line[:60]!r}, which starts neither a known format nor a table with a header. "
            f"Start a table with a row that names its columns, from: {', '.join(COLUMNS)}.",
            number,
        )
    _, number, separator, cells = max(candidates, key=lambda candidate: candidate[0])
    try:
        header = Header(number, separator, cells, _places(cells))
        _check_absent_columns(header)
        _check_units(header)
    except ValueError as error:
        raise source.error(str(error), number) from None
    _check_titles(source, lines, header)
    return header


def _split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [cell.strip('"') for cell in _WORD_AND_UNITS.findall(line[:2000])]
    cells: list[str] = []
    for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), []):
        # "time (days since 2000-01-01, noleap)" is one cell, even if nobody quoted it.
        if cells and re.search(r"[(\[][^)\]]*since[^)\]]*$", cells[-1][:200], re.IGNORECASE):
            cells[-1] += separator + cell.strip()
        else:
            cells.append(cell.strip())
    return cells


def _name_and_units(cell: str) -> tuple[str, str]:
    parts = _UNITS.fullmatch(cell)
    return (parts[1], parts[2].strip()) if parts else (cell, "")


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+", _name_and_units(cell)[0].casefold())


def _key(cell: str) -> str:
    """A name without its units, letter case, blanks and punctuation."""
    return "".join(_words(cell))


def _meanings(cells: list[str]) -> list[tuple[str, int]]:
    """Each cell's column and precedence. An `elevation` may be the ground's, and so no angle."""
    meanings = [_MEANINGS.get(_key(cell), ("", 0)) for cell in cells]
    paired = {column for column, _ in meanings}.issuperset(DIRECTION)
    for i, cell in enumerate(cells):
        angle = paired or _SURELY_AN_ANGLE.search(cell)
        length = _LENGTH.fullmatch(_name_and_units(cell)[1])
        if meanings[i][0] in DIRECTION and (length or not angle):
            meanings[i] = "", 0
    return meanings


def _places(cells: list[str]) -> dict[str, int]:
    places = {}
    meanings = _meanings(cells)
    for column in COLUMNS + DIRECTION:
        claims = sorted((rank, i) for i, (meant, rank) in enumerate(meanings) if meant == column)
        if len(claims) > 1 and claims[0][0] == claims[1][0]:
            first, second = (cells[i] for _, i in claims[:2])
            raise ValueError(
                f"the columns {first!r} and {second!r} both stand for {column}. "
                f"Give the name {column!r} to one of them only."
            )
        if claims:
            places[column] = claims[0][1]
    return places


def _check_absent_columns(header: Header) -> None:
    """An ignored column must not be one that the user meant us to read."""
    absent = [column for column in COLUMNS if column not in header.places]
    named = {_MEANINGS[key][0] for key in map(_key, header.cells) if key in _MEANINGS}
    lacking = [column for column in DIRECTION if column not in named]
    has_clock = "time" in header.places and _key(header.cells[header.places["time"]]) != "date"
    for cell in header.cells:
        key, words = _key(cell), _words(cell)
        if key in _MEANINGS:
            continue
        if key in _PARTS_OF_A_TIME and not has_clock:
            raise ValueError(
                f"the column {cell!r} looks like part of a time. "
                "Join the parts in one column 'time', like 2015-03-17T06:00:00Z."
            )
        if "error_std" in absent and re.fullmatch(r"(obs)?(err(or)?var(iance)?|variance)", key):
            raise ValueError(
                f"the column {cell!r} looks like a variance. Give its square root, as 'error_std'."
            )
        like = [
            column
            for column in absent
            if any(name in words or _one_slip_apart(key, name) for name in _TELLING[column])
        ]
        if len(lacking) == 1 and _one_slip_apart(key, lacking[0]):
            like += lacking
        if like:
            raise ValueError(
                f"the column {cell[:60]!r} is unknown. Did you mean {like[0]!r}? "
                "If not, remove it or give it a name less like that one."
            )
    if "value" in absent:
        raise ValueError(
            f"no column is named 'value'; found {', '.join(header.cells)[:200]!r}. "
            "Give that name to the column of observed values."
        )


def _one_slip_apart(a: str, b: str) -> bool:
    """Whether one letter is added, dropped or changed, or two neighbours are swapped."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    return a[1:] == b or a == b[1:] or a[1:] == b[1:] or a[1::-1] + a[2:] == b


def _check_units(header: Header) -> None:
    """Units are not converted, so refuse those under which the numbers would be misread."""
    for column in ("lon", "lat"):
        if header.units(column).lower().startswith(("rad", "degrees_w", "degrees_s")):
            raise ValueError(
                f"{column} is in {header.units(column)!r}. Give it in degrees east and north."
            )
    for column in DIRECTION:
        if header.units(column).lower().startswith(("rad", "mrad", "grad", "gon")):
            raise ValueError(f"{column} is in {header.units(column)!r}. Give it in degrees.")
    value, error = header.units("value"), header.units("error_std")
    if error.casefold() != value.casefold() and ((value and error) or error == "%"):
        raise ValueError(f"error_std is in {error!r} and value is not. Give both in one unit.")


def _check_titles(source: Source, lines: list[str], header: Header) -> None:
    """Sorting a sheet can move its header down; the rows above it must not be lost as titles."""
    for number, line in enumerate(lines[: header.line - 1], 1):
        cells = _split(line[:100_000], header.separator)
        if (
            len(cells) == len(header.cells)
            and not line.lstrip().startswith("#")
            and re.fullmatch(r"[-+.,]*\d[-+.,\deE]*", cells[header.places["value"]])
        ):
            raise source.error(
                f"this looks like an observation, but the header comes later, on line "
                f"{header.line}. Move the header to the top, or start this line with '#'.",
                number,
            )
