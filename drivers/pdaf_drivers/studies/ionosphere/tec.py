"""Total electron content, against the global maps made from GNSS receivers, and beside IRI."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Map, Result
from pdaf_drivers.studies.ionosphere import inputs
from pdaf_drivers.studies.ionosphere.crests import crest_claim
from pdaf_drivers.studies.ionosphere.globe import HOUR, Maps, pattern_correlation
from pdaf_drivers.studies.ionosphere.references import indices_at, iri_tec
from pdaf_drivers.studies.ionosphere.runs import Row, free_run, judged, maps_of, row
from pdaf_py.errors import InputError
from pdaf_py.observations.table import ObservationTable

_HOURS = np.arange(2, 25, 2)  # a run stores nothing at its start, so the day ends with its map
_LEAST_CORRELATION, _MEAN_WITHIN = 0.75, 0.4
_SHOWN_HOUR = 20  # the afternoon is then over the Americas, where receivers are many

Days = Mapping[str, Mapping[str, Maps]]
"""By day: the "observed" maps, the "model" and perhaps "IRI", all at the same times and places."""


def case(day: str, quick: bool) -> Case:
    files = [inputs.INDICES, *[inputs.OMNI] * day.startswith("2003")]
    # Cells of 10 degrees would be as wide as the trough between the crests.
    hours = 2 if quick else 24
    return free_run(quick, day, hours, 120, {"driver_files": files}, ["tec"], latitudes=36)


def observed(day: str, table: ObservationTable, file: Path) -> Maps:
    times = np.datetime64(day, "us") + _HOURS * HOUR
    table = table[np.isin(table.time, times) & (table.quantity == "tec")]
    lat, rows = np.unique(table.lat, return_inverse=True)
    lon, columns = np.unique(table.lon, return_inverse=True)
    values = np.full((len(times), len(lat), len(lon)), np.nan)
    values[np.searchsorted(times, table.time), rows, columns] = table.value
    if not values.size or not np.isfinite(values).all():
        raise InputError(
            f"{file}: lacks a whole TEC map for some even hour of {day}. "
            + inputs.SOURCES[inputs.TEC[day]]
        )
    return Maps(times, lat, lon, values)


def claims(results: Mapping[str, Result], maps: Mapping[str, Maps], indices: Path) -> list[Claim]:
    days = {}
    for day, result in results.items():
        model = maps_of(result, "tec").on(maps[day].lat, maps[day].lon)
        days[day] = {"observed": maps[day].at_times(model.time), "model": model}
        # IRI is a climatology, which follows the mean flux and not that of the day.
        flux = np.asarray(indices_at(np.array([day], "M8[us]"), indices)[1]).item()
        if iri := iri_tec(model, day, flux):
            days[day]["IRI"] = iri
    return [pattern_claim(days), mean_claim(days), crest_claim(days)]


def pattern_claim(days: Days) -> Claim:
    table: list[Row] = [["", "mean correlation", "worst map", "its hour (UT)", "RMS error (TECU)"]]
    means, faults, figures, shown = {}, [], [], []
    for day, kinds in days.items():
        truth, hours = kinds["observed"], _hours(day, kinds)
        scores = {n: pattern_correlation(m, truth) for n, m in kinds.items() if m is not truth}
        for name, each in scores.items():
            rms = np.sqrt(truth.holding((kinds[name].values - truth.values) ** 2).means().mean())
            worst = each.min(), int(hours[each.argmin()])
            table.append(row(f"{day}: {name}", [each.mean(), *worst, rms]))
        means[day] = float(scores["model"].mean())
        if not means[day] >= _LEAST_CORRELATION:
            faults.append(f"On {day} it is {means[day]:.3f}. {_misfit(kinds['model'], truth)}")
        figures.append(Figure(f"{day}: each map", "hour (UT)", "correlation", hours, scores))
        shown += _pictures(day, kinds)
    return judged(
        f"On each of three days, TEC has a pattern correlation of {_LEAST_CORRELATION} or more "
        "with CODE's maps",
        f"{_LEAST_CORRELATION}, weighted by area, as the mean of the day's maps",
        ", ".join(f"{mean:.3f} in {day[:4]}" for day, mean in means.items()),
        faults,
        table=table,
        figures=figures,
        maps=shown,
        details={"correlations": means},
    )


def mean_claim(days: Days) -> Claim:
    table: list[Row] = [["", "global mean (TECU)", "over the maps'"]]
    ratios, faults, figures = {}, [], []
    for day, kinds in days.items():
        curves = {name: maps.means() for name, maps in kinds.items()}
        means = {name: float(curve.mean()) for name, curve in curves.items()}
        table += [row(f"{day}: {n}", [mean, mean / means["observed"]]) for n, mean in means.items()]
        ratios[day] = means["model"] / means["observed"]
        if not abs(ratios[day] - 1) <= _MEAN_WITHIN:
            faults.append(
                f"On {day} the model has {means['model']:.1f} TECU, and the maps "
                f"{means['observed']:.1f}."
            )
        figures.append(
            Figure(f"{day}: global mean", "hour (UT)", "TECU", _hours(day, kinds), curves)
        )
    return judged(
        f"On each of those days, the global mean TEC is within {100 * _MEAN_WITHIN:.0f} % of the "
        "maps'",
        f"{1 - _MEAN_WITHIN:g} to {1 + _MEAN_WITHIN:g} times the maps",
        ", ".join(f"{ratio:.2f} in {day[:4]}" for day, ratio in ratios.items()),
        faults,
        table=table,
        figures=figures,
        details={"ratios": ratios},
    )


def _hours(day: str, kinds: Mapping[str, Maps]) -> np.ndarray:
    return np.asarray((kinds["observed"].time - np.datetime64(day)) / HOUR)


def _misfit(model: Maps, truth: Maps) -> str:
    """Where the day's mean patterns differ most, once the global means agree."""
    scale, local_times = truth.means().mean() / model.means().mean(), np.arange(24)
    errors = truth.holding(scale * model.values - truth.values).meridians(local_times)[1].mean(0)
    weighted = errors**2 * np.cos(np.radians(truth.lat))
    hour, lat = np.unravel_index(weighted.argmax(), errors.shape)
    return (
        f"Scaled to the maps' mean, the model is furthest off at latitude {truth.lat[lat]:g} and "
        f"{hour} h local time, by {errors[hour, lat]:+.1f} TECU."
    )


def _pictures(day: str, kinds: Mapping[str, Maps]) -> list[Map]:
    hours, grid = _hours(day, kinds), kinds["observed"]
    index = int(np.abs(hours - _SHOWN_HOUR).argmin())
    pair = {name: kinds[name].values[index] for name in ("observed", "model")}
    limits = 0.0, float(max(values.max() for values in pair.values()))
    axes = "longitude", "latitude", "TECU", grid.lon, grid.lat
    return [
        Map(f"{day}, {hours[index]:g} UT: {name}", *axes, values, limits)
        for name, values in pair.items()
    ]
