"""A quiet equinox at low and high solar flux, against NRLMSIS."""

from collections.abc import Mapping

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Result
from pdaf_drivers.studies.ionosphere.globe import Maps
from pdaf_drivers.studies.ionosphere.references import nrlmsis
from pdaf_drivers.studies.ionosphere.runs import HEIGHT_KM, Row, free_run, judged, maps_of, row

FLUXES = (70.0, 200.0)
LOCAL_TIMES = np.arange(0, 24, 0.25)

_KP, _AP = 1.0, 4.0  # the same activity, on the two scales
_BARS = {"temperature": 0.15, "density": 0.4}
_UNITS = {"temperature": "K", "density": "kg/m3"}
_AFTERNOON = (12.0, 18.0)
_TROPICS = 30.0

Pairs = Mapping[float, tuple[Maps, Maps]]
"""By solar flux: the model's maps of one field, and those of NRLMSIS."""


def case(flux: float, quick: bool) -> Case:
    drivers = {"f107": flux, "f107_mean": flux, "kp": _KP}
    # The model starts from NRLMSIS, so a longer spin-up leaves less of the answer in it.
    return free_run(quick, "2005-03-21", 2 if quick else 24, 60, drivers, [*_BARS], spin_up="5d")


def claims(results: Mapping[float, Result]) -> list[Claim]:
    fields: dict[str, dict[float, tuple[Maps, Maps]]] = {field: {} for field in _BARS}
    for flux, result in results.items():
        grid = maps_of(result, "density")
        places = grid.time[:, None, None], grid.lon, grid.lat[:, None], HEIGHT_KM
        for field, values in nrlmsis(*places, (flux, flux, _AP)).items():
            fields[field][flux] = maps_of(result, field), grid.holding(values)
    return [*(mean_claim(field, pairs) for field, pairs in fields.items()), bulge_claim(fields)]


def by_local_time(maps: Maps) -> np.ndarray:
    """The mean over all times and the tropics, at each of `LOCAL_TIMES`."""
    weights = np.cos(np.radians(maps.lat)) * (np.abs(maps.lat) <= _TROPICS)
    return np.asarray(np.average(maps.meridians(LOCAL_TIMES)[1].mean(axis=0), 1, weights))


def mean_claim(field: str, pairs: Pairs) -> Claim:
    bar, unit = _BARS[field], _UNITS[field]
    means = {flux: [maps.means().mean() for maps in pair] for flux, pair in pairs.items()}
    ratios = {flux: float(model / msis) for flux, (model, msis) in means.items()}
    table: list[Row] = [["F10.7", f"model ({unit})", f"NRLMSIS ({unit})", "ratio"]]
    table += [row(f"{flux:g}", [*means[flux], ratios[flux]]) for flux in pairs]
    lat = next(iter(pairs.values()))[0].lat
    zonal = {name: maps.values.mean(axis=(0, 2)) for name, maps in _named(pairs).items()}
    return judged(
        f"The daily global mean {field} at {HEIGHT_KM:g} km is within {100 * bar:.0f} % of "
        "NRLMSIS's, at low and high solar flux",
        f"{1 - bar:g} to {1 + bar:g} times NRLMSIS",
        ", ".join(f"{ratio:.2f} at F10.7 = {flux:g}" for flux, ratio in ratios.items()),
        [
            f"At F10.7 = {flux:g} the model has {means[flux][0]:.4g} {unit}, and NRLMSIS "
            f"{means[flux][1]:.4g}."
            for flux, ratio in ratios.items()
            if not abs(ratio - 1) <= bar
        ],
        table=table,
        figures=[Figure(f"Zonal mean {field}", "latitude", unit, lat, zonal, field == "density")],
        details={"ratios": list(ratios.values())},
    )


def bulge_claim(fields: Mapping[str, Pairs]) -> Claim:
    early, late = _AFTERNOON
    table: list[Row] = [
        ["", "model's peak (h)", "NRLMSIS's (h)", "model's highest / lowest", "NRLMSIS's"]
    ]
    peaks, figures = {}, []
    for field, pairs in fields.items():
        for flux, pair in pairs.items():
            model, msis = days = [by_local_time(maps) for maps in pair]
            name = f"{field} at F10.7 = {flux:g}"
            peaks[name] = float(LOCAL_TIMES[model.argmax()])
            swings = (day.max() / day.min() for day in days)
            table.append(row(name, [peaks[name], LOCAL_TIMES[msis.argmax()], *swings]))
        curves = {name: by_local_time(maps) for name, maps in _named(pairs).items()}
        relative = {name: day / day.mean() for name, day in curves.items()}
        title = f"The {field} within {_TROPICS:g}° of the equator"
        figures.append(Figure(title, "local time (h)", "over its mean", LOCAL_TIMES, relative))
    return judged(
        f"The bulge of temperature and of density at {HEIGHT_KM:g} km is in the afternoon",
        f"a peak between {early:g} and {late:g} h local time",
        f"{min(peaks.values()):g} to {max(peaks.values()):g} h",
        [f"The {name} peaks at {h:g} h." for name, h in peaks.items() if not early < h < late],
        table=table,
        figures=figures,
        details={"local_times": list(peaks.values())},
    )


def _named(pairs: Pairs) -> dict[str, Maps]:
    return {
        f"{name}, F10.7 = {flux:g}": maps
        for flux, pair in pairs.items()
        for name, maps in zip(("model", "NRLMSIS"), pair, strict=True)
    }
