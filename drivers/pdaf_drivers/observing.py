"""From an experiment's tables of observations to checked sets."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.schema import ControlSettings, SetSettings, Settings, validate
from pdaf_py.errors import InputError, suggest
from pdaf_py.observations import vertical
from pdaf_py.observations.adapting import own_units
from pdaf_py.observations.meaning import Meaning, meanings
from pdaf_py.observations.orbit import Orbit
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.sets import ObservationSet
from pdaf_py.observations.table import DIRECTION, ObservationTable
from pdaf_py.observations.thinning import Boxes, Merging, Withholding
from pdaf_py.observations.vocabulary import ANOMALY, HEIGHT, usual
from pdaf_py.state.domain import Domain
from pdaf_py.units import conversion

_MOST_SAMPLES = 20_000_000
_HINTS = ("columns", "dates", "decimal")
_OF_TWINS = ("stride", "noise", "orbit", "sites")
_OF_FILES = ("source", *_HINTS, "rename", "units", "vertical_units", "withhold", "thin", "merge")


def make_sets(
    settings: Settings | Mapping[str, Mapping[str, Any]], domain: Domain
) -> list[ObservationSet]:
    """From an experiment, or from the plain tables of sets whose files have been found."""
    if isinstance(settings, Settings):
        given = settings.observations
    else:
        given = {n: validate(SetSettings, t, f"observations.{n}.") for n, t in settings.items()}
    own = {name: _set(name, given, domain) for name in given if given[name].rest_of is None}
    for source in own.values():
        if source.orbit is not None and isinstance(settings, Settings):
            _check_orbit(source, settings, domain)
    return [own.get(name) or _rest(name, given[name], own) for name in given]


def _set(name: str, tables: Mapping[str, SetSettings], domain: Domain) -> ObservationSet:
    given = tables[name]
    prefix, table = f"observations.{name}.", given.model_dump(exclude_none=True)
    table = {key: value for key, value in table.items() if key not in ControlSettings.model_fields}
    from_files = [other for other, keys in tables.items() if keys.files]
    if from_files and not given.files:
        raise InputError(
            f"{prefix}files is missing, while the set {from_files[0]!r} has files. Give files "
            "to every set or, for a twin experiment, to none."
        )
    for key in _OF_TWINS if given.files else _OF_FILES:
        if key in table:
            which = "with" if given.files else "without"
            raise InputError(f"{prefix}{key} has no effect on a set {which} files. Remove it.")
    if not given.files and given.error_std is None:
        raise InputError(f"{prefix}error_std is missing. Add it, or give {prefix}files.")
    if not given.files and isinstance(given.error_std, dict):
        raise InputError(f"{prefix}error_std is a table, which is for files. Give one number.")
    _check_boxes(table, domain, prefix)
    table.pop("source", None)
    table["files"], table["sites"] = tuple(map(Path, given.files or ())), None
    parts = {"orbit": Orbit, "thin": Boxes, "merge": Merging, "withhold": Withholding}
    table |= {key: kind(**table[key]) for key, kind in parts.items() if key in table}
    try:
        hints = Hints(**{key: table.pop(key) for key in _HINTS if key in table})
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    if given.error_std == {}:
        raise InputError(f"{prefix}error_std is empty. Give a number, or one for each field.")
    errors = table.pop("error_std") if isinstance(given.error_std, dict) else {}
    source = ObservationSet(name=name, hints=hints, **table)
    quantity = source.default_quantity(domain)
    source = _with_errors(source, errors, domain, prefix)
    _check_names(source, domain, prefix)
    _check_units(source, domain, prefix)
    if given.files:
        return source
    if quantity is None:
        raise InputError(
            f"{prefix}quantity is missing. Choose from: {', '.join(domain.packing.fields)}."
        )
    meaning = meanings(domain)[quantity]
    if given.sites is not None:
        if given.stride is not None or given.orbit is not None:
            other = "stride" if given.orbit is None else "orbit"
            raise InputError(f"{prefix}{other} has no effect with `sites`. Keep one of the two.")
        return replace(source, sites=_sites(given.sites, meaning, domain, prefix))
    if meaning.quantity is not None:
        raise InputError(f"{prefix}sites is missing. {quantity!r} needs their lines of sight.")
    return source


def _check_boxes(table: Mapping[str, Any], domain: Domain, prefix: str) -> None:
    if "thin" in table and "merge" in table:
        raise InputError(f"{prefix}thin would leave `merge` little to do. Keep one of the two.")
    flat = all(field.levels is None for field in domain.packing.fields.values())
    for key in filter(table.__contains__, ("thin", "merge")):
        if not table[key].keys() - {"independent"}:
            raise InputError(
                f"{prefix}{key} is empty. Give a box's sides, such as {{lon = 10, lat = 5}}."
            )
        for side, lacking in (("lat", domain.grid.coordinates < 2), ("vertical", flat)):
            if lacking and side in table[key]:
                raise InputError(
                    f"{prefix}{key}.{side} has no effect on this model's grid. Remove it."
                )


def _observed(source: ObservationSet, domain: Domain) -> dict[str, Meaning]:
    known = meanings(domain)
    names = [known[source.quantity].name] if source.quantity else list(known)
    return {name: known[name] for name in names if not known[name].logarithmic}


def _with_errors(
    source: ObservationSet, errors: Mapping[str, float], domain: Domain, prefix: str
) -> ObservationSet:
    """For a set of one quantity, a table of errors is a single error."""
    observed = _observed(source, domain)
    for name in errors:
        if name not in observed:
            raise InputError(
                f"{prefix}error_std.{name} names no field that this set observes. "
                + suggest(name, observed)
            )
    if errors and len(observed) == 1:
        return replace(source, error_std=errors[next(iter(observed))])
    return replace(source, errors=errors)


def _check_names(source: ObservationSet, domain: Domain, prefix: str) -> None:
    observed, heights = _observed(source, domain), dict[str, str]()
    for name, to in source.rename.items():
        if to not in observed:
            raise InputError(
                f"{prefix}rename.{name} is {to!r}, which is no field that this set observes. "
                + suggest(to, observed)
            )
        if (known := usual(name)) and known.kind in (HEIGHT, ANOMALY):
            first = usual(other := heights.setdefault(to, name))
            if first and first.kind != known.kind:
                raise InputError(
                    f"{prefix}rename gives {to} both {other} and {name}, which differ by the mean "
                    "height of the sea. Keep one of the two."
                )


def _check_units(source: ObservationSet, domain: Domain, prefix: str) -> None:
    observed, given = _observed(source, domain), source.units
    if isinstance(given, str):
        own = [own_units(meaning) for meaning in observed.values() if own_units(meaning)]
        if not own:
            raise InputError(f"{prefix}units has no effect on a field without units. Remove it.")
        if not any(conversion(given, units) for units in own):
            raise InputError(
                f"{prefix}units is {given!r}, which cannot be converted to the {own[0]!r} of the "
                "field. Spell them as UDUNITS does."
            )
    for name in given if isinstance(given, Mapping) else ():
        if name not in observed:
            raise InputError(
                f"{prefix}units.{name} names no field that this set observes. "
                + suggest(name, observed)
            )
        if not own_units(observed[name]):
            raise InputError(
                f"{prefix}units.{name} has no effect on a field without units. Remove it."
            )
    if source.vertical_units and not vertical.understood(source.vertical_units):
        raise InputError(
            f"{prefix}vertical_units is {source.vertical_units!r}. Give a length with its "
            'direction, such as "m down", a pressure such as "hPa" or "dbar", or "level".'
        )


def _rest(name: str, given: SetSettings, sets: dict[str, ObservationSet]) -> ObservationSet:
    """The rows that another set withholds or thins out, to verify with."""
    prefix = f"observations.{name}."
    able = {other: own for other, own in sets.items() if own.thin or own.withhold}
    if given.rest_of not in able:
        cure = "Give that set `withhold` or `thin`."
        if able and given.rest_of not in sets:
            cure = suggest(str(given.rest_of), able)
        raise InputError(
            f"{prefix}rest_of is {given.rest_of!r}, which is no thinned set, nor one that "
            f"withholds rows. {cure}"
        )
    if given.assimilate:
        undone = "withholding" if able[given.rest_of].withhold else "thinning"
        raise InputError(
            f"{prefix}rest_of would undo the {undone}. Set {prefix}assimilate = false."
        )
    for key in given.model_dump(exclude_none=True).keys() - {"rest_of", "assimilate"}:
        raise InputError(f"{prefix}{key} is that of the set {given.rest_of!r}. Remove it here.")
    return replace(able[given.rest_of], name=name, assimilate=False, rest=True)


def _sites(
    sites: list[list[float]], meaning: Meaning, domain: Domain, prefix: str
) -> ObservationTable:
    columns = ["lon", "lat"][: domain.grid.coordinates]
    columns += ["vertical"] * (meaning.field.levels is not None) + [*DIRECTION] * bool(
        meaning.quantity
    )
    for site in sites:
        if len(site) != len(columns):
            raise InputError(
                f"{prefix}sites has {site}, but a site of {meaning.name!r} is "
                f"[{', '.join(columns)}]."
            )
    places = dict(zip(columns, np.transpose(sites), strict=True))
    table = ObservationTable.of(np.zeros(len(sites)), **places)
    if not (inside := meaning.cells(table, domain).inside).all():
        raise InputError(
            f"{prefix}sites has {sites[inside.argmin()]}, which is outside the model's grid or "
            "levels. Move it, or leave it out."
        )
    return table


def _check_orbit(source: ObservationSet, settings: Settings, domain: Domain) -> None:
    assert source.orbit is not None
    meaning = meanings(domain)[str(source.default_quantity(domain))]
    prefix, quantity = f"observations.{source.name}.", meaning.name
    if settings.observations[source.name].stride is not None:
        raise InputError(f"{prefix}stride has no effect with an orbit. Set {prefix}orbit.sample.")
    if not domain.grid.spherical and domain.grid.extent is None:
        raise InputError(
            f"{prefix}orbit needs a model with longitudes and latitudes, and this one has none. "
            "Use `stride`."
        )
    if meaning.field.levels is not None:
        raise InputError(
            f"{prefix}orbit observes a field without levels, but {quantity!r} has some. "
            f"Choose another {prefix}quantity."
        )
    if settings.snapshots is None:
        raise InputError(
            f"snapshots is missing. {prefix}orbit needs it to see the truth between two analyses. "
            'Set it to a time in which the field changes little, such as "1d".'
        )
    if (settings.interval or 0) > _MOST_SAMPLES * source.orbit.sample:
        raise InputError(
            f"{prefix}orbit.sample is {source.orbit.sample:g} s, which makes over "
            f"{_MOST_SAMPLES:,} measurements in a cycle. Raise it."
        )
