"""NRLMSIS 2.1 itself (Emmert and others 2022), and how its density answers to warming."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from pdaf_models.ionosphere.constants import BOLTZMANN, DALTON, EARTH_GM, EARTH_RADIUS
from pdaf_models.ionosphere.weather import SpaceWeather

DENSITY, TEMPERATURE = 0, 10  # among NRLMSIS's outputs
LOWEST_KM, HIGHEST_KM = 200.0, 800.0

_GASES = slice(1, 8)  # N2, O2, O, He, H, Ar and N
_MASSES = DALTON * np.array([28, 32, 16, 4, 1, 40, 14])
_BELOW_KM = (120.0, 130.0, 140.0, 155.0, 175.0)  # warming starts at the first
_HOUR = np.timedelta64(3600, "s")
_MEASURED_AT = 20  # UT: noon at Penticton, where F10.7 is measured


class Atmosphere(NamedTuple):
    """At one time. The first two are (levels, lat, lon)."""

    density: np.ndarray  # kg/m3
    sensitivity: np.ndarray  # of log density to the exospheric temperature, in 1/K
    exospheric_temperature: np.ndarray  # K


def daily_indices(
    weather: SpaceWeather, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each time: the F10.7 of the day before, its 81-day mean, and the daily Ap."""
    days, day = np.unique(times.astype("M8[D]").astype("M8[us]"), return_inverse=True)
    eighths = days[:, None] + (3 * np.arange(8) + 1.5) * _HOUR
    return (
        weather.series("f107", days + (_MEASURED_AT - 24) * _HOUR)[day],
        weather.series("f107_mean", days + _MEASURED_AT * _HOUR)[day],
        weather.series("ap", eighths).mean(axis=1)[day],
    )


def ap_history(weather: SpaceWeather, time: np.datetime64) -> np.ndarray:
    """The 3-hourly ap now and 3, 6 and 9 hours ago, and its means over the two days before."""
    middle = time.astype("M8[3h]").astype("M8[us]") + 1.5 * _HOUR
    past = weather.series("ap", middle - 3 * np.arange(20) * _HOUR)
    return np.array([*past[:4], past[4:12].mean(), past[12:].mean()])


def evaluate(*points: ArrayLike, history: np.ndarray | None = None) -> np.ndarray:
    """(..., 11) outputs at a time, longitude, latitude, km and `daily_indices`, all broadcast.

    With an `ap_history`, which all points share, NRLMSIS runs in its storm-time mode.
    """
    import pymsis

    columns = np.broadcast_arrays(*points)
    *others, daily = (np.ravel(column) for column in columns)
    aps = np.repeat(daily[:, None].astype(float), 7, axis=1)
    if history is not None:
        aps[:, 1:] = history
    # With all three indices given, pymsis downloads none.
    mode = 1 if history is None else -1
    found = pymsis.calculate(*others, aps, version=2.1, geomagnetic_activity=mode)
    return np.asarray(found, float).reshape(*columns[0].shape, -1)


def atmosphere(
    weather: SpaceWeather,
    time: np.datetime64,
    lon: np.ndarray,
    lat: np.ndarray,
    levels_km: np.ndarray,
    storm_time: bool,
) -> Atmosphere:
    """On a grid whose levels rise from `LOWEST_KM` to `HIGHEST_KM`."""
    km, kept = np.append(_BELOW_KM, levels_km), slice(len(_BELOW_KM), None)
    indices = daily_indices(weather, np.array([time]))
    history = ap_history(weather, time) if storm_time else None
    # NRLMSIS is several times as fast if the altitude changes from one point to the next.
    found = evaluate(time, lon[:, None], lat[:, None, None], km, *indices, history=history)
    return Atmosphere(
        np.moveaxis(found[..., kept, DENSITY], -1, 0).copy(),
        np.moveaxis(_sensitivity(found, 1e3 * km)[..., kept], -1, 0).copy(),
        found[..., -1, TEMPERATURE],
    )


def _sensitivity(found: np.ndarray, height: np.ndarray) -> np.ndarray:
    """(..., heights): d ln(density) / dT at the top, as T above the first height is stretched.

    Each gas stays in diffusive balance, so with w = d ln T it has d ln n = -w + ∫ w m g / (k T) dz.
    """
    temperature = found[..., TEMPERATURE]
    rise = temperature - temperature[..., :1]
    warming = rise / rise[..., -1:] / temperature
    gravity = EARTH_GM / (EARTH_RADIUS + height) ** 2
    lift = cumulative_trapezoid(warming * gravity / (BOLTZMANN * temperature), height, initial=0)
    shares = np.nan_to_num(found[..., _GASES]) * _MASSES / found[..., DENSITY, None]
    return np.asarray((shares * (lift[..., None] * _MASSES - warming[..., None])).sum(axis=-1))
