"""The one cycle loop: forecast, compare with the observations, analyse, record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py import __version__
from pdaf_py.cycling.assimilation import Assimilation
from pdaf_py.cycling.checkpoint.keeper import Keeper
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.cycling.offsets import DriverLog
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.cycling.watch import Watch
from pdaf_py.cycling.window import Window, forecast
from pdaf_py.filters.base import Filter, StateFilter
from pdaf_py.observations.sets import Fate
from pdaf_py.observations.sources import Source
from pdaf_py.output.analysis_file import AnalysisFile, Selection
from pdaf_py.output.lead_scores import LeadScores
from pdaf_py.output.netcdf import FORMAT
from pdaf_py.output.observation_file import ObservationFile
from pdaf_py.output.ranks import among_members
from pdaf_py.output.scores import Scores
from pdaf_py.output.smoothed import Smoothed
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain
from pdaf_py.state.region import Region

_ESTIMATES = ("forecast_mean", "analysis_mean", "free")
_Outcome = tuple[dict[str, np.ndarray], dict[str, np.ndarray], list[str]]
"""Of a cycle: the fields by kind, what was seen at the rows, and the filter's warnings."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """All that the loop needs besides the ensemble, checked and ready."""

    name: str
    domain: Domain
    filter: Filter | StateFilter
    observations: Source
    schedule: Schedule
    stream: Stream
    burn_in: int
    output: Selection
    areas: Mapping[str, Region] = field(default_factory=dict)


def run_cycles(
    experiment: Experiment,
    ensemble: Ensemble,
    assimilation: Assimilation,
    folder: Path,
    keeper: Keeper,
    progress: Callable[[int], None],
) -> dict[str, Any]:
    """Cycle, write the two netCDF files into `folder`, and return the summary. Collective."""
    domain, schedule, source = experiment.domain, experiment.schedule, experiment.observations
    comm, phase, cycles = domain.comm, domain.comm.ledger.phase, len(schedule.times)
    set_names = [observations.name for observations in source.sets]
    single = len(ensemble.members) == 1
    scores, watch = Scores(domain, set_names, single, experiment.areas), Watch(set_names, comm)
    drivers = DriverLog(ensemble.offsets, ensemble.true_offsets)
    leads = LeadScores(ensemble.outlook, set_names, comm) if ensemble.outlook else None
    smoothed = Smoothed(lag, domain) if (lag := assimilation.lag) else None
    own = {
        "scores": scores,
        "watch": watch,
        "drivers": drivers,
        "leads": leads,
        "smoothed": smoothed,
    }
    keeper.restore(**own)
    with phase("io"):
        name, backlog = experiment.name, keeper.backlog
        maps = AnalysisFile(folder, name, domain, schedule, experiment.output, backlog)
        records = ObservationFile(folder, name, domain, source, backlog)

    def keep(done: int) -> None:
        if keeper.due(done, last=done == cycles):
            with phase("io"):
                maps.flush()
                records.flush()
            keeper.save(done, ensemble=ensemble, assimilation=assimilation, **own)

    def hand_over(cycle: int, last: bool = False) -> None:
        if smoothed is not None and ensemble.past is not None:
            for earlier, fields in smoothed.finished(cycle, ensemble.past, last):
                maps.add(earlier, fields)

    keep(done := keeper.cycle or 0)
    for cycle, time in enumerate(schedule.times[done:], done + 1):
        window = forecast(ensemble, source, domain, schedule, cycle)
        with phase("analysis"):
            batch = window.batch
            if not experiment.filter.assimilates:
                batch.fates[batch.accepted] = Fate.VERIFIED
            drivers.add_forecast(time)
            if single and not experiment.filter.assimilates:
                assimilation.compare(window)
                fields, seen, warnings = _as_forecast(ensemble, window)
            else:
                fields, seen, warnings = _analyse(
                    experiment, ensemble, assimilation, window, cycle, scores
                )
            if leads is not None:
                fields |= leads.add(window, schedule.stops(cycle))
                ensemble.look_ahead(cycle, time, fields["mean"], assimilation.drifts())
            # The records keep the values as they were read, so the estimates take the offsets.
            seen |= {kind: seen[kind] + window.offsets for kind in _ESTIMATES if kind in seen}
            seen["offset"] = window.offsets
            del window
            drivers.add_analysis(time)
            scores.add(time, fields, batch, seen)
            watch.add(warnings, fields, batch, seen)
            if smoothed is not None:
                smoothed.add_truth(ensemble.truth)

        with phase("io"):
            maps.add(cycle, fields)
            hand_over(cycle)
            records.add(cycle, batch, seen)
        progress(cycle)
        keep(cycle)

    with phase("io"):
        hand_over(cycles, last=True)
        if source.listing is not None:
            scores.count(source.listing.screened_out())
        tuned = {name: np.array(values) for name, values in assimilation.history.items()}
        series = scores.series() | drivers.series() | ({"tuned": tuned} if tuned else {})
        maps.finish(series, drivers.units())
        records.finish()

    forecasts = np.count_nonzero(schedule.times > schedule.start)
    summary = {
        "format": FORMAT,
        "version": __version__,
        "name": experiment.name,
        "ranks": comm.size,
        "members": len(ensemble.members),
        "cycles": cycles,
        "burn_in": experiment.burn_in,
        "forward_runs_per_cycle": _whole(ensemble.forward_runs() / max(1, int(forecasts))),
        "simulated_seconds": float(np.nan_to_num(schedule.seconds()[-1])),
        "tuned": {name: float(values[-1]) for name, values in tuned.items()},
        **scores.summary(experiment.burn_in),
        **drivers.summary(),
        "replaced_members": ensemble.replaced(),
    }
    for scored in filter(None, [leads, smoothed]):
        scored.add_to(summary)
    return summary | {"warnings": watch.warnings(summary)}


