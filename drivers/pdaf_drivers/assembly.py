"""From checked settings to the objects of a run. All that can be wrong with them shows here."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.schema import Settings, construct, keywords, with_unit
from pdaf_drivers.settings import Loaded, naming
from pdaf_py.cycling.loop import Experiment
from pdaf_py.cycling.schedule import TWIN_START, Schedule
from pdaf_py.cycling.spin_up import SpinUp
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import Filter
from pdaf_py.model import Model
from pdaf_py.observations.orbit import Orbit
from pdaf_py.observations.screening import read_sets
from pdaf_py.observations.sets import Batch, Fate, ObservationSet
from pdaf_py.observations.sources import FromFiles, Source, assign_cycles
from pdaf_py.observations.twin import FromTruth
from pdaf_py.output.analysis_file import Selection
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import choose_groups
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain
from pdaf_py.state.grid import Grid

_METRES = {"m": 1.0, "km": 1000.0}
_MOST_SAMPLES = 20_000_000
_MOST_PAUSES = 10_000


@dataclass(frozen=True, eq=False)
class Plan:
    experiment: Experiment
    model: Model
    members: int
    twin: bool
    groups: int
    spin_up: SpinUp | None
    as_run: dict[str, Any]  # the settings with every default filled in
    notices: list[str]


def installed_models() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="pdaf_py.models")}


def assemble(loaded: Loaded, member_groups: int | None, comm: Comm) -> Plan:
    """Collective. Rank 0 alone reads the observation files."""
    settings, stream = loaded.settings, Stream((loaded.settings.seed,))
    with comm.together():
        with naming(loaded.origin):
            model, model_table = _model(settings.model)
            domain = Domain(model.grid, model.fields, comm)
            method, filter_table = make_filter(_for_cycling(settings.filter), model.grid, "filter.")
            sets = _sets(settings, domain)
            twin = not sets[0].files
            output = Selection.of(
                settings.output.fields,
                list(domain.packing.fields),
                without=set() if twin else {"truth"},
                every=settings.output.every,
            )
        members = settings.ensemble.members
        groups = choose_groups(member_groups, comm.size, members + 1 + twin, model.tiled)

    batch = cycles = schedule = None
    notices = list(loaded.notices)
    with comm.together():
        if comm.rank == 0:
            if not twin:
                with comm.ledger.phase("io"):
                    batch = read_sets(sets, model.grid, domain.packing, timed=True)
            with naming(loaded.origin):
                observed = None if batch is None else _leading_times(batch)
                schedule = _schedule(settings, observed)
            if observed is not None and settings.interval is None:
                notices += schedule.oddities(observed)
            if batch is not None:
                cycles = assign_cycles(batch, schedule.start, schedule.times)
    schedule = comm.broadcast(schedule)
    source: Source = (
        FromTruth(sets, domain, stream.child("observations"))
        if twin
        else FromFiles(sets, batch, cycles, domain)
    )

    with comm.together(), naming(loaded.origin):
        spin_up = _spin_up(settings, model_table, schedule.start)

    burn_in = settings.burn_in
    if burn_in >= len(schedule.times):
        burn_in = len(schedule.times) // 2
        notices.append(
            f"burn_in is {settings.burn_in}, which leaves no cycle to score: using {burn_in}."
        )
    experiment = Experiment(
        name=settings.name,
        domain=domain,
        filter=method,
        observations=source,
        schedule=schedule,
        stream=stream,
        burn_in=burn_in,
        output=output,
    )
    as_run = settings.model_dump(exclude_none=True) | {"model": model_table, "filter": filter_table}
    return Plan(experiment, model, members, twin, groups, spin_up, as_run, notices)


def make_filter(table: Mapping[str, Any], grid: Grid, prefix: str) -> tuple[Filter, dict[str, Any]]:
    """The method that a table names, with its lengths in the grid's units; and the full table."""
    keys = dict(table)
    name = _choice(keys, "method", METHODS, prefix)
    for key in keys:
        users = [other for other, kind in METHODS.items() if key in keywords(kind)]
        if users and name not in users:
            raise InputError(
                f"{prefix}{key} has no effect on the method {name}. "
                f"Leave it out, or use {' or '.join(users)}."
            )
    unit = "km" if grid.spherical else grid.x.units.strip().lower()
    unit = re.sub("met(er|re)s?$", "m", unit).replace("kilo", "k")
    units, example = {"": 1.0}, "a plain number, in the units of the grid"
    if unit in _METRES:
        units |= {other: metres / _METRES[unit] for other, metres in _METRES.items()}
        example = f'a number of {unit}, or a length such as "100km"'
    for key in {"radius", "taper_scale"} & set(keys):
        try:
            keys[key] = with_unit(keys[key], units, example)
        except ValueError as error:
            raise InputError(f"{prefix}{key} is {keys[key]!r}. {error}.") from None
    method, values = construct(METHODS[name], keys, prefix)
    return method, _without_none({"method": name} | values)


