"""The one cycle loop: forecast, compare with the observations, analyse, record."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py import __version__
from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.cycling.watch import Watch
from pdaf_py.filters.base import Filter, Problem
from pdaf_py.observations.sets import Batch, Fate
from pdaf_py.observations.sources import Source
from pdaf_py.output.analysis_file import AnalysisFile, Selection
from pdaf_py.output.netcdf import FORMAT
from pdaf_py.output.observation_file import ObservationFile
from pdaf_py.output.scores import Scores
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain
from pdaf_py.state.geometry import Geometry


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """All that the loop needs besides the ensemble, checked and ready."""

    name: str
    domain: Domain
    filter: Filter
    observations: Source
    schedule: Schedule
    stream: Stream
    burn_in: int
    output: Selection


def run_cycles(
    experiment: Experiment, ensemble: Ensemble, folder: Path, progress: Callable[[int], None]
) -> dict[str, Any]:
    """Cycle, write the two netCDF files into `folder`, and return the summary. Collective."""
    domain, schedule, source = experiment.domain, experiment.schedule, experiment.observations
    comm, phase = domain.comm, domain.comm.ledger.phase
    set_names = [observations.name for observations in source.sets]
    scores, watch = Scores(domain, set_names), Watch(set_names, comm)
    now, forecasts = schedule.start, 0
    clipped = np.zeros(len(domain.packing.fields), dtype=np.int64)
    with (
        closing(AnalysisFile(folder, experiment.name, domain, schedule, experiment.output)) as maps,
        closing(ObservationFile(folder, experiment.name, domain, source)) as records,
    ):
        for cycle, time in enumerate(schedule.times, 1):
            if time > now:
                with phase("forecast"):
                    ensemble.advance(cycle, now, time)
                now, forecasts = time, forecasts + 1

            with phase("analysis"):
                batch, operator = source.window(cycle, time, ensemble.truth)
                predicted = operator(ensemble.members)
                batch.reject(~np.isfinite(predicted).all(axis=0), Fate.LAND)
                if not experiment.filter.assimilates:
                    batch.fates[batch.accepted] = Fate.VERIFIED
                fields = _named(("forecast", "forecast_spread"), ensemble.members)
                seen = _named(("forecast_mean", "forecast_spread"), predicted)
                problem = _problem(experiment, cycle, ensemble.members, batch, predicted)
                del predicted  # it can be as large as the ensemble
                warnings = experiment.filter.update(problem, ensemble.members)
                del problem
                if experiment.filter.assimilates:
                    clipped += domain.packing.clip(ensemble.members)

                fields |= _named(("mean", "spread"), ensemble.members)
                seen |= _named(("analysis_mean", "analysis_spread"), operator(ensemble.members))
                if ensemble.free is not None:
                    fields["free"], seen["free"] = ensemble.free[0], operator(ensemble.free)[0]
                if ensemble.truth is not None:
                    fields["truth"] = ensemble.truth[0]
                scores.add(fields, batch, seen)
                watch.add(warnings, fields, batch, seen)

            with phase("io"):
                maps.add(cycle, fields)
                records.add(cycle, batch, seen)
            progress(cycle)

        with phase("io"):
            if (leftovers := source.leftovers()) is not None:
                scores.count(leftovers)
                records.add(0, leftovers, {})
            maps.finish(scores.series())
            records.flush()

    clipped_counts = dict(zip(domain.packing.fields, comm.reduce(clipped).tolist(), strict=True))
    summary = {
        "format": FORMAT,
        "version": __version__,
        "name": experiment.name,
        "ranks": comm.size,
        "members": len(ensemble.members),
        "cycles": len(schedule.times),
        "burn_in": experiment.burn_in,
        "forward_runs_per_cycle": _whole(ensemble.forward_runs() / max(1, forecasts)),
        "simulated_seconds": float(np.nan_to_num(schedule.seconds()[-1])),
        "tuned": {},
        **scores.summary(experiment.burn_in),
        "clipped": clipped_counts,
    }
    return summary | {"warnings": watch.warnings(summary)}


def _named(names: tuple[str, str], ensemble: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(names, moments(ensemble), strict=True))


def _problem(
    experiment: Experiment, cycle: int, members: np.ndarray, batch: Batch, predicted: np.ndarray
) -> Problem:
    """The filter's view of a cycle: the members and the rows to assimilate, and nothing else."""
    domain, used, table = experiment.domain, batch.fates == Fate.USED, batch.table
    places = [table.lon[used], table.lat[used]][: len(domain.grid.axes)]
    return Problem(
        forecast=members,
        column_coords=domain.coords,
        predicted=predicted if used.all() else predicted[:, used],
        observed=table.value[used],
        error_std=table.error_std[used],
        obs_coords=np.column_stack(places),
        geometry=Geometry.of(domain.grid),
        stream=experiment.stream.child("analysis", cycle),
        comm=domain.comm,
    )


def _whole(number: float) -> int | float:
    return int(number) if number.is_integer() else number
