"""The uncertain drivers over time: what the members had, beside the given and the true value."""

from dataclasses import dataclass

import netCDF4
import numpy as np

from pdaf_py.output.report import budget, charts, curves
from pdaf_py.output.report.charts import ANALYSIS, FREE, INK, Chart, Key
from pdaf_py.output.report.gridded import Series, Timeline
from pdaf_py.output.report.stored import DriverSummary
from pdaf_py.output.report.words import amount, clipped, number, unit_label

_POINTS = 400
_BAND = Key("± spread", "#16689e33", "area")


@dataclass(frozen=True, eq=False)
class DriverSeries:
    name: str
    last: DriverSummary
    cycles: np.ndarray  # counted from 0
    series: Series


def read_driver(file: netCDF4.Dataset, name: str, last: DriverSummary) -> DriverSeries:
    total = len(file["scores"].dimensions["cycle"])
    cycles, group = budget.evenly(min(total, _POINTS), total), file[f"scores/drivers/{name}"]
    kinds = ["free", "mean", "spread", *["truth"] * (last.truth is not None)]
    return DriverSeries(name, last, cycles, {kind: group[kind][:][cycles] for kind in kinds})


def chart_of(driver: DriverSeries, timeline: Timeline, burn_in: int) -> Chart:
    last, series = driver.last, driver.series
    keys = {
        "free": Key("as given", FREE),
        "mean": Key("estimate" if last.estimated else "members' mean", ANALYSIS),
    } | ({"truth": Key("truth", INK, "dashed")} if "truth" in series else {})
    note = f"At the end: {number(last.mean, 4)} ± {amount(last.spread, last.units, 2)}."
    if last.truth is not None:
        note += f" The truth has {amount(last.truth, last.units, 4)}."
    chart = Chart(driver.name, [*keys.values(), _BAND], note)
    with charts.drawing(chart, left=curves.LEFT) as axes:
        at, mean, spread = (
            charts.times_of(timeline)[driver.cycles],
            series["mean"],
            series["spread"],
        )
        axes.fill_between(at, mean - spread, mean + spread, color=_BAND.colour, linewidth=0)
        for kind, key in keys.items():
            axes.plot(at, series[kind], color=key.colour, linewidth=1.3, linestyle=key.linestyle)
        charts.plain(axes.yaxis, 5)
        label = clipped(unit_label(last.units, driver.name), 36)
        charts.along_time(chart, axes, timeline, burn_in, label)
    return chart
