"""A stored run, read once, and its scores in the forms that the rules take."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py.output.report import budget, gridded
from pdaf_py.output.report.alarms import Setup, Track
from pdaf_py.output.report.drivers import DriverSeries, read_driver
from pdaf_py.output.report.frames import Scene, viewer_data
from pdaf_py.output.report.gridded import Series, Timeline
from pdaf_py.output.report.places import Places
from pdaf_py.output.report.profiles import Profile, read_profile
from pdaf_py.output.report.quantities import leading_fields, measure_of, observed_fields
from pdaf_py.output.report.rows import Rows, read_rows
from pdaf_py.output.report.stored import Settings, Summary, opened, read_settings, read_summary
from pdaf_py.output.report.tuned import Family, read_families
from pdaf_py.output.report.verdict import Score

_STAGES = ("free", "forecast", "analysis")


@dataclass(frozen=True, eq=False)
class Run:
    summary: Summary
    settings: Settings
    rows: Rows
    timeline: Timeline
    fields: dict[str, Series]  # the observed ones first, and then the stored ones
    leading: list[str]  # the fields that a short table shows
    area: str | None  # in which a confined analysis is judged
    in_area: dict[str, Series]  # the observed fields there
    sets: dict[str, Series]
    units: dict[str, str | None]  # of the fields
    viewer: dict[str, Any] | None  # None if no field is stored
    fields_left_out: int  # of the viewer
    tuned: list[Family]
    profiles: list[Profile]
    drivers: list[DriverSeries]

    @property
    def single(self) -> bool:
        return self.summary.members == 1

    @property
    def has_spread(self) -> bool:
        return _has_spread(self.summary)

    @property
    def twin(self) -> bool:
        return bool(self.summary.rmse)

    @property
    def assimilated(self) -> bool:
        return any(entry.assimilated for entry in self.summary.observations.values())

    @property
    def setup(self) -> Setup:
        chosen, cycling = self.settings.filter, self.settings.model is not None
        tuned, confined = tuple(chosen.tune), _is_confined(self.settings)
        return Setup(
            chosen.method,
            chosen.cap_inflation,
            cycling,
            self.single,
            tuned,
            confined,
            bool(chosen.radius),
        )

    @property
    def has_field_spread(self) -> bool:
        """The mean of a `lukf`'s spread is no measure: it counts 0 for each cell outside."""
        return self.has_spread and self.settings.filter.method != "lukf"

    def set_units(self, name: str) -> str | None:
        measures = (measure_of(own, self.units) for own in self.rows.sets[name].quantities)
        units = {measure.units_among(self.units) for measure in measures}
        return "mixed units" if len(units) > 1 else units.pop() if units else None

    def expected(self, name: str) -> np.ndarray:
        """The RMS innovation that a set should have in each cycle."""
        spread = self._spread(self.sets[name], self.has_spread)
        return np.sqrt(spread**2 + self.rows.sets[name].error_variances())

    def field_scores(self, area: str | None = None) -> list[Score]:
        """Over the whole grid, or of the fields that have a cell in the `area`."""
        scores, own = [], self.summary if area is None else self.summary.areas[area]
        for name in filter(own.rmse.__contains__, self.fields):
            free, forecast, analysis = map(own.rmse[name].get, _STAGES)
            spread = own.spread.get(name, {}).get("forecast") if self.has_field_spread else None
            if area is None or analysis is not None:
                units = self.units[name]
                scores.append(Score(name, "truth", free, forecast, analysis, spread, units, area))
        return scores

    def set_score(self, name: str) -> Score:
        entry = self.summary.observations[name]
        spread = entry.spread.get("forecast") if self.has_spread else None
        variance = self.rows.sets[name].error_variance(self.summary.burn_in)
        free, forecast, analysis = map(entry.rmse.get, _STAGES)
        expected = None if spread is None or variance is None else np.hypot(spread, variance**0.5)
        against: Any = "assimilated" if entry.assimilated else "withheld"
        return Score(name, against, free, forecast, analysis, expected, self.set_units(name))

    def set_scores(self) -> list[Score]:
        return [self.set_score(name) for name, own in self.summary.observations.items() if own.used]

    def field_tracks(self, area: str | None = None) -> list[Track]:
        """Of all fields or, in the run's `area`, of the observed ones."""
        tracks = []
        for name, series in (self.fields if area is None else self.in_area).items():
            spread = self._spread(series, self.has_field_spread)
            tracks.append(self._track(name, series, spread, spread, self.units[name]))
        return tracks

    def set_tracks(self) -> list[Track]:
        return [
            self._track(
                name,
                series,
                self._spread(series, self.has_spread),
                self.expected(name),
                self.set_units(name),
            )
            for name, series in self.sets.items()
        ]

    def _track(
        self, name: str, series: Series, spread: np.ndarray, expected: np.ndarray, units: str | None
    ) -> Track:
        error, free = series["rmse_forecast"], series.get("rmse_free")
        return Track(name, error, spread, expected, free, units, self.setup.confined)

    def _spread(self, series: Series, known: bool) -> np.ndarray:
        return series["spread_forecast"] if known else np.full(self.summary.cycles, np.nan)


