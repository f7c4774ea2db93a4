"""Which field of the model each quantity of a file belongs to."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.sets import ObservationSet
from pdaf_py.observations.vertical import medium_of_levels
from pdaf_py.observations.vocabulary import AIR, ANOMALY, HEIGHT, SEA, TEMPERATURE, Usual, usual
from pdaf_py.state.domain import Domain
from pdaf_py.state.fields import Field

_POTENTIAL = "potential temperature"


@dataclass
class Matches:
    """For each name in a file: its name in the model, or its own. And what to tell the user."""

    fields: dict[str, str]
    usual: dict[str, Usual | None]
    matched: list[str] = field(default_factory=list)  # those that went by their usual names
    doubts: list[str] = field(default_factory=list)  # why others did not, each with its cure


def match(
    media: Mapping[str, str], source: ObservationSet, domain: Domain, has_units: bool
) -> Matches:
    """`media` has each name in a file, with the medium that its vertical coordinate implies.

    A file without units that names a field is written for the model, and is taken at its word.
    """
    meant, default = meanings(domain), source.default_quantity(domain)
    own = {"": meant[default].name if default else ""}
    for names in (dict(zip(meant, meant, strict=True)), source.rename):
        own |= {name.lower(): to for name, to in names.items()} | dict(names)
    found = Matches(
        {name: own.get(name, own.get(name.lower(), name)) for name in media},
        {name: _in(usual(name), medium) for name, medium in media.items()},
    )
    wanted = {own[""]} if source.quantity else set(meant)
    left = [name for name, to in found.fields.items() if to not in meant]
    literal = not has_units and not wanted.isdisjoint(found.fields.values())
    fields = {
        name: own.field for name, own in meant.items() if name in wanted and name == own.field.name
    }
    kinds = {name: kind for name, own in fields.items() if (kind := usual_field(own, domain))}

    proposed, unfit = {}, {}
    for name in left:
        if (seen := found.usual[name]) is None:
            continue
        fitting = _fitting(seen, kinds, fields)
        if len(fitting) == 1:
            proposed[name] = fitting[0]
        elif fitting:
            found.doubts.append(_doubt(name, f"could be {' or '.join(fitting)}", fitting[0]))
        else:
            unfit[name] = seen

    # Two names for one measurement would count it twice.
    given = {name: to for name, to in found.fields.items() if name not in left}
    given.update(source.rename)
    taken = {_role(usual(name), to): name for name, to in given.items()}
    rivals = Counter(_role(found.usual[name], to) for name, to in proposed.items())
    for name, to in proposed.items():
        role = _role(found.usual[name], to)
        if role in taken:
            found.doubts.append(f"{name} is left out, since {to} takes {taken[role]}.")
        elif rivals[role] > 1:
            found.doubts.append(_doubt(name, f"is not the only candidate for {to}", to))
        elif literal:
            found.doubts.append(_doubt(name, "is no field's name, unlike others in the file", to))
        else:
            found.fields[name] = to
            found.matched.append(name)
    idle = {name: kind for name, kind in kinds.items() if name not in found.fields.values()}
    found.doubts += filter(None, (_near_miss(name, seen, idle) for name, seen in unfit.items()))
    return found


def taken(names: list[str], source: ObservationSet, domain: Domain) -> list[str]:
    """Of a file's variables, those that the set may take in any medium. The rest is not read."""
    meant, renamed = meanings(domain), {name.lower() for name in source.rename}
    wanted = {meant[source.quantity].name, source.quantity} if source.quantity else set(meant)
    tries = [match(dict.fromkeys(names, m), source, domain, True) for m in ("", SEA, AIR)]
    return [n for n in names if n.lower() in renamed or any(t.fields[n] in wanted for t in tries)]


def usual_field(own: Field, domain: Domain) -> Usual | None:
    """A bare `temp` or `u` is told by its long name, its levels or the fields beside it."""
    fields, told = domain.packing.fields, own.long_name.lower()
    known = usual(own.name) or usual(told)
    if known is None:
        return None
    if re.search("anomal|perturbation|increment|tendency", told) and known.kind != ANOMALY:
        return known._replace(kind=ANOMALY) if known.kind == HEIGHT else None
    if "potential" in told and known.kind == TEMPERATURE:
        known = known._replace(kind=_POTENTIAL)
    beside = {other.medium for other in map(usual, fields) if other and other.medium}
    return _in(
        known,
        SEA * bool(re.search(r"\b(sea|ocean|water)", told))
        or AIR * bool(re.search(r"\b(air|wind|neutral)", told))
        or medium_of_levels(own.levels)
        or (beside.pop() if len(beside) == 1 else ""),
    )


def _in(known: Usual | None, medium: str) -> Usual | None:
    """In the sea, potential temperature is within a few tenths of a degree of that in situ."""
    if known is None:
        return None
    known = known._replace(medium=known.medium or medium)
    at_sea = known.kind == _POTENTIAL and known.medium == SEA
    return known._replace(kind=TEMPERATURE) if at_sea else known


def _fitting(seen: Usual, kinds: Mapping[str, Usual], fields: Mapping[str, Field]) -> list[str]:
    """A surface quantity prefers a field without levels, and any other one a field with them."""
    alike = [
        name
        for name, kind in kinds.items()
        if kind.kind == seen.kind and {kind.medium, seen.medium} != {SEA, AIR}
    ]
    flat = [name for name in alike if fields[name].levels is None]
    layered = [name for name in alike if name not in flat]
    if seen.surface:
        return flat or (layered if seen.medium == SEA else [])
    return layered or ([] if seen.aloft else flat)


def _near_miss(name: str, seen: Usual, kinds: Mapping[str, Usual]) -> str | None:
    for to, kind in kinds.items():
        if {seen.kind, kind.kind} == {HEIGHT, ANOMALY}:
            cure = "Add or subtract the mean dynamic topography first, and then"
            return _doubt(name, f"differs from {to} by the mean height of the sea", to, cure)
        if seen.kind == kind.kind and {kind.medium, seen.medium} == {SEA, AIR}:
            return _doubt(name, f"is of the {seen.medium}, and {to} of the {kind.medium}", to)
        if seen.kind == kind.kind:
            return _doubt(name, f"is not measured where {to} lies", to)
    return None


def _role(known: Usual | None, to: str) -> tuple[str, str, bool]:
    return (to, known.platform, known.surface) if known else (to, "", False)


def _doubt(name: str, why: str, to: str, cure: str = "To use it,") -> str:
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
    return f'{name} {why}, so it is left out. {cure} give the set `rename = {{{key} = "{to}"}}`.'
