"""The two crests of the equatorial anomaly, found in the same way in every kind of map."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from pdaf_drivers.studies.claims import Claim, Figure
from pdaf_drivers.studies.ionosphere.globe import Maps
from pdaf_drivers.studies.ionosphere.references import dip_equator
from pdaf_drivers.studies.ionosphere.runs import Row, judged, row

_LOCAL_TIMES = (13.0, 15.0, 17.0)
_CREST_WITHIN, _TROUGH_WITHIN = 30.0, 10.0  # degrees of latitude from the dip equator
_LEAST_RATIO = 1.05
_BAR = 2 / 3
_DRAWN = np.arange(-40, 40.1, 2.5)


@dataclass(frozen=True)
class Crests:
    """Their latitudes from the dip equator, and their mean over the trough between them."""

    south: float
    north: float
    ratio: float


def find_crests(lat: np.ndarray, tec: np.ndarray) -> Crests | None:
    """In a profile over increasing latitudes, which are counted from the dip equator.

    A crest is the highest local maximum on its side. Both must stand above the lowest point
    between them, and that trough must be near the equator.
    """
    peaks = 1 + np.flatnonzero((tec[1:-1] >= tec[:-2]) & (tec[1:-1] > tec[2:]))
    peaks = peaks[np.abs(lat[peaks]) <= _CREST_WITHIN]
    sides = peaks[lat[peaks] < 0], peaks[lat[peaks] >= 0]
    if not all(map(len, sides)):
        return None
    south, north = (side[tec[side].argmax()] for side in sides)
    between = np.arange(south, north)
    lowest = between[tec[between] == tec[between].min()]
    trough = tec[lowest[0]]
    if np.abs(lat[lowest]).min() > _TROUGH_WITHIN:
        return None
    if trough <= 0 or min(tec[south], tec[north]) < _LEAST_RATIO * trough:
        return None
    return Crests(float(lat[south]), float(lat[north]), float(tec[[south, north]].mean() / trough))


def crest_claim(days: Mapping[str, Mapping[str, Maps]]) -> Claim:
    """`days` has the "observed" maps, the "model" and any others, on one grid."""
    table: list[Row] = [
        ["", "has both", "of the maps' cases", "elsewhere", "south (°)", "north (°)", "ratio"]
    ]
    counts, figures = {}, []
    for day, kinds in days.items():
        lon = kinds["observed"].meridians(_LOCAL_TIMES)[0].ravel()
        lat = kinds["observed"].lat - dip_equator(lon, day)[:, None]
        cuts = {n: maps.meridians(_LOCAL_TIMES)[1].reshape(lat.shape) for n, maps in kinds.items()}
        found = {name: list(map(find_crests, lat, tec)) for name, tec in cuts.items()}
        cases = [i for i, crests in enumerate(found["observed"]) if crests]
        for name, each in found.items():
            both = [astuple(crests) for i in cases if (crests := each[i])]
            elsewhere = sum(map(bool, each)) - len(both)
            medians = np.median(both, axis=0) if both else [None] * 3
            table.append(row(f"{day}: {name}", [len(both), len(cases), elsewhere, *medians]))
            if name == "model":
                counts[day] = len(both), len(cases)
        if cases:
            curves = {
                name: np.mean([np.interp(_DRAWN, lat[i], tec[i]) for i in cases], axis=0)
                for name, tec in cuts.items()
            }
            title, x_label = (
                f"{day}: the mean of the maps' cases",
                "degrees north of the dip equator",
            )
            figures.append(Figure(title, x_label, "TECU", _DRAWN, curves))
    faults = [
        f"On {day} the model has both crests in {has} of the maps' {cases} cases."
        for day, (has, cases) in counts.items()
        if has < _BAR * cases
    ]
    if not any(cases for _, cases in counts.values()):
        faults.append("No map has both crests, so there is nothing to judge the model by.")
    return judged(
        "The model has both crests of the equatorial anomaly where the TEC maps have them",
        "two thirds of each day's cases. A case is a map's meridian at 13, 15 or 17 h local time "
        f"with a crest on each side, within {_CREST_WITHIN:g}° of the dip equator and "
        f"{_LEAST_RATIO:g} times a trough within {_TROUGH_WITHIN:g}°",
        ", ".join(f"{has} of {cases} in {day[:4]}" for day, (has, cases) in counts.items()),
        faults,
        table=table,
        figures=figures,
        details={"cases": counts},
    )
