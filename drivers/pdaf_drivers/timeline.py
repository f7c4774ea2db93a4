"""From an experiment's times to its schedule and its spin-up."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from pdaf_drivers.filtering import Filtering
from pdaf_drivers.schema import Settings
from pdaf_py.cycling.outlook import Leads
from pdaf_py.cycling.schedule import TWIN_START, Schedule, span_of
from pdaf_py.cycling.spin_up import SpinUp
from pdaf_py.errors import InputError
from pdaf_py.observations.sets import Batch, Fate

_LEGS = 72  # of a spin-up without a climatology. The first is run even if the rest is cached
_MOST_LEGS = 20_000_000
_MOST_PAUSES = 10_000


def make_spin_up(
    settings: Settings, model: dict[str, Any], schedule: Schedule, filtering: Filtering
) -> SpinUp | None:
    """`model` has all that tells this model from another."""
    if (given := settings.spin_up) is None:
        return None
    length, climatology = span_of(given.length), span_of(given.climatology or 0)
    if given.climatology is None and filtering.takes_draws:
        raise InputError(
            "spin_up.climatology is missing. This filter takes its errors from first states that "
            "differ, and without it all are the same. Add it, with spin_up.every."
        )
    if given.every is not None:
        every = span_of(given.every)
    elif given.climatology is None:
        unit = span_of(settings.interval or 0) or schedule.usual_forecast() or length
        every = unit * max(1, int(length // unit) // _LEGS)
    else:
        raise InputError("spin_up.every is missing. Add it, to sample the climatology.")
    splits = {name: own.split for name, own in (settings.drivers or {}).items() if own.split}
    model = model | {key: own for key, own in (("spun as", given.model), ("splits", splits)) if own}
    plan = SpinUp(length, climatology, every, json.dumps(model, sort_keys=True, default=str))
    if given.climatology is not None and filtering.draws > plan.samples:
        need = "ensemble.members is" if settings.ensemble else "the filter's first states are"
        raise InputError(
            f"{need} {filtering.draws}, but the climatology has only {plan.samples} samples. "
            "Lower spin_up.every, or raise spin_up.climatology."
        )
    if schedule.start - length - climatology < np.datetime64("0001-01-01"):
        raise InputError("spin_up.length reaches back before the year 1. Set a later `start`.")
    if (length + climatology) / every > _MOST_LEGS:
        raise InputError(f"spin_up.every makes over {_MOST_LEGS:,} forecasts. Raise it.")
    return plan


def leading_times(batch: Batch) -> np.ndarray:
    """The times that set the cycles. Sets that only verify do so only if there is no other."""
    used = batch.fates == Fate.USED
    return batch.table.time[used if used.any() else batch.accepted]


def make_schedule(
    settings: Settings, observed: np.ndarray | None, start: np.datetime64 | None = None
) -> Schedule:
    """`start` is for settings that give none."""
    start = start if settings.start is None else np.datetime64(settings.start, "us")
    interval = None if settings.interval is None else span_of(settings.interval)
    if observed is not None:
        schedule = Schedule.following(observed, start, interval, settings.cycles)
    elif interval is None or settings.cycles is None:
        missing = "interval" if interval is None else "cycles"
        kind = "A twin experiment" if settings.observations else "A run without observations"
        raise InputError(f"{missing} is missing. {kind} has no files to take it from.")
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
    if not settings.observations:
        raise InputError("snapshots has no effect without observations. Leave it out.")
    if np.diff(schedule.seconds(), prepend=0).max() > _MOST_PAUSES * settings.snapshots:
        raise InputError(
            f"snapshots is {settings.snapshots:g} s, which would pause a forecast over "
            f'{_MOST_PAUSES:,} times. Raise it, or give its unit, as in "6h".'
        )
    return replace(schedule, snapshots=span_of(settings.snapshots))


def make_leads(settings: Settings, filtering: Filtering) -> Leads | None:
    if (given := settings.forecast) is None:
        return None
    if not filtering.method.assimilates:
        raise InputError("forecast has no effect without analyses to start from. Leave it out.")
    if sorted(set(given.leads)) != given.leads:
        raise InputError('forecast.leads must rise, as in ["2h", "6h"]. Give each once.')
    return Leads(given.leads, given.every)


def unreached(leads: Leads | None, schedule: Schedule) -> list[str]:
    """Notices of the leads that the run is too short for. A resumed one may yet reach them."""
    if leads is None:
        return []
    first = schedule.times[leads.every - 1 :][:1]
    return [
        f"the run ends before any forecast reaches the lead of {lead:g} s in forecast.leads."
        for lead in leads.seconds
        if not (first + span_of(lead) <= schedule.times[-1]).any()
    ]


def count_forecasts(leads: Leads | None, schedule: Schedule) -> int:
    """The most that run at one time."""
    if leads is None:
        return 0
    starts = schedule.times[leads.every - 1 :: leads.every]
    return int(
        (np.searchsorted(starts, starts + span_of(leads.seconds[-1])) - np.arange(len(starts))).max(
            initial=0
        )
    )
