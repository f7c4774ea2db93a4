"""Section 8.3.1: an uncertain Sun, one site, and three members on demand."""

from collections.abc import Mapping

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Result, Runner
from pdaf_drivers.studies.ionosphere.runs import Row, row
from pdaf_drivers.studies.thesis import globe
from pdaf_drivers.studies.thesis.globe import NAMES, error_ratio, in_area, ratio_map, share, told
from pdaf_drivers.studies.thesis.setting_up import SAME, SILENT, conditions
from pdaf_drivers.studies.tracks import setting

_DENSITY, _ALL, _LARGER, _DAYSIDE = "density alone", "all three", "larger box", "whole dayside"
_FIELDS = ("electron_density", "density", "temperature")
_CONDITIONS = {
    "cells": ("72 x 36 x 50", "36 x 18 x 20"),
    "F10.7": ("triangular, with random peaks every 3 hours about a mean of 168", SAME),
    "run": ("36 hours, with data every 4 minutes, and 3 members", SAME),
    "the members run for": ("a minute", "four minutes, which are two steps"),
    "site and boxes": ("292.5° E, 22.5° N, 402 km; Table 8.2 and Figure 8.8", SAME),
    "covariances kept": ("those of section 8.2.2", SAME),
    "errors": (SILENT, "1 % of Ne, 2 K and 0.2 % of the density, with an inflation of 15"),
}
_BETTER, _WORSE = 0.8, 1.2  # ratios of the errors that count as a change


def solar_flux(quick: bool, run: Runner) -> list[Claim]:
    """An uncertain Sun, corrected by an ensemble on demand."""
    larger = {"lon": [270, 315], "lat": [0, 45], "vertical": [261, 559]}
    changes = {
        _DENSITY: [f"observations.{name}.assimilate=false" for name in ("electrons", "ions")],
        _ALL: [],
        _LARGER: [setting("filter.region", larger)],
        _DAYSIDE: [setting("filter.region", {"local_time": [6, 18], "vertical": [261, 559]})],
    }
    short = (*globe.QUICK, "start=2002-03-21T16:00:00") * quick
    results = run(
        {name: Case("solar-flux", (*short, *own), globe.at_400_km) for name, own in changes.items()}
    )
    return [
        _density_alone(results),
        _others_suffer(results[_DENSITY]),
        _all_three(results),
        _edge(results[_ALL]),
        _larger(results),
        _dayside(results),
        conditions(
            "Tables 8.1 and 8.2, and Figure 8.4",
            "Its step is longer, and its grid is coarser to save time.",
            _CONDITIONS,
        ),
    ]


def _box(result: Result) -> dict[str, float]:
    return {field: in_area(result, "box", field) for field in _FIELDS}


def _free(result: Result) -> float:
    return float(result["areas"]["box"]["rmse"]["density"]["free"])


def _density_alone(results: Mapping[str, Result]) -> Claim:
    ratio = _box(results[_DENSITY])["density"]
    table: list[Row] = [["error in the small box, over the free run's", *map(NAMES.get, _FIELDS)]]
    table += [row(name, _box(result).values()) for name, result in results.items()]
    return Claim(
        "Figure 8.5: measurements of the mass density alone improve it within the box",
        "ε below 1",
        ratio,
        ratio < 1,
        diagnosis=f"The free run's error there is {_free(results[_DENSITY]):.2g} kg/m3, and the "
        "filter does not get below it." * (ratio >= 1),
        table=table,
        maps=[ratio_map(results[_DENSITY], field, _DENSITY) for field in _FIELDS],
    )


def _others_suffer(result: Result) -> Claim:
    ratios = {field: own for field, own in _box(result).items() if field != "density"}
    holds = min(ratios.values()) > 1
    return Claim(
        "Figure 8.5: they make the temperature and the electron density worse",
        "ε above 1",
        told(ratios),
        holds,
        diagnosis=f"Neither is analysed here, so both only answer to the corrected air, and that "
        f"brings {NAMES[min(ratios, key=ratios.__getitem__)]} nearer the truth." * (not holds),
        figures=[globe.at_site(result, field, _DENSITY) for field in ratios],
    )


