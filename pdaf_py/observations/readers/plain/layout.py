"""What each column of a table means, by its heading, its first cells and the user's column map."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from pdaf_py.errors import suggest
from pdaf_py.observations.readers.cells import CLOCK, is_datum, is_missing
from pdaf_py.observations.readers.headings import (
    LAST_RESORT,
    TEXTS,
    TIME_PARTS,
    key,
    meaning,
    name_and_units,
    vertical_units,
    words,
)
from pdaf_py.observations.readers.hints import Entry, Hints
from pdaf_py.observations.readers.plain.slips import check_ignored, check_units
from pdaf_py.observations.table import DIRECTION

_MAPPED = -1  # as a precedence
_LENGTH = re.compile(r"k?m|(kilo)?met(er|re)s?|ft|feet|m\W*[am]\W*s\W*l\W*", re.I)
_SURELY_AN_ANGLE = re.compile(r"azimuth|angle|deg|rad|°", re.I)
_BOOKKEEPING = re.compile(
    r"id|index|unnamed|row|no|nr|number|count|code|name|(qc)?flags?|qc|quality|station|stn|site|"
    r"platform|wmo|cruise|cast|profile|bottle|cycle|track|pass|mission|(comment|note|remark)s?"
)


class Column(NamedTuple):
    place: int
    name: str
    units: str


class Measure(NamedTuple):
    quantity: str  # "" unless the whole column is of one
    value: Column
    error: Column | None


@dataclass(frozen=True)
class Layout:
    columns: dict[str, Column]  # by role, other than values and errors
    measures: list[Measure]
    guessed: bool  # whether the values are simply the columns of numbers that have no role

    def roles(self) -> dict[int, str]:
        """By place, for the columns that are read."""
        roles = {column.place: role for role, column in self.columns.items()}
        roles |= {each.error.place: "error_std" for each in self.measures if each.error}
        return roles | {each.value.place: "value" for each in self.measures}


class _Claim(NamedTuple):
    precedence: int
    column: Column
    role: str
    quantity: str = ""


def roles_of(cells: list[str], hints: Hints) -> list[str]:
    """The role of each column that has the best claim to it, or "". Parts of a time have none."""
    try:
        claims = _claims(cells, hints)
    except ValueError:
        return [""] * len(cells)
    best = {claim.role: claim.precedence for claim in sorted(claims, reverse=True)}
    return [c.role * (c.precedence == best[c.role] and c.role not in TIME_PARTS) for c in claims]


def layout_of(cells: list[str], sample: list[list[str]], hints: Hints) -> Layout:
    """From the headings and the first rows. A ValueError says what is unclear."""
    claims = _claims(cells, hints)
    chooser = _Chooser(claims, cells, sample)
    columns = chooser.time(joined=" " in hints.dates and "%" in hints.dates)
    for role in ("lon", "lat", "vertical", *DIRECTION, *TEXTS):
        columns |= chooser.take(role)
    measures = chooser.measures()
    unknown = [claim.column for claim in claims if not claim.role and claim.precedence != _MAPPED]
    guessed = not measures and "quantity" not in columns and len(columns.keys() - set(TEXTS)) > 0
    if guessed:
        # Beside other quantities, a pressure in the air is as likely to be one of them.
        vertical = columns.get("vertical")
        if vertical and key(vertical.name).startswith("pres") and "Pa" in _units(vertical):
            unknown = sorted([*unknown, columns.pop("vertical")])
        measures = chooser.wide(unknown)
    if any(measure.quantity for measure in measures):
        columns.pop("quantity", None)
    layout = Layout(columns, measures, guessed)
    _check_ignored(layout, claims, cells, unknown)
    if not measures:
        example = next((c.name for c in reversed(unknown) if chooser.numeric(c)), "HEADING")
        raise ValueError(
            f"no column is named 'value'; found {', '.join(cells)[:200]!r}. Give that name to the "
            f"column of observed values, or point to it with --columns 'value={example[:60]}' "
            "(`columns` of a set)."
        )
    check_units(
        {role: column.units for role, column in columns.items()},
        [(each.value.units, each.error.units) for each in measures if each.error],
    )
    return layout


def _check_ignored(
    layout: Layout, claims: list[_Claim], cells: list[str], unknown: list[Column]
) -> None:
    read = layout.roles()
    names = [cells[each.place] for each in unknown if read.get(each.place) != "error_std"]
    parts = [c.column.place for c in claims if c.role in TIME_PARTS and c.column.place not in read]
    roles = set(read.values()) | ({meaning(cell)[0] for cell in cells} & set(DIRECTION))
    check_ignored(names, [cells[place] for place in parts], roles - {"value" * layout.guessed})


def _units(vertical: Column) -> str:
    return vertical_units(vertical.units)


def _claims(cells: list[str], hints: Hints) -> list[_Claim]:
    """One for each column. An `elevation` may be the ground's, and so no angle."""
    meanings = [meaning(cell) for cell in cells]
    paired = {role for role, _ in meanings}.issuperset(DIRECTION)
    claims: list[_Claim] = []
    for place, (cell, (role, precedence)) in enumerate(zip(cells, meanings, strict=True)):
        name, units = name_and_units(cell)
        angle = (paired or _SURELY_AN_ANGLE.search(cell)) and not _LENGTH.fullmatch(units)
        if role in DIRECTION and not angle:
            role, precedence = "", _MAPPED
        if key(cell) == "mm" and claims and claims[-1].role == "hour":
            role = "minute"
        column = Column(place, name, "" if is_missing(units) else units)
        claims.append(_Claim(precedence, column, role))
    for place, entry in enumerate(hints.entries()):
        place = _place_of(entry, cells) if entry.heading else place
        _, name, units = claims[place].column
        # The name of a vertical tells its direction.
        name = entry.name if entry.role == "vertical" and key(entry.name) != "vertical" else name
        column = Column(place, name or entry.name, entry.units or units)
        if entry.role == "vertical" and entry.units and not _units(column):
            raise ValueError(
                f"`columns` gives the vertical the units {entry.units!r}. Choose from: m, km, cm "
                "or ft, each with up or down; dbar, hPa, kPa, Pa and level."
            )
        claims[place] = _Claim(_MAPPED, column, entry.role, entry.quantity)
    return claims


