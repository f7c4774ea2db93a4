"""From an experiment's tables of observations to checked sets."""

from pathlib import Path

from pdaf_drivers.schema import Settings
from pdaf_py.errors import InputError
from pdaf_py.observations.orbit import Orbit
from pdaf_py.observations.sets import ObservationSet
from pdaf_py.state.domain import Domain

_MOST_SAMPLES = 20_000_000


def make_sets(settings: Settings, domain: Domain) -> list[ObservationSet]:
    sets = []
    from_files = [name for name, given in settings.observations.items() if given.files]
    for name, given in settings.observations.items():
        prefix, table = f"observations.{name}.", given.model_dump(exclude_none=True)
        if from_files and not given.files:
            raise InputError(
                f"{prefix}files is missing, while the set {from_files[0]!r} has files. Give files "
                "to every set or, for a twin experiment, to none."
            )
        for key in ("stride", "noise", "orbit") if given.files else ("source",):
            if key in table:
                which = "with" if given.files else "without"
                raise InputError(f"{prefix}{key} has no effect on a set {which} files. Remove it.")
        if not given.files and given.error_std is None:
            raise InputError(f"{prefix}error_std is missing. Add it, or give {prefix}files.")
        table.pop("source", None)
        table["files"] = tuple(map(Path, given.files or ()))
        table["orbit"] = given.orbit and Orbit(**table["orbit"])
        sets.append(ObservationSet(name=name, **table))
        if sets[-1].default_quantity(domain.packing) is None and not given.files:
            raise InputError(
                f"{prefix}quantity is missing. Choose from: {', '.join(domain.packing.fields)}."
            )
        if given.orbit is not None:
            _check_orbit(sets[-1], settings, domain)
    return sets


def _check_orbit(source: ObservationSet, settings: Settings, domain: Domain) -> None:
    assert source.orbit is not None
    prefix, quantity = f"observations.{source.name}.", str(source.default_quantity(domain.packing))
    if settings.observations[source.name].stride is not None:
        raise InputError(f"{prefix}stride has no effect with an orbit. Set {prefix}orbit.sample.")
    if not domain.grid.spherical and domain.grid.extent is None:
        raise InputError(
            f"{prefix}orbit needs a model with longitudes and latitudes, and this one has none. "
            "Use `stride`."
        )
    if domain.packing.fields[quantity].levels is not None:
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
