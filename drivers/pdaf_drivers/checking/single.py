"""The single-observation test: one cycle of the experiment, with one made-up row."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.assembly import Plan
from pdaf_drivers.display import Display
from pdaf_drivers.execution import execute
from pdaf_py.cycling.checkpoint.keeper import Keeper
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.errors import InputError, suggest
from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.operator import Operator
from pdaf_py.observations.quality.control import Control
from pdaf_py.observations.sets import Batch, ObservationSet
from pdaf_py.observations.sources import FromFiles
from pdaf_py.observations.table import DIRECTION, ObservationTable
from pdaf_py.output.analysis_file import Selection
from pdaf_py.state.domain import Domain

_CANDIDATES = 400


class SingleObservation:
    """It lies `at` some place, or else at the sea cell nearest to the middle. All is collective.

    After `run`, `row` is what it was, and `forecast`, `spread` and `analysis` are the values there.
    """

    def __init__(self, plan: Plan, quantity: str | None, at: str | None) -> None:
        self._plan, self._domain = plan, plan.experiment.domain
        with self._domain.comm.together():
            if not plan.filtering.method.assimilates:
                raise InputError(
                    "--single-observation needs a method that assimilates. Set filter.method."
                )
        self.quantity, self._error = self._domain.comm.from_root(lambda: self._choose(quantity))
        self.meaning = meanings(self._domain)[self.quantity]
        self._places = self._domain.comm.from_root(
            lambda: candidates(self._domain, self.quantity, at)
        )

    def run(self, folder: Path, display: Display) -> None:
        """Leaves in `folder` the results of that cycle, with each field's forecast and mean."""
        plan, schedule = self._plan, self._plan.experiment.schedule
        first = min(np.count_nonzero(schedule.times <= schedule.start), len(schedule.times) - 1)
        fields = list(self._domain.packing.fields)
        stored = [f"{name}_{kind}" for name in fields for kind in ("forecast", "mean")]
        self._keeper = _Watching(folder)
        experiment = replace(
            plan.experiment,
            observations=_Source(self, plan),
            schedule=Schedule(schedule.start, schedule.times[first:][:1]),
            burn_in=0,
            output=Selection.of(stored, fields, set()),
            areas={},
        )
        at_once = replace(plan.filtering.across, lag=0, incremental=0)
        alone = replace(
            plan,
            experiment=experiment,
            filtering=replace(plan.filtering, across=at_once, controls=[Control()]),
            perturbing=replace(plan.perturbing, truth=[]),
            truth=None,
            true_spin_up=None,
            leads=None,
        )
        execute(alone, folder, self._keeper, display)
        self.analysis = float(self._seen(self.row).mean())

    def place(self, time: np.datetime64) -> ObservationTable:
        """The first of its places that is not land."""
        at_sea = np.isfinite(self._seen(self._places)).all(axis=0)
        with self._domain.comm.together():
            if not at_sea.any():
                raise InputError(
                    f"{self.quantity} has no value there, as on land. Move it by --at."
                )
        self.row = replace(self._places[np.flatnonzero(at_sea)[:1]], time=np.array([time]))
        return self.row

    def measure(self) -> ObservationTable:
        """It misses the forecast by the standard deviation that is expected of that."""
        values = self._seen(self.row)[:, 0]
        self.forecast = float(values.mean())
        self.spread = float(values.std(ddof=1)) if len(values) > 1 else np.nan
        error = self._error or np.nan_to_num(self.spread) or 1.0
        value = self.forecast + np.hypot(error, np.nan_to_num(self.spread))
        self.row = replace(self.row, value=np.array([value]), error_std=np.array([error]))
        return self.row

    def _seen(self, rows: ObservationTable) -> np.ndarray:
        return seen(rows, self._keeper.ensemble.members, self._domain)

    def _choose(self, quantity: str | None) -> tuple[str, float | None]:
        """The quantity, by default the first that is assimilated, and its usual error."""
        source, errors = self._plan.experiment.observations, dict[str, float | None]()
        if source.listing is not None:
            rows = source.listing.batch.table[source.listing.batch.fates == 0]
            for name in dict.fromkeys(rows.quantity.tolist()):
                errors[name] = float(np.median(rows.error_std[rows.quantity == name]))
        for own in (own for own in source.sets if own.assimilate and not own.files):
            errors.setdefault(str(own.default_quantity(self._domain)), own.error_std)
        known = meanings(self._domain)
        if (quantity := quantity or next(iter(errors or known))) not in known:
            plain = [name for name, meaning in known.items() if not meaning.logarithmic]
            raise InputError(
                f"--quantity is {quantity!r}, which is unknown. {suggest(quantity, plain)}"
            )
        return quantity, errors.get(quantity)


