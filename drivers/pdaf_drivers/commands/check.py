"""`pdaf-py check`."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from pdaf_drivers.assembly import Plan, assemble
from pdaf_drivers.checking.increment import Increment
from pdaf_drivers.checking.single import SingleObservation
from pdaf_drivers.checking.trials import try_model
from pdaf_drivers.commands.run import introduce
from pdaf_drivers.display import Display
from pdaf_drivers.housing import housed_briefly
from pdaf_drivers.modelling import make_model
from pdaf_drivers.perturbing import slowed
from pdaf_drivers.schema import Settings
from pdaf_drivers.settings import load
from pdaf_py.cycling.schedule import iso
from pdaf_py.errors import InputError, RunError
from pdaf_py.observations.sets import Fate
from pdaf_py.output.folder import writing_to
from pdaf_py.parallel.comm import Comm, shared

_FILES = ("single-observation.nc", "single-observation.png")


def check(
    world: Comm,
    experiment: str,
    changes: Sequence[str],
    member_groups: int | None,
    data: Path | None,
    skip_model: bool = False,
    single_observation: bool = False,
    quantity: str | None = None,
    at: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    display = Display(world.rank == 0)
    with world.together():
        for option, given in {"quantity": quantity, "at": at, "out": out}.items():
            if given is not None and not single_observation:
                raise InputError(f"--{option} has no effect without --single-observation.")
        if overwrite and out is None:
            raise InputError("--overwrite has no effect without --out.")
        for name in _FILES:
            if out is not None and not overwrite and os.path.lexists(out / name):
                raise InputError(f"{out / name} exists. Choose another --out, or add --overwrite.")
    loaded = world.from_root(lambda: load(experiment, changes, data))
    with housed_briefly(assemble(loaded, member_groups, world), loaded) as plan:
        single = SingleObservation(plan, quantity, at) if single_observation else None
        introduce(plan, display)
        _describe(plan, display)
        if not skip_model:
            _try_model(plan, loaded.settings, display)
        if single is not None:
            _show_increment(single, plan, out, display)


def _describe(plan: Plan, display: Display) -> None:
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


def _try_model(plan: Plan, settings: Settings, display: Display) -> None:
    display.say("\nThe model, in a few short forecasts from its own first states:")
    faults = []
    with plan.experiment.domain.comm.ledger.phase("forecast"):
        for question, (verdict, text) in try_model(
            plan, lambda: slowed(settings, make_model(settings.model, "model.")[0])
        ):
            display.say(f"  {question:<15} {verdict + ':':<6} {text}")
            faults += [question] * (verdict == "FAULT")
    if faults:
        raise shared(RunError(f"the model fails the check: {', '.join(faults)}."))


def _show_increment(
    single: SingleObservation, plan: Plan, out: Path | None, display: Display
) -> None:
    domain, comm = plan.experiment.domain, plan.experiment.domain.comm
    display.say("")
    with tempfile.TemporaryDirectory() if comm.rank == 0 else nullcontext() as own:
        folder = Path(comm.broadcast(own))
        single.run(folder, display)
        with comm.together():
            if comm.rank == 0:
                increment = Increment(folder / "analysis.nc", single, domain)
                increment.tell(display)
                if out is not None:
                    stored, picture = (out / name for name in _FILES)
                    with writing_to(out):
                        out.mkdir(parents=True, exist_ok=True)
                        for earlier in (stored, picture):
                            earlier.unlink(missing_ok=True)
                        shutil.copyfile(folder / "analysis.nc", stored)
                        increment.draw(picture)
                    display.say(f"The increments are in {stored}, and drawn in {picture}")