def _analyse(
    experiment: Experiment,
    ensemble: Ensemble,
    assimilation: Assimilation,
    window: Window,
    cycle: int,
    scores: Scores,
) -> _Outcome:
    domain, schedule = experiment.domain, experiment.schedule
    stream = experiment.stream.child("analysis", cycle)
    assimilation.prepare(window, schedule.stops(cycle), stream)
    fields, seen = {}, {}
    on_grid, at_rows = assimilation.moments()
    fields["forecast"], fields["forecast_spread"] = on_grid
    seen["forecast_mean"], seen["forecast_spread"] = at_rows
    if len(ensemble.members) > 1:
        sets, stream = experiment.observations.sets, experiment.stream.child("rank", cycle)
        seen["rank"] = among_members(window.members, window.batch, sets, stream, domain.comm)
    if ensemble.free is not None and window.free is not None:
        fields["free"], seen["free"] = ensemble.free[0], window.free[0]
    if ensemble.truth is not None:
        fields["truth"] = ensemble.truth[0]

    warnings = assimilation.analyse()
    if experiment.filter.assimilates:
        scores.clipped += assimilation.settle(cycle)

    if not window.own_times:
        window.operator(ensemble.members, out=window.members)
    on_grid, at_rows = assimilation.moments()
    fields["mean"], fields["spread"] = on_grid
    seen["analysis_mean"], seen["analysis_spread"] = at_rows
    assimilation.release()
    return fields, seen, warnings


def _as_forecast(ensemble: Ensemble, window: Window) -> _Outcome:
    """One run that nothing corrects is its own forecast, analysis and free run."""
    fields = dict.fromkeys(("forecast", "mean", "free"), ensemble.members[0])
    seen = dict.fromkeys(("forecast_mean", "analysis_mean", "free"), window.members[0])
    unknown = np.full(len(window.batch), np.nan)
    return fields, seen | {"forecast_spread": unknown, "analysis_spread": unknown}, []


def _whole(number: float) -> int | float:
    return int(number) if number.is_integer() else number