def candidates(domain: Domain, quantity: str, at: str | None = None) -> ObservationTable:
    """A row `at` that place, or else rows at cells from the middle of the grid outwards."""
    meaning = meanings(domain)[quantity]
    grid, field = domain.grid, meaning.field
    columns = ["lon", "lat"][: grid.coordinates] + ["vertical"] * meaning.at_level
    if at is None:
        cells = np.indices(grid.shape).reshape(len(grid.shape), -1).T
        order = np.square(cells - np.array(grid.shape) // 2).sum(axis=1).argsort(kind="stable")
        order = order[:: -(-len(order) // _CANDIDATES)]
        places = field.grid(grid).coords(tuple(slice(0, size) for size in grid.shape))[order]
        if meaning.at_level:
            heights = field.heights(order)
            levels = dict.fromkeys([heights.shape[1] // 2, 0, -1])
            places = np.vstack([np.column_stack([places, heights[:, i]]) for i in levels])
    else:
        columns += [*DIRECTION] * bool(meaning.quantity)
        try:
            places = np.array([at.split(",")], float).reshape(1, len(columns))
        except ValueError:
            words = ",".join(columns).upper()
            words = words if grid.spherical else words.replace("LON", "X").replace("LAT", "Y")
            raise InputError(
                f"--at is {at!r}, but for {quantity} it must be {words}, as numbers."
            ) from None
    given = {"azimuth": 0, "elevation": 90} if meaning.quantity else {}
    given |= dict(zip(columns, places.T, strict=True))
    rows = ObservationTable.of(np.zeros(len(places)), quantity=quantity, **given)
    if not (inside := meaning.cells(rows, domain).inside).any():
        raise InputError(f"--at {at} is outside the model's grid or levels. Move it.")
    return rows[inside]


def seen(rows: ObservationTable, states: np.ndarray, domain: Domain) -> np.ndarray:
    """(states, rows), on every rank. Collective."""
    own = rows[: len(rows) * (domain.comm.rank == 0)]
    return domain.comm.broadcast(Operator(own, np.ones(len(own), bool), domain)(states))


class _Watching(Keeper):
    """It is shown the ensemble before the first cycle, as if for a checkpoint."""

    ensemble: Ensemble

    def due(self, cycle: int | None, last: bool = False) -> bool:
        return cycle == 0

    def save(self, cycle: int | None, **parts: Any) -> None:
        self.ensemble = parts["ensemble"]


class _Source(FromFiles):
    def __init__(self, single: SingleObservation, plan: Plan) -> None:
        only = ObservationSet(name="single", quantity=single.quantity)
        super().__init__([only], None, None, plan.experiment.domain)
        self._single, self.quantities = single, [single.quantity]

    def window(self, cycle: int, begin: np.datetime64, end: np.datetime64) -> Batch:
        return self._own(self._single.place(end))

    def measure(self, cycle: int, batch: Batch, truth: np.ndarray | None) -> Batch:
        return self._own(self._single.measure())

    def _own(self, row: ObservationTable) -> Batch:
        return Batch.fresh(row[: int(self._domain.comm.rank == 0)], 0, assimilate=True)
