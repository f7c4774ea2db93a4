"""From checked settings to the objects of a run. All that can be wrong with them shows here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdaf_drivers.continuation import Past
from pdaf_drivers.filtering import Filtering, make_filtering
from pdaf_drivers.modelling import check_period, make_model, make_spun, make_truth
from pdaf_drivers.observing import make_sets
from pdaf_drivers.operators import load_operators
from pdaf_drivers.perturbing import Perturbing, make_perturbing, slowed, with_series
from pdaf_drivers.schema import Settings
from pdaf_drivers.scoping import make_areas, unobserved
from pdaf_drivers.script import ScriptModel
from pdaf_drivers.settings import Loaded, naming
from pdaf_drivers.timeline import (
    count_forecasts,
    leading_times,
    make_leads,
    make_schedule,
    make_spin_up,
    unreached,
)
from pdaf_py.cycling.checkpoint.inputs import Inputs
from pdaf_py.cycling.loop import Experiment
from pdaf_py.cycling.outlook import Leads
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.cycling.spin_up import SpinUp
from pdaf_py.errors import InputError
from pdaf_py.model import Model
from pdaf_py.observations.screening import read_sets
from pdaf_py.observations.sets import ObservationSet
from pdaf_py.observations.sources import FromFiles, Source, assign_cycles, no_rows
from pdaf_py.observations.twin import FromTruth
from pdaf_py.output.analysis_file import Selection
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import Layout, choose_groups
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


@dataclass(frozen=True, eq=False)
class Plan:
    experiment: Experiment
    model: Model
    truth: Model | None
    filtering: Filtering
    perturbing: Perturbing
    runs: int  # in a cycle, with the truth and the free run
    groups: int
    leads: Leads | None
    spin_up: SpinUp | None
    spun: Model  # the model of the spin-up
    true_spin_up: SpinUp | None  # if the truth has one of its own
    inputs: Inputs
    as_run: dict[str, Any]  # the settings with every default filled in
    notices: list[str]

    def layout(self, groups: int) -> Layout:
        """Collective. A script that has its own time loop keeps its groups."""
        if isinstance(self.model, ScriptModel):
            return self.model.layout()
        return Layout(self.model.grid, self.experiment.domain.comm, groups, self.model.tiled)


def assemble(
    loaded: Loaded, member_groups: int | None, comm: Comm, past: Past | None = None
) -> Plan:
    """Collective. Rank 0 alone reads the observation files. `past` is what the run goes on from."""
    settings, stream = loaded.settings, Stream((loaded.settings.seed,))
    with comm.together():
        with naming(loaded.origin):
            model, model_table = make_model(settings.model, "model.")
            if operators := load_operators(settings.operators or {}, model.grid, model.fields):
                model = replace(model, quantities=[*model.quantities, *operators])
            domain = Domain(model.grid, model.fields, comm, model.quantities)
            filtering = make_filtering(settings, model)
            sets = make_sets(settings, domain)
            _require_observed(settings, sets)
            twin = bool(sets) and not sets[0].files
            truth = make_truth(settings, model, twin)
            spun = make_spun(settings, model, twin)
            model, spun = (slowed(settings, own) for own in (model, spun))
            leads, areas = make_leads(settings, filtering), make_areas(settings, model, twin)
            output = _selection(settings, domain, filtering, twin, leads)
        tables = {"model": model_table, "filter": filtering.table}
        as_run = settings.model_dump(exclude_none=True) | tables
        if past is not None:
            past.check_settings(settings, as_run, domain, loaded.contents)
            _require_same_code(loaded, past)

    batch = cycles = schedule = None
    notices = list(loaded.notices)
    with comm.together():
        if comm.rank == 0:
            if sets and not twin:
                with comm.ledger.phase("io"):
                    batch = read_sets(sets, domain, timed=True, tell=notices.append)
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
                notices += [
                    f"operators.{name} has no effect, since no row has that quantity."
                    for name in settings.operators or ()
                    if not (batch.table.quantity == name).any()
                ]
            if not sets:
                batch = no_rows()
            if batch is not None:
                cycles = assign_cycles(batch, schedule.start, schedule.times)
    schedule = comm.broadcast(schedule)
    if isinstance(model, ScriptModel):
        model.begin(schedule.start)
    source: Source = (
        FromTruth(sets, filtering.controls, domain, stream.child("observations"))
        if twin
        else FromFiles(sets, batch, cycles, domain)
    )

    with comm.together():
        with naming(loaded.origin):
            truth = with_series(settings, truth, schedule.start)
            perturbing = make_perturbing(settings, model, truth, filtering, schedule.start)
            held = {key: loaded.contents.get(f"model.{key}", v) for key, v in model_table.items()}
            spin_up = make_spin_up(settings, held, schedule, filtering)
            true_spin_up = None
            if spin_up is not None and settings.spin_up and settings.spin_up.truth:
                true_spin_up = replace(spin_up, model=f"{spin_up.model} for {_truth_told(loaded)}")
            first = schedule.start if spin_up is None else spin_up.stops(schedule.start)[0]
            true_first = first if true_spin_up else schedule.start
            if comm.rank == 0:
                notices += _check_periods(
                    model, truth, list(held), first, true_first, schedule, filtering
                )
        runs = filtering.runs + (not filtering.lone) + twin + count_forecasts(leads, schedule)
        side_by_side = max(1, filtering.learning.probes(1))
        size = 8 * domain.state_values
        groups = choose_groups(member_groups, comm.size, runs, model.tiled, side_by_side, size)
        series = [(driver, first) for driver in model.drivers]
        if truth is not None and truth is not model:
            series += [(driver, true_first) for driver in truth.drivers]
        inputs = Inputs(loaded.contents, series)
        if past is not None and comm.rank == 0:
            notices += past.check_inputs(inputs)

    notices += unobserved(filtering.scope, settings, domain) + unreached(leads, schedule)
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
        areas=areas,
    )
    return Plan(
        experiment, model, truth, filtering, perturbing, runs, groups, leads, spin_up, spun,
        true_spin_up, inputs, as_run, notices + perturbing.notices,
    )  # fmt: skip


def _require_observed(settings: Settings, sets: list[ObservationSet]) -> None:
    for name in settings.operators or ():
        if not any(own.quantity == name or (own.files and not own.quantity) for own in sets):
            raise InputError(
                f"operators.{name} has no effect, since no set observes it. Give a table "
                f'[observations.NAME] the key quantity = "{name}".'
            )


def _require_same_code(loaded: Loaded, past: Past) -> None:
    """It may have moved. Unlike a file of drivers, no part of it is known to act only later."""
    for key, held in loaded.code.items():
        if held != past.manifest.files.get(key):
            raise InputError(
                f"the function of {key}, or a file that it imports, has changed since the "
                f"checkpoint in {past.out}. Put the earlier one back, or start again: with another "
                "--out, or with --overwrite in place of --resume."
            )


def _truth_told(loaded: Loaded) -> str:
    """All that tells the truth from the model."""
    table = loaded.settings.truth or {}
    return repr([(key, loaded.contents.get(f"truth.{key}", table[key])) for key in sorted(table)])


def _selection(
    settings: Settings, domain: Domain, filtering: Filtering, twin: bool, leads: Leads | None
) -> Selection:
    without, duplicates = set() if twin else {"truth"}, set()
    if filtering.lone:
        without, duplicates = without | {"spread", "forecast_spread"}, {"forecast", "free"}
    elif not settings.observations:
        duplicates = {"forecast", "forecast_spread"}
    names, every = settings.output.fields, settings.output.every
    return Selection.of(
        names,
        list(domain.packing.fields),
        without,
        every,
        duplicates,
        leads.seconds if leads else (),
        bool(filtering.across.lag),
    )


def _check_periods(
    model: Model,
    truth: Model | None,
    keys: list[str],
    first: np.datetime64,
    true_first: np.datetime64,
    schedule: Schedule,
    filtering: Filtering,
) -> list[str]:
    """The models' notices. The truth runs in no offline sampling."""
    start, end = schedule.start, schedule.times[-1]
    sampling = filtering.sampled * filtering.learning.sampling_cycles * schedule.usual_forecast()
    notices = check_period(model, keys, "model.", first, start, max(end, start + sampling))
    if truth is not None and truth is not model:
        own = check_period(truth, keys, "truth.", true_first, start, end)
        notices += [f"truth: {text}" for text in own if text not in notices]
    return notices
