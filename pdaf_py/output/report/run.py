"""A stored run, read once, and its scores in the forms that the rules take."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py.output.report import budget, gridded
from pdaf_py.output.report.alarms import Setup, Track
from pdaf_py.output.report.drivers import DriverSeries, read_driver
from pdaf_py.output.report.frames import viewer_data
from pdaf_py.output.report.gridded import Series, Timeline
from pdaf_py.output.report.profiles import Profile, read_profile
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
    fields: dict[str, Series]  # the observed ones first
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
        return Setup(chosen.method, chosen.cap_inflation, cycling, self.single, tuple(chosen.tune))

    def set_units(self, name: str) -> str | None:
        units = {self.units.get(quantity) for quantity in self.rows.sets[name].quantities}
        return "mixed units" if len(units) > 1 else units.pop() if units else None

    def expected(self, name: str) -> np.ndarray:
        """The RMS innovation that a set should have in each cycle."""
        return np.sqrt(self._spread(self.sets[name]) ** 2 + self.rows.sets[name].error_variances())

    def field_scores(self) -> list[Score]:
        scores = []
        for name in filter(self.summary.rmse.__contains__, self.fields):
            free, forecast, analysis = map(self.summary.rmse[name].get, _STAGES)
            spread = self.summary.spread[name].get("forecast")
            scores.append(Score(name, "truth", free, forecast, analysis, spread, self.units[name]))
        return scores

    def set_score(self, name: str) -> Score:
        entry = self.summary.observations[name]
        spread = entry.spread.get("forecast") if self.has_spread else None
        variance = self.rows.sets[name].error_variance(self.summary.burn_in)
        free, forecast, analysis = map(entry.rmse.get, _STAGES)
        expected = None if spread is None or variance is None else np.hypot(spread, variance**0.5)
        against: Any = "assimilated" if entry.assimilated else "withheld"
        return Score(name, against, free, forecast, analysis, expected, self.set_units(name))

    def scores(self) -> list[Score]:
        used = [name for name, entry in self.summary.observations.items() if entry.used]
        return [*self.field_scores(), *map(self.set_score, used)]

    def tracks(self) -> list[Track]:
        """Against the truth if there is one, and else against the observations."""
        return [
            Track(
                name,
                series["rmse_forecast"],
                self._spread(series),
                self._spread(series) if self.twin else self.expected(name),
                series.get("rmse_free"),
                self.units[name] if self.twin else self.set_units(name),
            )
            for name, series in (self.fields if self.twin else self.sets).items()
        ]

    def _spread(self, series: Series) -> np.ndarray:
        return (
            series["spread_forecast"] if self.has_spread else np.full(self.summary.cycles, np.nan)
        )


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
    observed = [q for name in by_use for q, _ in rows.sets[name].quantities.most_common()]

    with opened(folder / "analysis.nc") as file:
        known = gridded.lone_fields(file) if summary.lone else list(summary.spread)
        names = [name for name in dict.fromkeys([*observed, *known]) if name in known]
        timeline = gridded.read_timeline(file, not summary.rmse or settings.start is not None)
        if len(timeline.values) != summary.cycles:
            raise IndexError(f"it has {len(timeline.values)} cycles, and summary.json has others")
        stored = [field for name in names if (field := gridded.read_field(file, name, spread))]
        if summary.lone:  # all its kinds are the same
            stored = [
                replace(f, variables={"free": next(iter(f.variables.values()))}) for f in stored
            ]
        shown, scored = stored[: budget.MOST_FIELDS], [] if summary.lone else names
        every, analysed = settings.output.every, bool(summary.observations)
        return Run(
            summary,
            settings,
            rows,
            timeline,
            {name: gridded.read_series(file, "fields", name) for name in scored},
            {name: gridded.read_series(file, "observations", name) for name in rows.sets},
            {name: gridded.read_units(file, name) for name in names},
            viewer_data(shown, timeline, every, rows.places, analysed) if shown else None,
            len(stored) - len(shown),
            read_families(file),
            [read_profile(field) for field in shown if field.has_profile],
            [read_driver(file, *entry) for entry in summary.drivers.items()],
        )


def _has_spread(summary: Summary) -> bool:
    """One state has a spread only if the filter carries a covariance, as Kalman's does.

    Otherwise the spread stored with the rows is what the gain assumes, which claims nothing.
    """
    known = (stages.get("forecast") is not None for stages in summary.spread.values())
    return summary.members > 1 or any(known)
