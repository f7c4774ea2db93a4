"""`pdaf-py run`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pdaf_drivers.assembly import Plan, assemble
from pdaf_drivers.continuation import Past, as_json, identity
from pdaf_drivers.display import Display
from pdaf_drivers.execution import execute
from pdaf_drivers.housing import housed
from pdaf_drivers.record import add_report, record
from pdaf_drivers.schema import duration
from pdaf_drivers.settings import Loaded, load
from pdaf_py.cycling.checkpoint.keeper import Checkpoints
from pdaf_py.cycling.checkpoint.manifest import Manifest, read_manifest
from pdaf_py.cycling.checkpoint.pace import Pace, Stopped
from pdaf_py.cycling.schedule import iso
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
        past = Past(latest, out) if latest else None
        plan, workspace = housed(assemble(loaded, member_groups, world, past), loaded, out)
        settings, domain = as_json(plan.as_run), plan.experiment.domain
        keeper.describe(
            settings, identity(settings), domain, plan.experiment.schedule, plan.inputs, workspace
        )
        introduce(plan, display)
        display.tell_how_to_stop()
        if latest is not None:
            display.say(f"Going on from the checkpoint {latest.place}.")
        summary = execute(plan, folder, keeper, display)
        record(folder, plan.as_run, summary, world)
    return summary


def introduce(plan: Plan, display: Display) -> None:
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
