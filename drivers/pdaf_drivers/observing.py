"""From an experiment's tables of observations to checked sets."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pdaf_drivers.schema import ControlSettings, Settings
from pdaf_py.errors import InputError, suggest
from pdaf_py.observations.meaning import Meaning, meanings
from pdaf_py.observations.orbit import Orbit
from pdaf_py.observations.sets import ObservationSet
from pdaf_py.observations.table import DIRECTION, ObservationTable
from pdaf_py.observations.thinning import Thinning
from pdaf_py.state.domain import Domain

_MOST_SAMPLES = 20_000_000


def make_sets(settings: Settings, domain: Domain) -> list[ObservationSet]:
    given = settings.observations
    own = {name: _set(name, settings, domain) for name in given if given[name].rest_of is None}
    return [own.get(name) or _rest(name, settings, own) for name in given]


def _set(name: str, settings: Settings, domain: Domain) -> ObservationSet:
    given = settings.observations[name]
    prefix, table = f"observations.{name}.", given.model_dump(exclude_none=True)
    table = {key: value for key, value in table.items() if key not in ControlSettings.model_fields}
    from_files = [other for other, keys in settings.observations.items() if keys.files]
    if from_files and not given.files:
        raise InputError(
            f"{prefix}files is missing, while the set {from_files[0]!r} has files. Give files "
            "to every set or, for a twin experiment, to none."
        )
    for key in ("stride", "noise", "orbit", "sites") if given.files else ("source", "thin"):
        if key in table:
            which = "with" if given.files else "without"
            raise InputError(f"{prefix}{key} has no effect on a set {which} files. Remove it.")
    if not given.files and given.error_std is None:
        raise InputError(f"{prefix}error_std is missing. Add it, or give {prefix}files.")
    if table.get("thin") == {}:
        raise InputError(
            f"{prefix}thin is empty. Give a box's sides, such as {{lon = 10, lat = 5}}."
        )
    flat = all(field.levels is None for field in domain.packing.fields.values())
    for side, lacking in (("lat", domain.grid.coordinates < 2), ("vertical", flat)):
        if lacking and side in table.get("thin", {}):
            raise InputError(f"{prefix}thin.{side} has no effect on this model's grid. Remove it.")
    table.pop("source", None)
    table["files"], table["sites"] = tuple(map(Path, given.files or ())), None
    table["orbit"] = given.orbit and Orbit(**table["orbit"])
    table["thin"] = given.thin and Thinning(**table["thin"])
    source = ObservationSet(name=name, **table)
    quantity = source.default_quantity(domain)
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
    if given.orbit is not None:
        _check_orbit(source, meaning, settings, domain)
    return source


def _rest(name: str, settings: Settings, sets: dict[str, ObservationSet]) -> ObservationSet:
    """The rows that another set's thinning drops, to verify with."""
    given, prefix = settings.observations[name], f"observations.{name}."
    thinned = {other: source for other, source in sets.items() if source.thin is not None}
    if given.rest_of not in thinned:
        cure = suggest(str(given.rest_of), thinned) if thinned else "Give that set `thin`."
        raise InputError(f"{prefix}rest_of is {given.rest_of!r}, which is no thinned set. {cure}")
    if given.assimilate:
        raise InputError(
            f"{prefix}rest_of would undo the thinning. Set {prefix}assimilate = false."
        )
    for key in given.model_dump(exclude_none=True).keys() - {"rest_of", "assimilate"}:
        raise InputError(f"{prefix}{key} is that of the set {given.rest_of!r}. Remove it here.")
    return replace(thinned[given.rest_of], name=name, assimilate=False, rest=True)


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


def _check_orbit(
    source: ObservationSet, meaning: Meaning, settings: Settings, domain: Domain
) -> None:
    assert source.orbit is not None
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