def _all_three(results: Mapping[str, Result]) -> Claim:
    alone, together = _box(results[_DENSITY]), _box(results[_ALL])
    worse = {field: together[field] for field in _FIELDS if together[field] >= alone[field]}
    return Claim(
        "Figure 8.6: electron density, ion temperature and mass density together do better",
        "better than the density alone",
        f"{told(together)}, against {told(alone)}",
        not worse,
        diagnosis=f"No better: {told(worse)}. With the covariances zeroed, the radar's data cannot "
        "update the neutral gases, and reach them only through the model." * bool(worse),
        figures=[globe.at_site(results[_ALL], field, _ALL) for field in _FIELDS],
        maps=[ratio_map(results[_ALL], field, _ALL) for field in _FIELDS],
    )


def _wind(result: Result) -> float:
    """The largest error of the wind, over the free run's largest."""
    errors = result["measured"]["v"]
    return float(np.max(errors["mean"]) / np.max(errors["free"]))


def _edge(result: Result) -> Claim:
    largest = float(error_ratio(result, "v").max())
    return Claim(
        "Figure 8.7: the jump in pressure at the box's edge drives false winds",
        f"ε well above 1; taken as {_WORSE:g}",
        f"ε of the northward wind reaches {largest:.1f}",
        largest > _WORSE,
        diagnosis=f"The largest error of the wind is {_wind(result):.2f} times the free run's."
        * (largest <= _WORSE),
        maps=[ratio_map(result, "v", _ALL)],
    )


def _larger(results: Mapping[str, Result]) -> Claim:
    areas = {
        name: (
            100 * share(result, error_ratio(result, "electron_density") < _BETTER),
            100 * share(result, error_ratio(result, "v") > _WORSE),
        )
        for name, result in results.items()
    }
    (good, bad), (more_good, more_bad) = areas[_ALL], areas[_LARGER]
    table: list[Row] = [["% of the globe", f"Ne has ε < {_BETTER}", f"the wind has ε > {_WORSE}"]]
    holds = more_good > good and more_bad > bad
    return Claim(
        "Figure 8.8: a larger box helps over a larger area, and harms over a larger one too",
        "both grow",
        f"from {good:.1f} to {more_good:.1f} % of the globe; from {bad:.1f} to {more_bad:.1f} %",
        holds,
        diagnosis=f"The area that is {'harmed' if more_good > good else 'helped'} does not grow."
        * (not holds),
        table=table + [row(name, own) for name, own in areas.items()],
        figures=[globe.at_site(results[_LARGER], "electron_density", _LARGER)],
        maps=[ratio_map(results[_LARGER], field, _LARGER) for field in ("electron_density", "v")],
    )


def _dayside(results: Mapping[str, Result]) -> Claim:
    winds = {name: _wind(results[name]) for name in (_ALL, _LARGER, _DAYSIDE)}
    holds, kept = winds[_DAYSIDE] < _WORSE, results[_DAYSIDE]["measured"]
    worst = kept["lat"][int(np.argmax(kept["v"]["mean"])) // len(kept["lon"])]
    means = {
        field: np.mean(kept[field]["mean"]) / np.mean(kept[field]["free"]) for field in _FIELDS
    }
    return Claim(
        "Section 8.3.1: when the whole dayside is corrected, the false winds disappear",
        f"they disappear; taken as a largest error under {_WORSE:g} times the free run's",
        ", ".join(f"{name} {value:.1f}" for name, value in winds.items()),
        holds,
        diagnosis=f"They are largest at a latitude of {worst:g}°, and the errors of the whole map, "
        f"over the free run's, are {told(means)}. One site speaks for half the globe here, also "
        "while it is dark and says little of the Sun." * (not holds),
        maps=[ratio_map(results[_DAYSIDE], field, _DAYSIDE) for field in (*_FIELDS, "v")],
    )
