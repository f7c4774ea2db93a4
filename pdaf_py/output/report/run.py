"""A stored run, read once, and its scores in the forms that the rules take."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py.output.report import budget, gridded
from pdaf_py.output.report.alarms import Setup, Track
from pdaf_py.output.report.frames import viewer_data
from pdaf_py.output.report.gridded import Series, Timeline
from pdaf_py.output.report.rows import Rows, read_rows
from pdaf_py.output.report.stored import Settings, Summary, opened, read_settings, read_summary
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

    @property
    def twin(self) -> bool:
        return bool(self.summary.rmse)

    @property
    def assimilated(self) -> bool:
        return any(entry.assimilated for entry in self.summary.observations.values())

    @property
    def setup(self) -> Setup:
        chosen = self.settings.filter
        return Setup(chosen.method, chosen.cap_inflation, self.settings.model is not None)

    def set_units(self, name: str) -> str | None:
        units = {self.units.get(quantity) for quantity in self.rows.sets[name].quantities}
        return "mixed units" if len(units) > 1 else units.pop() if units else None

    def expected(self, name: str) -> np.ndarray:
        """The RMS innovation that a set should have in each cycle."""
        spread = self.sets[name]["spread_forecast"]
        return np.sqrt(spread**2 + self.rows.sets[name].error_variances())

    def field_scores(self) -> list[Score]:
        scores = []
        for name in filter(self.summary.rmse.__contains__, self.fields):
            free, forecast, analysis = map(self.summary.rmse[name].get, _STAGES)
            spread = self.summary.spread[name].get("forecast")
            scores.append(Score(name, "truth", free, forecast, analysis, spread, self.units[name]))
        return scores

    def set_score(self, name: str) -> Score:
        entry = self.summary.observations[name]
        spread = entry.spread.get("forecast")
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
                series["spread_forecast"],
                series["spread_forecast"] if self.twin else self.expected(name),
                series.get("rmse_free"),
                self.units[name] if self.twin else self.set_units(name),
            )
            for name, series in (self.fields if self.twin else self.sets).items()
        ]


def read_run(folder: Path) -> Run:
    summary, settings = read_summary(folder), read_settings(folder)
    quiet = {name for name, given in settings.observations.items() if not given.noise}
    with opened(folder / "observations.nc") as file:
        exact = {name: name in quiet for name in summary.observations}
        rows = read_rows(file, exact, summary.members, summary.cycles, summary.burn_in)
    by_use = sorted(rows.sets, key=lambda name: not summary.observations[name].assimilated)
    observed = [q for name in by_use for q, _ in rows.sets[name].quantities.most_common()]
    names = [name for name in dict.fromkeys([*observed, *summary.spread]) if name in summary.spread]

    with opened(folder / "analysis.nc") as file:
        timeline = gridded.read_timeline(file, not summary.rmse or settings.start is not None)
        if len(timeline.values) != summary.cycles:
            raise IndexError(f"it has {len(timeline.values)} cycles, and summary.json has others")
        stored = [field for name in names if (field := gridded.read_field(file, name))]
        shown = stored[: budget.MOST_FIELDS]
        return Run(
            summary,
            settings,
            rows,
            timeline,
            {name: gridded.read_series(file, "fields", name) for name in names},
            {name: gridded.read_series(file, "observations", name) for name in rows.sets},
            {name: gridded.read_units(file, name) for name in names},
            viewer_data(shown, timeline, settings.output.every, rows.places) if shown else None,
            len(stored) - len(shown),
        )
