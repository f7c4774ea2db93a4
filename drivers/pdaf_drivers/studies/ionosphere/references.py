"""The empirical models beside which the physical one is set: NRLMSIS, IRI and IGRF."""

from datetime import datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pdaf_drivers.studies.ionosphere.globe import Maps, hour_of_day

Indices = tuple[ArrayLike, ArrayLike, ArrayLike]
"""As NRLMSIS takes them: the F10.7 of the day before, its 81-day mean, and the daily Ap."""

_IRI_KM = np.geomspace(80, 2000, 70)  # IRI ends there, and so has no plasmasphere
_TECU = 1e16
_CREST_KM = 350.0


def indices_at(times: np.ndarray, file: Path) -> Indices:
    from pdaf_models.ionosphere.weather import SpaceWeather
    from pdaf_models.nrlmsis.empirical import daily_indices

    return daily_indices(SpaceWeather([file], {}), times)


def nrlmsis(
    time: np.ndarray, lon: ArrayLike, lat: ArrayLike, km: ArrayLike, indices: Indices
) -> dict[str, np.ndarray]:
    """The density (kg/m3) and temperature (K) of NRLMSIS 2.1. The arguments are broadcast."""
    from pdaf_models.nrlmsis.empirical import DENSITY, TEMPERATURE, evaluate

    found = evaluate(time, lon, lat, km, *indices)
    return {"density": found[..., DENSITY], "temperature": found[..., TEMPERATURE]}


def iri_tec(like: Maps, day: str, f107: float) -> Maps | None:
    """IRI's vertical TEC at the times of day and the places of `like`. None without PyIRI."""
    if find_spec("PyIRI") is None:
        return None
    import PyIRI
    from PyIRI.main_library import IRI_density_1day

    date = datetime.fromisoformat(day)
    lon, lat = (axis.ravel() for axis in np.meshgrid(like.lon, like.lat))
    when = date.year, date.month, date.day, hour_of_day(like.time)
    profiles = IRI_density_1day(*when, lon, lat, _IRI_KM, f107, PyIRI.coeff_dir)[-1]
    tec = np.trapezoid(profiles, 1e3 * _IRI_KM, axis=1) / _TECU
    return like.holding(np.reshape(tec, like.values.shape))


def dip_equator(lon: np.ndarray, day: str) -> np.ndarray:
    """The latitude at each longitude where IGRF's field is level, at the height of the F2 peak."""
    import ppigrf

    lat, nodes = np.arange(-30.0, 31, 3), np.arange(0.0, 360, 5)
    upward = ppigrf.igrf(nodes[:, None], lat, _CREST_KM, datetime.fromisoformat(day))[2][0]
    equator = [np.interp(0, -profile, lat) for profile in upward]
    return np.asarray(np.interp(lon, nodes, equator, period=360))
