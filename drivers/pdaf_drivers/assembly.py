"""From checked settings to the objects of a run. All that can be wrong with them shows here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pdaf_drivers.observing import make_sets
from pdaf_drivers.schema import construct, keywords, with_unit
from pdaf_drivers.settings import Loaded, naming
from pdaf_drivers.timeline import leading_times, make_schedule, make_spin_up
from pdaf_py.cycling.loop import Experiment
from pdaf_py.cycling.spin_up import SpinUp
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import Filter
from pdaf_py.model import Model
from pdaf_py.observations.screening import read_sets
from pdaf_py.observations.sources import FromFiles, Source, assign_cycles
from pdaf_py.observations.twin import FromTruth
from pdaf_py.output.analysis_file import Selection
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import choose_groups
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain
from pdaf_py.state.grid import Grid

_METRES = {"m": 1.0, "km": 1000.0}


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
            sets = make_sets(settings, domain)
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
                observed = None if batch is None else leading_times(batch)
                schedule = make_schedule(settings, observed)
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
        spin_up = make_spin_up(settings, model_table, schedule.start)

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
