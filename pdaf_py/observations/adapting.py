"""Putting the rows of one file in the model's terms: its names, its units and its levels."""

from dataclasses import dataclass, replace

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations import vertical
from pdaf_py.observations.matching import Matches, match, usual_field
from pdaf_py.observations.meaning import Meaning, meanings
from pdaf_py.observations.sets import Fate, ObservationSet
from pdaf_py.observations.table import ObservationTable, distinct
from pdaf_py.observations.vocabulary import AIR, SALINITY, SEA, TEMPERATURE, Usual
from pdaf_py.state.domain import Domain
from pdaf_py.units import conversion

_SURFACE_METRES = 10.0  # the depth down to which a profile stands for the surface


@dataclass(frozen=True, eq=False)
class Adapted:
    """Rows of the observed fields have blank units, which stand for the fields' own."""

    table: ObservationTable
    fates: np.ndarray  # of rows at a place that the field lacks; else 0
    names: list[str]  # the file's own
    notices: list[str]
    doubts: list[str]
    unplaced: str  # why some rows cannot be put on the levels, with the cure
    ignored: (
        bool  # whether rows of a field without levels have a `vertical` that counts for nothing
    )


def own_units(meaning: Meaning) -> str:
    if meaning.logarithmic:
        return "1"
    return str(getattr(meaning.quantity, "units", meaning.field.units))


def adapt(table: ObservationTable, source: ObservationSet, domain: Domain) -> Adapted:
    texts = map(distinct, (table.quantity, table.units, table.vertical_units))
    (names, by_name), (units, by_units), (kinds, by_kind) = ((t.tolist(), by) for t, by in texts)
    if source.vertical_units is not None:
        kinds = [source.vertical_units] * len(kinds)
    shape = max(1, len(names)), max(1, len(units)), max(1, len(kinds))
    codes, by_group = distinct(np.ravel_multi_index((by_name, by_units, by_kind), shape))
    groups = [
        (names[name], units[unit], kinds[kind])
        for name, unit, kind in zip(*np.unravel_index(codes, shape), strict=True)
    ]
    media = dict.fromkeys(names, "")
    for name, _, kind in groups:
        media[name] = media[name] or vertical.medium_of_rows(kind)
    matches = match(media, source, domain, has_units=any(units))
    work = _Work(table, source, domain, matches)
    meant = meanings(domain)
    wanted = {meant[source.quantity].name, source.quantity} if source.quantity else set(meant)
    left = []
    for number, (name, unit, kind) in enumerate(groups):
        if (to := matches.fields[name]) in wanted:
            rows = by_group == number if len(groups) > 1 else slice(None)
            work.convert(rows, name, unit, meant[to])
            unit, kind = "", work.place(rows, name, kind, meant[to])
        left.append((to, unit, kind))
    quantity, own, own_kind = (
        np.array([words[column] for words in left], dtype=str)[by_group] for column in range(3)
    )
    return Adapted(
        replace(work.table, quantity=quantity, units=own, vertical_units=own_kind),
        work.fates,
        names,
        work.notices,
        matches.doubts,
        work.unplaced,
        work.ignored,
    )


class _Work:
    """Changes a copy of the table, for one group of like rows at a time."""

    def __init__(
        self, table: ObservationTable, source: ObservationSet, domain: Domain, matches: Matches
    ) -> None:
        changing = {
            name: getattr(table, name).copy() for name in ("value", "error_std", "vertical")
        }
        self.table = replace(table, **changing)
        self._source, self._domain, self._matches = source, domain, matches
        self.fates = np.zeros(len(table), dtype=np.int8)
        self.notices = [f"{name} is taken for {matches.fields[name]}." for name in matches.matched]
        self.unplaced, self.ignored = "", False

    def convert(self, rows: slice | np.ndarray, name: str, units: str, meaning: Meaning) -> None:
        given, to = self._source.units, self._matches.fields[name]
        units = given if isinstance(given, str) else (given or {}).get(to, units)
        wanted = "" if meaning.logarithmic else own_units(meaning)
        known = self._matches.usual[name], usual_field(meaning.field, self._domain)
        change = conversion(units, wanted, any(own and own.kind == SALINITY for own in known))
        if change is None:
            raise InputError(
                f"{name or 'the value'} is in {units!r}, which cannot be converted to the "
                f"{wanted!r} of {to}. If the file misstates them, give the set `units = "
                f'{{{to} = "{wanted}"}}`.'
            )
        if change != (1, 0):
            self.table.value[rows] = self.table.value[rows] * change.scale + change.offset
            self.table.error_std[rows] *= abs(change.scale)
            self.notices.append(f"{name or to} is converted from {units} to {wanted}.")

    def place(self, rows: slice | np.ndarray, name: str, kind: str, meaning: Meaning) -> str:
        """Returns the rows' `vertical_units` from now on."""
        table, levels, to = self.table, meaning.field.levels, self._matches.fields[name]
        seen = self._matches.usual[name] or Usual("")
        if levels is None:
            self._on_surface(rows, name, kind, seen)
            return kind
        on_top = seen.surface and seen.medium == SEA and name.lower() != to.lower()
        if not on_top and vertical.upside_down(table.vertical[rows], kind, levels):
            table.vertical[rows] = 0.0 - table.vertical[rows]
            self.notices.append(
                f"the sign of `vertical` is turned for {name or to}, since the levels of {to} are "
                f"in {vertical.spelt(levels)} and no row would lie below the surface."
            )
        if kind == vertical.LEVEL and not on_top and (end := vertical.first_end(levels)):
            self.notices.append(f"{name or to} lies on numbered levels, and 1 is {to}'s {end}.")
        if on_top:
            kind = vertical.SURFACE
            self.notices.append(f"{name} goes to the uppermost level of {to}.")
        elif not kind:
            return kind
        elif (seen.kind, seen.medium) == (TEMPERATURE, SEA):
            self.notices.append(
                f"{name} is not converted between in-situ and potential temperature, which differ "
                "by about 0.1 K at 1,000 m."
            )
        places = table.lon[rows], table.lat[rows], table.vertical[rows]
        placed = vertical.in_field(*places, kind, meaning.field, self._domain.grid)
        if placed is not None:
            table.vertical[rows] = placed
            return ""
        self.fates[rows] = Fate.OTHER_VERTICAL
        self.unplaced = (
            f"the vertical coordinate of {name or to} is {kind!r}, which cannot be converted to "
            f"the levels of {to} ({levels.name}, in {vertical.spelt(levels) or 'no units'}). Give "
            "the levels their `units` and `positive` direction, or give the rows' `vertical` in "
            "those of the levels. If the file misstates its own, give the set `vertical_units`."
        )
        return kind

    def _on_surface(self, rows: slice | np.ndarray, name: str, kind: str, seen: Usual) -> None:
        """Of a profile, a field that goes by another name takes only the top."""
        at, to = self.table.vertical[rows], self._matches.fields[name]
        by_length = vertical.metres(vertical.parts(kind)[0]) is not None
        trusted = (by_length and name.lower() in ("", to.lower())) or seen.medium == AIR
        if trusted or (below := vertical.depth(at, kind)) is None:
            self.ignored |= not (seen.surface and kind) and bool((np.abs(at) > 0).any())
        elif (deep := below > _SURFACE_METRES).any():
            self.fates[rows] = np.where(deep, Fate.OUTSIDE_DOMAIN, 0)
            self.notices.append(
                f"{to} has no levels, so it takes {name or 'the rows'} only down to "
                f"{_SURFACE_METRES:g} m."
            )
