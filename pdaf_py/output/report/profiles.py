"""Fields with many levels, as profiles."""

import warnings
from dataclasses import dataclass

import numpy as np

from pdaf_py.output.report import budget, charts
from pdaf_py.output.report.charts import ANALYSIS, FREE, INK, Chart, Key
from pdaf_py.output.report.gridded import Coordinate, StoredField, spans_decades
from pdaf_py.output.report.words import clipped, unit_label

_KEYS = {
    "free": Key("free run", FREE),
    "mean": Key("analysis", ANALYSIS),
    "truth": Key("truth", INK, "dashed"),
}
_MOST_TIMES = 200  # of a column, for its range
_DECADES = 12  # a layer's tail may fall by hundreds


@dataclass(frozen=True, eq=False)
class Profile:
    """Over the levels: the last `means` over the grid by kind, and the leading kind's range."""

    name: str
    long_name: str
    units: str
    levels: Coordinate
    means: dict[str, np.ndarray]
    span: np.ndarray  # (2, levels): over the grid or, for a column, over the run
    one_column: bool


def read_profile(field: StoredField) -> Profile:
    assert field.levels is not None
    count, means = len(field.levels.values), {}
    span = np.full((2, count), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a level all of land
        for kind in filter(field.variables.__contains__, _KEYS):
            variable = field.variables[kind]
            values = variable[-1].reshape(count, -1)
            means[kind] = np.nanmean(values, axis=1)
            if kind == "truth" and len(means) > 1:
                continue
            if field.one_column:
                times = budget.evenly(min(len(variable), _MOST_TIMES), len(variable))
                values = variable[times].reshape(-1, count).T
            span = np.array([np.nanmin(values, axis=1), np.nanmax(values, axis=1)])
    name, units = field.name, unit_label(field.units, field.name)
    return Profile(name, field.long_name, units, field.levels, means, span, field.one_column)


def chart_of(profile: Profile, analysed: bool) -> Chart | None:
    """None if there is nothing to draw."""
    if not np.isfinite(profile.span).any():
        return None
    keys = dict(_KEYS) if analysed else _KEYS | {"mean": Key("ensemble mean", ANALYSIS)}
    if list(profile.means) == ["free"]:
        keys["free"] = Key("at the end" if profile.one_column else "mean", ANALYSIS)
    band = Key(f"range over the {'run' if profile.one_column else 'grid'}", "#16689e33", "area")
    named = profile.name == profile.long_name
    title = profile.name if named else f"{profile.name}: {profile.long_name}"
    chart, levels = Chart(title, [*map(keys.__getitem__, profile.means), band]), profile.levels
    with charts.drawing(chart, 3.2) as axes:
        axes.fill_betweenx(levels.values, *profile.span, color=band.colour, linewidth=0)
        for kind, values in profile.means.items():
            key = keys[kind]
            axes.plot(values, levels.values, color=key.colour, linewidth=1.3, ls=key.linestyle)
        drawn = np.array([*profile.span, *profile.means.values()])
        if spans_decades(drawn):
            most = np.nanmax(drawn)
            least = max(drawn[drawn > 0].min(), most / 10**_DECADES)
            axes.set(xscale="log", xlim=(least / 1.3, most * 1.3))
            charts.logarithmic(axes.xaxis, np.inf, 6)
        else:
            charts.plain(axes.xaxis, 5)
        axes.set_ylim(*sorted(levels.values[[0, -1]], reverse=levels.downward))
        charts.plain(axes.yaxis, 6)
        charts.finish(axes, clipped(profile.units, 60), clipped(levels.label, 36))
    return chart