def _place_of(entry: Entry, cells: list[str]) -> int:
    for same in (str.strip, str.casefold, key):
        places = [i for i, cell in enumerate(cells) if cell and same(cell) == same(entry.heading)]
        if len(places) > 1:
            raise ValueError(f"`columns` names {entry.heading!r}, and several headings are such.")
        if places:
            return places[0]
    raise ValueError(
        f"`columns` names the heading {entry.heading!r}, which is not there. "
        + suggest(entry.heading, filter(None, cells))[:300]
    )


class _Chooser:
    """Gives each role to the column with the best claim."""

    def __init__(self, claims: list[_Claim], cells: list[str], sample: list[list[str]]) -> None:
        self._cells, self._sample = cells, sample
        self._claims: dict[str, list[_Claim]] = defaultdict(list)
        for claim in sorted(claims):
            self._claims[claim.role].append(claim)

    def take(self, role: str) -> dict[str, Column]:
        best = self._best(role)
        if len(best) > 1 and best[0].precedence != LAST_RESORT:
            first, second = (self._cells[claim.column.place] for claim in best[:2])
            raise ValueError(
                f"the columns {first!r} and {second!r} both stand for {role}. Give the name "
                f"{role!r} to one of them only, or choose with --columns '{role}={first}'."
            )
        return {role: best[0].column} if len(best) == 1 else {}

    def time(self, joined: bool) -> dict[str, Column]:
        """`time`; or else a day from one or more columns, perhaps with a time of day."""
        mapped = {role for role in ("time", *TIME_PARTS) if self._precedence(role) == _MAPPED}
        whole = self.take("time")
        first = self._first(whole["time"]) if whole else ""
        partial = CLOCK.match(first) or (joined and first and " " not in first)
        overruled = bool(mapped) and "time" not in mapped
        outranked = self._precedence("date") < self._precedence("time") == LAST_RESORT
        if whole and not (partial or overruled or outranked):
            return whole
        days = (("date",), ("year", "month", "day"), ("year", "doy"))
        for roles in sorted(days, key=lambda roles: not mapped.intersection(roles)):
            day = {role: column for each in roles for role, column in self.take(each).items()}
            if len(day) == len(roles):
                return day | ({"clock": whole["time"]} if whole and partial else self._clock())
        return whole

    def measures(self) -> list[Measure]:
        if self._precedence("value") != _MAPPED:
            values = self._unnamed("value")
        else:
            values = {claim.quantity: claim.column for claim in self._best("value")}
        errors = self._errors() if values else {}
        if stray := errors.keys() - values.keys() - {""}:
            raise ValueError(f"`columns` has error_std:{min(stray)}, but no value:{min(stray)}.")
        if len(values) > 1 and self._precedence("error_std") != _MAPPED:
            errors = {}  # Nothing says whose error it is.
        return [
            Measure(name, each, errors.get(name, errors.get(""))) for name, each in values.items()
        ]

    def wide(self, unknown: list[Column]) -> list[Measure]:
        """Each column of numbers as the quantity of its name, with the error named after it."""
        found = {
            column: words(column.name)
            for column in unknown
            if self.numeric(column) and words(column.name) and not is_datum(column.name)
            if not any(map(_BOOKKEEPING.fullmatch, words(column.name))) and len(column.name) < 200
        }
        errors = {}
        for column, parts in found.items():
            for cut in (-2, -1, 1, 2):
                one, other = "".join(parts[:cut]), "".join(parts[cut:])
                for error, of in ((one, other), (other, one)):
                    if of and meaning(error)[0] == "error_std":
                        errors[of] = column
        values = [column for column in found if column not in errors.values()]
        if not any(self._first(column) for column in values):
            return []
        given = self._errors()
        if "" in given and len(values) > 1 and self._precedence("error_std") != _MAPPED:
            raise ValueError(
                f"the column {given[''].name!r} may be the error of {values[0].name!r} or of "
                f"{values[1].name!r}. Name it after its quantity, like '{values[0].name}_error'."
            )
        return [
            Measure(
                each.name, each, given.get(each.name, errors.get(key(each.name), given.get("")))
            )
            for each in values
        ]

    def numeric(self, column: Column) -> bool:
        """Whether most of the first cells are numbers, if any is filled."""
        cells = [row[column.place].strip() for row in self._sample]
        filled = [cell for cell in cells if not is_missing(cell)]
        numbers = [c for c in filled if is_datum(c) and not re.search(r"\d[-/:]\d|[^\W\d]{4}", c)]
        return 2 * len(numbers) >= len(filled)

    def _errors(self) -> dict[str, Column]:
        if self._precedence("error_std") == _MAPPED:
            return {claim.quantity: claim.column for claim in self._best("error_std")}
        return self._unnamed("error_std")

    def _unnamed(self, role: str) -> dict[str, Column]:
        return dict(zip([""], self.take(role).values(), strict=False))

    def _clock(self) -> dict[str, Column]:
        if clock := self.take("clock"):
            return clock
        parts: dict[str, Column] = {}
        for role in ("hour", "minute", "second"):
            if not (part := self.take(role)):
                break
            if role == "hour" and CLOCK.match(self._first(part[role])):
                return {"clock": part[role]}
            parts |= part
        return parts

    def _precedence(self, role: str) -> int:
        return self._claims[role][0].precedence if self._claims[role] else LAST_RESORT + 1

    def _best(self, role: str) -> list[_Claim]:
        return [c for c in self._claims[role] if c.precedence == self._precedence(role)]

    def _first(self, column: Column) -> str:
        cells = (row[column.place] for row in self._sample)
        return next((cell.strip() for cell in cells if not is_missing(cell)), "")
