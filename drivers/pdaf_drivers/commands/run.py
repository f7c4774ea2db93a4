"""`pdaf-py run` and `pdaf-py check`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.assembly import Plan, assemble
from pdaf_drivers.continuation import Past, as_json, identity
from pdaf_drivers.display import Display
from pdaf_drivers.execution import execute
from pdaf_drivers.record import add_report, record
from pdaf_drivers.schema import duration
from pdaf_drivers.settings import Loaded, load
from pdaf_py.cycling.checkpoint.keeper import Checkpoints
from pdaf_py.cycling.checkpoint.manifest import Manifest, read_manifest
from pdaf_py.cycling.checkpoint.pace import Pace, Stopped
from pdaf_py.cycling.schedule import iso
from pdaf_py.observations.sets import Fate
from pdaf_py.output.folder import claiming, staging
from pdaf_py.parallel.comm import Comm


def run(
    world: Comm,
    experiment: str,
    out: Path | None,
    changes: Sequence[str],
    member_groups: int | None,
    data: Path | None,
    overwrite: bool,
    resume: bool = False,
    wall_time: str | None = None,
) -> None:
    display = Display(world.rank == 0)
    budget = (
        None if wall_time is None else world.from_root(lambda: duration(wall_time, "--wall-time"))
    )
    loaded = world.from_root(lambda: load(experiment, changes, data))
    out, wishes = out or Path("results", Path(experiment).stem), loaded.settings.checkpoint
    pace = Pace(wishes.every, wishes.interval, budget, world)
    try:
        with claiming(out, world):
            latest = world.from_root(lambda: read_manifest(out)) if resume else None
            with pace.listening():
                summary = _attempt(world, loaded, out, latest, member_groups, overwrite, pace)
                display.scores(summary, loaded.settings)
                scored = f"Scores are over cycles {summary['burn_in'] + 1} to {summary['cycles']}. "
                display.say(
                    f"{scored * bool(summary['observations'])}"
                    f"Done in {summary['seconds']['total']:.1f} s. The results are in {out}"
                )
                if loaded.settings.output.report:
                    add_report(out, display, world)
    except Stopped as stop:
        display.say(f"{stop} To go on, run the same command with --resume.")
        world.allgather(None)  # the first rank to exit with this status ends the others
        sys.exit(stop.status)


def _attempt(
    world: Comm,
    loaded: Loaded,
    out: Path,
    latest: Manifest | None,
    member_groups: int | None,
    overwrite: bool,
    pace: Pace,
) -> dict[str, Any]:
    """Run from the `latest` checkpoint, or the start, and publish. Returns the summary."""
    display, keeper = Display(world.rank == 0), Checkpoints(out, latest, pace, world)
    with keeper.guarding(), staging(out, loaded.inputs, overwrite, world, bool(latest)) as folder:
        plan = assemble(loaded, member_groups, world, Past(latest, out) if latest else None)
        settings, experiment = as_json(plan.as_run), plan.experiment
        keeper.describe(
            settings, identity(settings), experiment.domain, experiment.schedule, plan.inputs
        )
        _introduce(plan, display)
        display.tell_how_to_stop()
        if latest is not None:
            display.say(f"Going on from the checkpoint {latest.place}.")
        summary = execute(plan, folder, keeper, display)
        record(folder, plan.as_run, summary, world)
    return summary


def check(
    world: Comm,
    experiment: str,
    changes: Sequence[str],
    member_groups: int | None,
    data: Path | None,
) -> None:
    display = Display(world.rank == 0)
    plan = assemble(world.from_root(lambda: load(experiment, changes, data)), member_groups, world)
    _introduce(plan, display)
    domain, source = plan.experiment.domain, plan.experiment.observations
    values, runs = domain.state_values, plan.filtering.runs
    whose = "It takes" if plan.filtering.lone else "The filter's runs take"
    display.say(
        f"State: {', '.join(domain.packing.fields)} on {' x '.join(map(str, domain.grid.shape))} "
        f"cells, {values:,} values. {whose} {8e-6 * values * runs:,.1f} MB."
    )
    if drivers := [f"{d.name} ({d.units})" if d.units else d.name for d in plan.model.drivers]:
        display.say(f"Drivers: {', '.join(drivers)}.")
    if plan.spin_up is not None:
        stops, samples = plan.spin_up.stops(plan.experiment.schedule.start), plan.spin_up.samples
        kept = f"Its {samples} samples take" if samples else "Its last state takes"
        display.say(
            f"Spin-up: one run from {iso(stops[0])}, unless it is cached. "
            f"{kept} {8e-6 * values * plan.spin_up.stored:,.1f} MB there."
        )
    for number, observations in enumerate(source.sets):
        what = "made from the truth"
        if source.listing is not None:
            fates = source.listing.batch.fates[source.listing.batch.sets == number]
            counts = zip(*np.unique(fates, return_counts=True), strict=True)
            fates_told = [f"{count:,} {Fate(fate).name.lower()}" for fate, count in counts]
            what = ", ".join([f"{len(fates):,} read", *fates_told])
        display.say(f"Observations {observations.name}: {what}.")
    display.say("The settings and the input files are in order.")


def _introduce(plan: Plan, display: Display) -> None:
    experiment, ranks = plan.experiment, plan.experiment.domain.comm.size
    times = experiment.schedule.times
    layout = "one rank" if ranks == 1 else f"{ranks} ranks in {plan.groups} member group(s)"
    display.notes("notice", plan.notices)
    filtering, names = plan.filtering, " and ".join(plan.filtering.learning.tune)
    states = "one state" if filtering.single else f"{filtering.members} members"
    tuning = f", tuning its {names}" if names else ""
    what = "one free run" if filtering.lone else f"{filtering.table['method']} with {states}"
    display.say(
        f"{experiment.name}: {what}{tuning}, "
        f"on {layout}.\n{len(times)} cycles, from {iso(times[0])} to {iso(times[-1])}."
    )
