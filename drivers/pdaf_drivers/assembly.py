"""From checked settings to the objects of a run. All that can be wrong with them shows here."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pdaf_drivers.continuation import Past
from pdaf_drivers.filtering import Filtering, make_filtering
from pdaf_drivers.observing import make_sets
from pdaf_drivers.schema import Settings, choice, construct, without_none
from pdaf_drivers.settings import Loaded, naming
from pdaf_drivers.timeline import leading_times, make_schedule, make_spin_up
from pdaf_py.cycling.loop import Experiment
from pdaf_py.cycling.spin_up import SpinUp
from pdaf_py.errors import InputError
from pdaf_py.model import Model
from pdaf_py.observations.screening import read_sets
from pdaf_py.observations.sources import FromFiles, Source, assign_cycles
from pdaf_py.observations.twin import FromTruth
from pdaf_py.output.analysis_file import Selection
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import choose_groups
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


@dataclass(frozen=True, eq=False)
class Plan:
    experiment: Experiment
    model: Model
    truth: Model | None
    filtering: Filtering
    groups: int
    spin_up: SpinUp | None
    as_run: dict[str, Any]  # the settings with every default filled in
    notices: list[str]


def installed_models() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="pdaf_py.models")}


def assemble(
    loaded: Loaded, member_groups: int | None, comm: Comm, past: Past | None = None
) -> Plan:
    """Collective. Rank 0 alone reads the observation files. `past` is what the run goes on from."""
    settings, stream = loaded.settings, Stream((loaded.settings.seed,))
    with comm.together():
        with naming(loaded.origin):
            model, model_table = _model(settings.model, "model.")
            domain = Domain(model.grid, model.fields, comm)
            filtering = make_filtering(settings, model)
            sets = make_sets(settings, domain)
            twin = not sets[0].files
            truth = _truth(settings, model, twin)
            output = Selection.of(
                settings.output.fields,
                list(domain.packing.fields),
                without=set() if twin else {"truth"},
                every=settings.output.every,
            )
        tables = {"model": model_table, "filter": filtering.table}
        as_run = settings.model_dump(exclude_none=True) | tables
        if past is not None:
            past.check_settings(settings, as_run, domain)
        runs, side_by_side = filtering.runs + 1 + twin, max(1, filtering.learning.probes(1))
        size = 8 * domain.state_values
        groups = choose_groups(member_groups, comm.size, runs, model.tiled, side_by_side, size)

    batch = cycles = schedule = None
    notices = list(loaded.notices)
    with comm.together():
        if comm.rank == 0:
            if not twin:
                with comm.ledger.phase("io"):
                    batch = read_sets(sets, model.grid, domain.packing, timed=True)
                    if past is not None:
                        batch = past.mark_late(batch, list(settings.observations))
            with naming(loaded.origin):
                observed = None if batch is None else leading_times(batch)
                schedule = make_schedule(settings, observed, None if past is None else past.start)
            if past is not None:
                past.check_schedule(schedule)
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
        spin_up = make_spin_up(settings, model_table, schedule.start, filtering.draws)

    burn_in = settings.burn_in
    if burn_in >= len(schedule.times):
        burn_in = len(schedule.times) // 2
        notices.append(
            f"burn_in is {settings.burn_in}, which leaves no cycle to score: using {burn_in}."
        )
    experiment = Experiment(
        name=settings.name,
        domain=domain,
        filter=filtering.method,
        observations=source,
        schedule=schedule,
        stream=stream,
        burn_in=burn_in,
        output=output,
    )
    return Plan(experiment, model, truth, filtering, groups, spin_up, as_run, notices)


def _model(table: Mapping[str, Any], prefix: str) -> tuple[Model, dict[str, Any]]:
    keys, models = dict(table), installed_models()
    name = choice(keys, "name", models, prefix)
    model, values = construct(models[name].load(), keys, prefix)
    return model, without_none({"name": name} | values)


def _truth(settings: Settings, model: Model, twin: bool) -> Model | None:
    """The model of a twin experiment's truth."""
    if not settings.truth:
        return model if twin else None
    if not twin:
        raise InputError("truth has no effect when the observations come from files. Remove it.")
    if "name" in settings.truth:
        raise InputError("truth.name cannot be set: the truth is the model, with other settings.")
    truth = _model(settings.model | settings.truth, "truth.")[0]
    if _outline(truth) != _outline(model):
        raise InputError(
            "truth changes the model's grid or its fields. Set only keys of its dynamics there."
        )
    return truth


def _outline(model: Model) -> tuple[Any, ...]:
    axes = [axis.values.tolist() for axis in model.grid.axes]
    return axes, [(field.name, field.level_shape) for field in model.fields], model.tiled