def _for_cycling(table: Mapping[str, Any]) -> dict[str, Any]:
    """Over many cycles inflation compounds, so it is capped unless the table says otherwise."""
    kind = METHODS.get(str(table.get("method")))
    if kind is None or "cap_inflation" not in keywords(kind):
        return dict(table)
    return {"cap_inflation": not table.get("inflate_unobserved"), **table}


def _model(table: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    keys, models = dict(table), installed_models()
    name = _choice(keys, "name", models, "model.")
    model, values = construct(models[name].load(), keys, "model.")
    return model, _without_none({"name": name} | values)


def _choice(keys: dict[str, Any], key: str, known: Mapping[str, Any], prefix: str) -> str:
    """Take out the key that says what the rest of a table is for."""
    if key not in keys:
        raise InputError(f"{prefix}{key} is missing. Choose from: {', '.join(known)}.")
    name = str(keys.pop(key))
    if name not in known:
        raise InputError(f"{prefix}{key} is {name!r}, which is unknown. {suggest(name, known)}")
    return name


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def _sets(settings: Settings, domain: Domain) -> list[ObservationSet]:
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


def _spin_up(settings: Settings, model: dict[str, Any], start: np.datetime64) -> SpinUp | None:
    if (given := settings.spin_up) is None:
        return None
    members, seconds = settings.ensemble.members, (given.length, given.climatology, given.every)
    length, climatology, every = map(_span, seconds)
    plan = SpinUp(length, climatology, every, json.dumps(model, sort_keys=True, default=str))
    if members > plan.samples:
        raise InputError(
            f"ensemble.members is {members}, but the climatology has only {plan.samples} samples. "
            "Lower spin_up.every, or raise spin_up.climatology."
        )
    if start - length - climatology < np.datetime64("0001-01-01"):
        raise InputError("spin_up.length reaches back before the year 1. Set a later `start`.")
    if (length + climatology) / every > _MOST_SAMPLES:
        raise InputError(f"spin_up.every makes over {_MOST_SAMPLES:,} forecasts. Raise it.")
    return plan


def _span(seconds: float) -> np.timedelta64:
    return np.timedelta64(round(seconds * 1e6), "us")


def _leading_times(batch: Batch) -> np.ndarray:
    """The times that set the cycles. Sets that only verify do so only if there is no other."""
    used = batch.fates == Fate.USED
    return batch.table.time[used if used.any() else batch.accepted]


def _schedule(settings: Settings, observed: np.ndarray | None) -> Schedule:
    start = None if settings.start is None else np.datetime64(settings.start, "us")
    interval = None if settings.interval is None else _span(settings.interval)
    if observed is not None:
        schedule = Schedule.following(observed, start, interval, settings.cycles)
    elif interval is None or settings.cycles is None:
        missing = "interval" if interval is None else "cycles"
        raise InputError(f"{missing} is missing. A twin experiment has no files to take it from.")
    else:
        schedule = Schedule.regular(
            TWIN_START if start is None else start, interval, settings.cycles
        )
    if settings.output.every > len(schedule.times):
        raise InputError(
            f"output.every is {settings.output.every}, so none of the {len(schedule.times)} "
            "cycles would be stored. Lower it, or set output.fields = []."
        )
    if settings.snapshots is None:
        return schedule
    if np.diff(schedule.seconds(), prepend=0).max() > _MOST_PAUSES * settings.snapshots:
        raise InputError(
            f"snapshots is {settings.snapshots:g} s, which would pause a forecast over "
            f'{_MOST_PAUSES:,} times. Raise it, or give its unit, as in "6h".'
        )
    return replace(schedule, snapshots=_span(settings.snapshots))
