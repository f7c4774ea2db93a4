"""The IONEX grid, and the magnetic latitudes along which the ionosphere follows the Sun."""

import functools
import math

import numpy as np
from scipy.special import lpmv

LAT = np.linspace(87.5, -87.5, 71)
LON = np.linspace(-180.0, 175.0, 72)
EARTH_RADIUS_KM = 6371.2
_SHELL_HEIGHT_KM = 450.0

# Gauss coefficients (degree, order): (g, h) in nT, for 2015.0, from the 13th generation of IAGA's
# International Geomagnetic Reference Field.
_IGRF = {
    (1, 0): (-29441.46, 0.0),
    (1, 1): (-1501.77, 4795.99),
    (2, 0): (-2445.88, 0.0),
    (2, 1): (3012.20, -2845.41),
    (2, 2): (1676.35, -642.17),
    (3, 0): (1350.33, 0.0),
    (3, 1): (-2352.26, -115.29),
    (3, 2): (1225.85, 245.04),
    (3, 3): (581.69, -538.70),
    (4, 0): (907.42, 0.0),
    (4, 1): (813.68, 283.54),
    (4, 2): (120.49, -188.43),
    (4, 3): (-334.85, 180.95),
    (4, 4): (70.38, -329.23),
}

# Sunlight and winds follow geographic latitude, so real maps bend less than the field does.
_BEND_SHARE = 0.75
_BEND_WIDTH_DEG = 38.0


def dip_equator(lon: np.ndarray) -> np.ndarray:
    """The latitude at which the field on the shell is horizontal, at each longitude, in degrees."""
    lat = np.linspace(-20.0, 20.0, 41)
    shrink = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + _SHELL_HEIGHT_KM)
    downward = np.zeros((len(lon), len(lat)))
    for (n, m), (g, h) in _IGRF.items():
        schmidt = (-1) ** m * math.sqrt(
            (2 if m else 1) * math.factorial(n - m) / math.factorial(n + m)
        )
        wave = g * np.cos(m * np.radians(lon)) + h * np.sin(m * np.radians(lon))
        legendre = schmidt * lpmv(m, n, np.sin(np.radians(lat)))
        downward -= (n + 1) * shrink ** (n + 2) * np.outer(wave, legendre)
    return np.array([np.interp(0.0, meridian, lat) for meridian in downward])


@functools.lru_cache(maxsize=8)
def magnetic_latitude(east_deg: float = 0.0) -> np.ndarray:
    """(lat, lon) degrees, at the points `east_deg` east of the cells.

    It bends with the dip equator, and turns into geographic latitude towards the poles.
    """
    equator, lat = dip_equator(LON + east_deg), LAT[:, None]
    return lat - _BEND_SHARE * equator * np.exp(-(((lat - equator) / _BEND_WIDTH_DEG) ** 2))
