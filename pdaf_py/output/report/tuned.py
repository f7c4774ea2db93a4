"""What the filter learnt as it ran: one chart for each family of tuned values."""

import re
from dataclasses import dataclass

import netCDF4
import numpy as np

from pdaf_py.output.report import budget, charts, curves
from pdaf_py.output.report.charts import Chart, Key
from pdaf_py.output.report.gridded import Timeline
from pdaf_py.output.report.words import amount, clipped, number

_POINTS, _MOVERS, _DIGITS = 400, 4, 4
_BANDS = {
    Key("range of all", "#16689e22", "area"): (0, 1),
    Key("middle half", "#16689e55", "area"): (0.25, 0.75),
}

# What each is, and its axis where the file gives no units.
_MEANINGS = {
    "inflation": ("It multiplies the forecast anomalies.", "factor"),
    "mean_inflation": ("The mean of the columns' own factors on the anomalies.", "factor"),
    "climate_scale": ("It multiplies the climate's covariance.", "factor"),
    "radius": ("Observations further away do not count.", "grid units"),
    "length": ("The distance over which forecast errors are taken to be alike.", "grid units"),
    "gain": ("A factor on the increment of each mode or sample; 1 leaves it as it is.", "factor"),
    "weights": ("A factor on the variance of each sample.", "factor"),
    "elements": ("Element i_j takes observation j to state value i.", "state per observed unit"),
    "markov": ("The share of the last correction that the next forecast gains.", "coefficient"),
    "bias": ("The model's error in one forecast, along each leading Schur vector.", "amount"),
}


@dataclass(frozen=True, eq=False)
class Family:
    """The numbers of one parameter, such as gain_1 to gain_4, at some `cycles` counted from 0."""

    name: str
    units: str | None
    cycles: np.ndarray
    series: dict[str, np.ndarray]


def read_families(file: netCDF4.Dataset) -> list[Family]:
    """The first and the last cycle are always among those read."""
    scores = file["scores"]
    if "tuned" not in scores.groups:
        return []
    total = len(scores.dimensions["cycle"])
    cycles, families = budget.evenly(min(total, _POINTS), total), dict[str, Family]()
    for full, variable in scores["tuned"].variables.items():
        name = re.sub(r"(_\d+)+$", "", full)
        if name not in families:
            families[name] = Family(name, getattr(variable, "units", None), cycles, {})
        families[name].series[full] = variable[:][cycles]
    return list(families.values())


def movers(family: Family) -> list[str]:
    """All of a small family; of a large one, those that end furthest from their start."""
    series = family.series
    if len(series) <= len(curves.COLOURS):
        return list(series)
    return sorted(series, key=lambda name: -abs(series[name][-1] - series[name][0]))[:_MOVERS]


def chart_of(family: Family, timeline: Timeline, burn_in: int) -> Chart:
    meaning, up = _MEANINGS.get(family.name, ("", "value"))
    values, shown = np.array(list(family.series.values())), movers(family)
    chart, times = Chart(family.name, note=meaning), charts.times_of(timeline)
    with charts.drawing(chart, left=curves.LEFT) as axes:
        at = times[family.cycles]
        labelled = {_label(family, name): family.series[name] for name in shown}
        chart.keys = curves.draw(axes, at, labelled)
        if len(shown) < len(values):
            for key, shares in _BANDS.items():
                low, high = np.quantile(values, shares, axis=0)
                axes.fill_between(at, low, high, color=key.colour, linewidth=0, zorder=0.2)
            chart.keys += _BANDS
            chart.note += (
                f" Of its {len(values):,} numbers, the lines are the {len(shown)} that moved most."
            )
        curves.upright(axes, 0 < 10 * values.min() < values.max())
        charts.along_time(chart, axes, timeline, burn_in, clipped(family.units or up, 36))
    return chart


def _label(family: Family, name: str) -> str:
    values = family.series[name]
    # A start of 1e-15 is a rounded zero.
    first, last = np.where(abs(values) < 1e-3 * abs(values).max(), 0.0, values)[[0, -1]]
    change = f"{number(first, _DIGITS)} → {amount(last, family.units, _DIGITS)}"
    return change if len(family.series) == 1 else f"{name}: {change}"
