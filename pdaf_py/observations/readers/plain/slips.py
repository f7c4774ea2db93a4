"""Headers under which a table would be read, but not as its author meant. Each is a ValueError."""

import re

from pdaf_py.observations.readers.headings import key, words
from pdaf_py.observations.table import COLUMNS, DIRECTION
from pdaf_py.units import conversion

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
_PARTS_OF_A_DAY = {"hour", "hr", "minute", "clock", "timeofday"}
_PARTS_OF_A_DATE = {"year", "month", "day", "doy"}


def check_ignored(unknown: list[str], parts: list[str], roles: set[str]) -> None:
    """An `unknown` heading, or that of unused `parts` of a time, must not be one for a role.

    `roles` are those that have a column of their name.
    """
    dated = bool(roles & {"time", "date", "year"})
    timed = bool(roles & {"time", "clock", "hour"})
    for cell in parts:
        if (key(cell) in _PARTS_OF_A_DATE and not dated) or (
            key(cell) in _PARTS_OF_A_DAY and not timed
        ):
            raise ValueError(
                f"the column {cell!r} looks like part of a time, but another part is missing. Give "
                "a date or year, month and day, and then a time of day or hour, minute and second."
            )
    absent = [role for role in COLUMNS if role not in roles and not (role == "time" and dated)]
    lacking = [role for role in DIRECTION if role not in roles]
    for cell in unknown:
        name = key(cell)
        if "error_std" in absent and re.fullmatch(r"(obs)?(err(or)?var(iance)?|variance)", name):
            raise ValueError(
                f"the column {cell!r} looks like a variance. Give its square root, as 'error_std'."
            )
        like = [
            role
            for role in absent
            for telling in _TELLING[role]
            if telling in words(cell) or _one_slip_apart(name, telling)
        ]
        if len(lacking) == 1 and _one_slip_apart(name, lacking[0]):
            like += lacking
        if like:
            raise ValueError(
                f"the column {cell[:60]!r} is unknown. Did you mean {like[0]!r}? Then rename it, "
                f"or give --columns '{like[0]}={cell[:60]}' (`columns` of a set). If not, skip it "
                f"with '-={cell[:60]}'."
            )


def check_units(units: dict[str, str], pairs: list[tuple[str, str]]) -> None:
    """The `units` of each role, and `pairs` of those of a value and its error."""
    for role in ("lon", "lat"):
        if re.match(r"rad|(deg(rees?)?|°)?[_ ]*(w|west|s|south)$", units.get(role, ""), re.I):
            raise ValueError(f"{role} is in {units[role]!r}. Give it in degrees east and north.")
    for role in DIRECTION:
        if units.get(role, "").lower().startswith(("rad", "mrad", "grad", "gon")):
            raise ValueError(f"{role} is in {units[role]!r}. Give it in degrees.")
    for value, error in pairs:
        if error.casefold() == value.casefold() or not ((value and error) or error == "%"):
            continue
        if not value or (change := conversion(error, value)) is None or change.scale != 1:
            raise ValueError(f"error_std is in {error!r} and value is not. Give both in one unit.")


def _one_slip_apart(a: str, b: str) -> bool:
    """Whether one letter is added, dropped or changed, or two neighbours are swapped."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    return a[1:] == b or a == b[1:] or a[1:] == b[1:] or a[1::-1] + a[2:] == b