def read_run(folder: Path) -> Run:
    summary, settings = read_summary(folder), read_settings(folder)
    spread = _has_spread(summary)
    quiet = {name for name, given in settings.observations.items() if not given.noise}
    with opened(folder / "observations.nc") as file:
        exact = {name: name in quiet for name in summary.observations}
        sizes = {
            name: entry.rmse.get("forecast") or np.nan
            for name, entry in summary.observations.items()
            if not spread
        }
        rows = read_rows(file, exact, sizes, summary.members, summary.cycles, summary.burn_in)
    by_use = sorted(rows.sets, key=lambda name: not summary.observations[name].assimilated)
    quantities = [q for name in by_use for q, _ in rows.sets[name].quantities.most_common()]

    with opened(folder / "analysis.nc") as file:
        known = gridded.lone_fields(file) if summary.lone else list(summary.spread)
        observed = observed_fields(quantities, known)
        timeline = gridded.read_timeline(file, not summary.rmse or settings.start is not None)
        if len(timeline.values) != summary.cycles:
            raise IndexError(f"it has {len(timeline.values)} cycles, and summary.json has others")
        stored = [
            field
            for name in dict.fromkeys([*observed, *known])
            if (field := gridded.read_field(file, name, _has_spread(summary, name)))
        ]
        preferred = [*observed, *(field.name for field in stored)]
        names = list(dict.fromkeys([*preferred, *known]))
        if summary.lone:  # all its kinds are the same
            stored = [
                replace(f, variables={"free": next(iter(f.variables.values()))}) for f in stored
            ]
        shown, scored = stored[: budget.MOST_FIELDS], [] if summary.lone else names
        area, within = (
            _judged_area(summary, observed or names) if _is_confined(settings) else (None, [])
        )
        scene = Scene(
            timeline,
            gridded.read_instants(file),
            Places.of(rows.places, known),
            settings.output.every,
            summary.burn_in,
            settings.filter.region,
            bool(summary.observations),
        )
        return Run(
            summary,
            settings,
            rows,
            timeline,
            {name: gridded.read_series(file, "fields", name) for name in scored},
            leading_fields(preferred, names),
            area,
            {name: gridded.read_series(file, f"areas/{area}", name) for name in within},
            {name: gridded.read_series(file, "observations", name) for name in rows.sets},
            {name: gridded.read_units(file, name) for name in names},
            viewer_data(shown, scene) if shown else None,
            len(stored) - len(shown),
            read_families(file),
            [read_profile(field) for field in shown if field.has_profile],
            [read_driver(file, *entry) for entry in summary.drivers.items()],
        )


def _is_confined(settings: Settings) -> bool:
    """A complement corrects the cells outside the region too."""
    return bool(settings.filter.region) and settings.filter.complement == "none"


def _judged_area(summary: Summary, fields: list[str]) -> tuple[str | None, list[str]]:
    """The first area where an analysis changed one of the `fields`; and those with cells in it."""
    for area, own in summary.areas.items():
        within = [name for name in fields if own.rmse.get(name, {}).get("analysis") is not None]
        if any(own.rmse[name]["analysis"] != own.rmse[name].get("forecast") for name in within):
            return area, within
    return None, []


def _has_spread(summary: Summary, field: str | None = None) -> bool:
    """One state has a spread only if the filter carries a covariance, as Kalman's does.

    Otherwise the spread stored with the rows is what the gain assumes, which claims nothing.
    An unscented filter has none for a `field` that is diagnosed, or outside its region.
    """
    fields = summary.spread if field is None else [field]
    known = (summary.spread.get(name, {}).get("forecast") is not None for name in fields)
    return summary.members > 1 or any(known)
