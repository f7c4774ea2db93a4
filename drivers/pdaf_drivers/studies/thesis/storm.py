"""Section 8.3.2: the storm of October 2003, seven members and six sites, on a coarser grid."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4

from pdaf_drivers.settings import bundled_experiments
from pdaf_drivers.studies.claims import Case, Claim, Figure, Result, Runner
from pdaf_drivers.studies.ionosphere.runs import Row, row, short
from pdaf_drivers.studies.thesis import globe
from pdaf_drivers.studies.thesis.globe import NAMES, error_ratio, in_area, ratio_map, share, told
from pdaf_drivers.studies.thesis.setting_up import SAME, SILENT, conditions
from pdaf_drivers.studies.tracks import setting

_FIELDS = ("electron_density", "ion_temperature", "density")
_RADAR, _TEC, _FREE = "radar and density", "TEC alone", "no analysis"
_NO_TABLE, _START = "all covariances kept", "the thesis's filter and start"
_LARGER, _ON_DEMAND = "larger region", "on demand"
_COARSE = ("model.cells=[36, 18, 20]", "interval=2min", "cycles=420", "output.every=5")
_CONDITIONS = {
    "cells and cycle": ("72 x 36 x 50, each minute", "36 x 18 x 20, every two minutes"),
    "run": ("14 hours from 11:00 UT, 7 members, F10.7 = 267", SAME),
    "sites and box": ("those of Table 8.3", SAME),
    "slow parts": ("of By, Bz and the power, below 3.9, 3.3 and 7.8 x 1e-5 Hz", SAME),
    "auroral power": ("measured by NOAA", "derived from the solar wind"),
    "the truth at the start": ("ten hours of whole drivers ahead", "the free run's state"),
    "covariances": ("zeroed between unlike quantities", "so too, and tapered to 0 at 2,500 km"),
    "the members' fast parts": ("independent", "centred, so that their mean is 0"),
    "errors": (SILENT, "1 % of Ne, 2 K, 0.2 % of the density and 1 TECU; an inflation of 1.03"),
}
_GOOD, _LITTLE, _WORSE = 0.6, 0.1, 1.2  # errors over the free run's


def storm(quick: bool, run: Runner) -> list[Claim]:
    """The storm of October 2003, followed by a small EnKF."""
    bundled = tomllib.loads(bundled_experiments()["storm"].read_text("utf-8"))
    sites = bundled["areas"]["sites"]["around"]
    keys = {key: bundled["filter"][key] for key in ("method", "region", "updates")}
    own_way = [setting("filter", keys), "spin_up.truth=true"]
    changes = {
        _RADAR: [],
        _NO_TABLE: ["filter.updates={}"],
        _START: own_way,
        _TEC: [
            setting("observations", {"tec": {"quantity": "tec", "error_std": 1, "sites": sites}}),
            setting("filter.updates", {"tec": keys["updates"]["electron_density"]}),
        ],
        _FREE: ["filter.method=none"],
        _ON_DEMAND: ["filter.method=enodkf", "filter.span=2min", "filter.inflation=30"],
        _LARGER: [
            *own_way,
            "filter.region.lat=[-45, 45]",
            "start=2003-10-29T09:00",
            *["cycles=480"] * (not quick),
        ],
    }
    which = "a synthetic storm" if run.data is None else "the storm of 29 October 2003"
    common = (*_COARSE, *globe.QUICK * quick, setting("description", which))
    results = run({name: Case("storm", (*common, *own), _kept) for name, own in changes.items()})
    return [
        _accuracy(results, which),
        _thesis_start(results),
        _outside(results[_RADAR]),
        _poor_correlations(results),
        _tec(results),
        _larger(results),
        _on_demand(results),
        _speed(results[_RADAR]),
        conditions(
            "Tables 8.1 and 8.3, and Figures 8.9 to 8.11",
            "The experiment `storm` has the thesis's grid and cycle.",
            _CONDITIONS,
        ),
    ]


def _kept(folder: Path) -> dict[str, Any]:
    kept = globe.at_400_km(folder)
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        scores = file["scores"]
        drivers = scores["drivers"].groups if "drivers" in scores.groups else {}
        kept["cycle_hours"] = short(scores["time"][:] / 3600)
        kept["drivers"] = {
            f"{name} ({own['free'].units})": {
                "whole": short(own["truth"][:]),
                "slow part": short(own["free"][:]),
            }
            for name, own in drivers.items()
        }
    return kept


def _ratios(result: Result, area: str = "sites") -> dict[str, float]:
    return {field: in_area(result, area, field) for field in _FIELDS}


def _table(results: Mapping[str, Result], names: Sequence[str]) -> list[Row]:
    areas = {"sites": "near the sites", "box": "in the box"}
    head = [f"{NAMES[field]} {words}" for words in areas.values() for field in _FIELDS]
    return [
        ["error over the free run's", *head],
        *(row(n, [r for area in areas for r in _ratios(results[n], area).values()]) for n in names),
    ]


def _accuracy(results: Mapping[str, Result], which: str) -> Claim:
    result, unaided = results[_RADAR], _ratios(results[_FREE])
    ratios, kept = _ratios(result), result["measured"]
    poor = {field: own for field, own in ratios.items() if own >= min(_GOOD, unaided[field])}
    drivers = [
        Figure(f"The driver {name}", "hours", name, kept["cycle_hours"], curves)
        for name, curves in kept["drivers"].items()
    ]
    return Claim(
        f"Figures 8.12 and 8.14 to 8.17: in {which}, seven members and six sites estimate the "
        "electron density, the ion temperature and the mass density well",
        f"good; taken as under {_GOOD:g} of the free run's error within 1,500 km of the sites, and "
        "under that of the ensemble with no analysis",
        told(ratios),
        not poor,
        diagnosis=f"Not so for {told(poor)}. Seven members span few of the ways in which the "
        "state can be wrong, and their spread falls short of the error." * bool(poor),
        table=_table(results, list(results)),
        figures=[*(globe.at_site(result, field, _RADAR) for field in _FIELDS), *drivers],
        maps=[ratio_map(result, field, _RADAR) for field in _FIELDS],
        details={"ratios": {name: _ratios(own) for name, own in results.items()}},
    )


def _thesis_start(results: Mapping[str, Result]) -> Claim:
    ratios = _ratios(results[_START])
    poor = {field: own for field, own in ratios.items() if own >= _GOOD}
    return Claim(
        "They do so too in the thesis's own way: with no localization within the box, "
        "and a truth that has had the whole drivers for hours when all members are the free run",
        f"good; taken as under {_GOOD:g}",
        told(ratios),
        not poor,
        diagnosis="The members start with no spread, so that for the first hours they know nothing "
        "of the error that the free run has built up." * bool(poor),
        table=_table(results, [_RADAR, _START]),
        figures=[globe.at_site(results[_START], field, _START) for field in _FIELDS],
    )


def _outside(result: Result) -> Claim:
    harmed = {f: 100 * share(result, error_ratio(result, f) > _WORSE) for f in _FIELDS}
    worst = max(float(error_ratio(result, field).max()) for field in _FIELDS)
    return Claim(
        "Figures 8.15 and 8.16: away from the sites the analysis also makes errors of its own",
        f"it does; taken as ε above {_WORSE:g}",
        f"ε reaches {worst:.1f}. In % of the globe: {told(harmed)}",
        worst > _WORSE,
        diagnosis="No cell is that much worse over the whole run." * (worst <= _WORSE),
    )


def _poor_correlations(results: Mapping[str, Result]) -> Claim:
    zeroed, kept = _ratios(results[_RADAR]), _ratios(results[_NO_TABLE])
    better = {field: kept[field] for field in _FIELDS if kept[field] < zeroed[field]}
    return Claim(
        "Section 8.2.2: the covariances between unlike quantities are poor, and best set to zero",
        "without that, poor results or a crash",
        f"zeroed: {told(zeroed)}; kept: {told(kept)}",
        not better,
        diagnosis=f"Keeping them is better for {told(better)}. Here they are tapered with "
        "distance, and the grid is too coarse for the equatorial crests." * bool(better),
        table=_table(results, [_RADAR, _NO_TABLE]),
    )


def _tec(results: Mapping[str, Result]) -> Claim:
    ratios, radar, unaided = (_ratios(results[name]) for name in (_TEC, _RADAR, _FREE))
    electrons, *others = _FIELDS
    faults = [f"It does not improve {NAMES[electrons]}."] * (ratios[electrons] >= 1)
    faults += ["It does better than the radar."] * (ratios[electrons] < radar[electrons])
    faults += [
        f"It changes the error of {NAMES[field]} from {unaided[field]:.2f} to {ratios[field]:.2f}."
        for field in others
        if abs(ratios[field] - unaided[field]) > _LITTLE
    ]
    return Claim(
        "Figures 8.18 and 8.19: TEC alone improves the electron density only, and by less",
        "Ne improves, less than with the radar; Ti and the mass density hardly change",
        told(ratios),
        not faults,
        diagnosis=" ".join(faults),
        table=_table(results, [_TEC, _RADAR, _FREE]),
        figures=[globe.at_site(results[_TEC], field, _TEC) for field in _FIELDS],
        maps=[ratio_map(results[_TEC], electrons, _TEC)],
    )


def _larger(results: Mapping[str, Result]) -> Claim:
    result = results[_LARGER]
    hours, clipped = result["simulated_seconds"] / 3600, sum(result["clipped"].values())
    worst = float(error_ratio(result, "electron_density").max())
    return Claim(
        "Figure 8.13: with a region twice as large, from 09:00 UT, the run stops on too many ions",
        "it stops after 1.9 hours",
        f"it runs all {hours:.3g} hours, and ε of Ne reaches {worst:.1f}",
        False,  # a run that stopped would have ended the study
        diagnosis=f"No member blows up, and {clipped:,} values are clipped. Here the ions are "
        "analysed as logarithms within bounds, and their chemistry is stepped implicitly.",
        table=_table(results, [_START, _LARGER]),
        maps=[ratio_map(result, "electron_density", _LARGER)],
    )


def _on_demand(results: Mapping[str, Result]) -> Claim:
    ratios, carried = _ratios(results[_ON_DEMAND]), _ratios(results[_RADAR])
    better = {field: own for field, own in ratios.items() if own < carried[field]}
    return Claim(
        "Section 8.3.2: an ensemble on demand does not suit a storm, whose effects must travel",
        "it does not work well",
        f"{told(ratios)}, against {told(carried)}",
        not better,
        diagnosis=f"It does better for {told(better)}." * bool(better),
    )


def _speed(result: Result) -> Claim:
    seconds = result["seconds"]["total"] - result["seconds"].get("spin_up", 0)
    pace = result["simulated_seconds"] / seconds
    return Claim(
        "Section 8.3.2: keeping up with real time takes about 170 processors",
        "5 times slower than real time on 32",
        f"{pace:.0f} times real time on one, on this study's coarser grid",
        pace < 1,
        diagnosis="This model's step is a minute or two, where the thesis's was a second or so. "
        "The experiment `storm` gives the speed on the thesis's grid." * (pace >= 1),
    )
