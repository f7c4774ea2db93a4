"""What a user may have to say about a table, since the file does not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from pdaf_py.errors import InputError, suggest
from pdaf_py.observations.readers.headings import ROLES, meaning
from pdaf_py.observations.times import TimeError, decode_times

ORDERS = ("day-first", "month-first", "year-first")
EXCEL = "excel"

_ENTRY = re.compile(r"([^:=(\[]*)(?::([^=(\[]*))?(?:[(\[]([^=]*)[)\]]\s*)?(?:=(.*))?", re.S)
_COMMA = re.compile(r",(?![^(\[]*[)\]])")  # not one in brackets
_CF_UNITS = re.compile(r"(.*?)(?:[,;\s]+(?:calendar\s*[=:]?\s*)?(\w{3,}_day|[a-z_]{6,}))?", re.I)


class Entry(NamedTuple):
    """One item of a column map, written ROLE[:QUANTITY] [(UNITS)] [=HEADING]."""

    role: str  # "" for a column to skip
    name: str  # the role as it was written, such as "depth"
    quantity: str
    units: str
    heading: str  # "" if the column is meant by its place


@dataclass(frozen=True, kw_only=True)
class Hints:
    """An InputError about one of these starts with its name."""

    columns: Sequence[str] = ()  # an `Entry` for each column in order, or for some by heading
    dates: str = ""  # one of ORDERS, EXCEL, units such as "days since 1950-01-01", or "%Y%j"
    decimal: str = ""  # "." or ","

    def __post_init__(self) -> None:
        if isinstance(self.columns, str):
            raise InputError('columns: give a list, such as ["lon", "lat", "time", "value"].')
        object.__setattr__(self, "columns", tuple(self.columns))
        _check_map(self.entries())
        _check_dates(self.dates)
        if self.decimal not in ("", ".", ","):
            raise InputError(f"decimal: {self.decimal!r} is no decimal mark. Give '.' or ','.")

    @classmethod
    def typed(cls, columns: str | None, dates: str | None, decimal: str | None) -> "Hints":
        """From the options of a command, in which commas separate the columns."""
        entries = [entry.strip() for entry in _COMMA.split(columns)] if columns else []
        return cls(columns=entries, dates=(dates or "").strip(), decimal=(decimal or "").strip())

    def entries(self) -> list[Entry]:
        return [_entry(text) for text in self.columns]


def units_and_calendar(text: str) -> tuple[str, str]:
    """The two parts of "days since 1950-01-01, noleap"."""
    parts = _CF_UNITS.fullmatch(text[:200])
    return (parts[1], parts[2] or "standard") if parts else (text, "standard")


def _entry(text: str) -> Entry:
    parts = _ENTRY.fullmatch(text)
    if not parts or (parts[4] is not None and not parts[4].strip()):
        raise InputError(
            f"columns: {text!r} is not of a form like lon, 'value (cm)', value:temp or value=SST."
        )
    name, quantity, units, heading = (part.strip() for part in parts.groups(""))
    role = meaning(name)[0]
    if not role and name not in ("", "-"):
        raise InputError(
            f"columns: {name!r} is no column of a table. {suggest(name, ROLES)} Write - for a "
            f"column to skip, and value:{name} for one that holds the quantity {name}."
        )
    if quantity and role not in ("value", "error_std"):
        raise InputError(f"columns: in {text!r}, only value and error_std can name a quantity.")
    return Entry(role, name, quantity, units, heading)


def _check_map(entries: list[Entry]) -> None:
    by_heading = {bool(entry.heading) for entry in entries}
    if len(by_heading) > 1:
        raise InputError(
            "columns: name all the columns in order (lon,lat,-,value), or some by their headings "
            "(value=SST,time=Datum), but do not mix the two."
        )
    if by_heading == {False} and not any(entry.role == "value" for entry in entries):
        raise InputError("columns: none is 'value'. Give that name to the observed values.")
    meant = [(entry.role, entry.quantity) for entry in entries if entry.role]
    if ("quantity", "") in meant and any(quantity for _, quantity in meant):
        raise InputError("columns: give a column 'quantity', or value:NAME, but not both.")
    for role, quantity in meant:
        if meant.count((role, quantity)) > 1:
            raise InputError(
                f"columns: {role}{':' * bool(quantity)}{quantity} comes twice. Write - for a "
                "column to skip, and name several quantities as in value:temp,value:salt."
            )


def _check_dates(dates: str) -> None:
    try:
        if "since" in dates.lower():
            decode_times([], *units_and_calendar(dates))
        elif "%" in dates:
            datetime.strptime(datetime.now().astimezone().strftime(dates), dates)
            if "%y" not in dates.lower():
                raise ValueError
        elif dates not in ("", *ORDERS, EXCEL):
            raise ValueError
    except TimeError as error:
        raise InputError(f"dates: {error}") from None
    except (ValueError, re.error):
        raise InputError(
            f"dates: {dates!r} is unknown. Give {', '.join(ORDERS)}, {EXCEL}, units such as "
            "'days since 1950-01-01', or a pattern with the year, such as %Y%m%d%H."
        ) from None
