"""The Earth's magnetic field: the IGRF (Alken and others 2021), and the centres of the ovals."""

import functools
from datetime import datetime
from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere.constants import EARTH_RADIUS, FIELD_HEIGHT

_YEARS = 1900, 2025  # of the IGRF's measured fields
_DEGREE = 8  # finer parts are lost on any grid that the model can afford


def direction(lon: np.ndarray | float, lat: np.ndarray | float) -> np.ndarray:
    """(..., 3) unit vectors of points in degrees, on axes that turn with the Earth."""
    lon, lat = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


POLES = direction(np.array([125.7, -82.5]), np.array([-74.2, 82.2]))
"""The southern and northern poles of corrected geomagnetic coordinates, in about 2005."""


class MagneticField(NamedTuple):
    """(lat, lon) arrays at FIELD_HEIGHT."""

    strength: np.ndarray  # T
    unit: np.ndarray  # its direction: (east, north and up, lat, lon)
    dip_latitude: np.ndarray  # radians: that at which a dipole's field has the same dip


@functools.lru_cache(maxsize=4)
def magnetic_field(lon: tuple[float, ...], lat: tuple[float, ...], year: int) -> MagneticField:
    import ppigrf

    epoch = datetime(min(max(year, _YEARS[0]), _YEARS[1]), 1, 1)
    lons, lats = np.meshgrid(lon, lat)
    radius = (EARTH_RADIUS + FIELD_HEIGHT) / 1e3
    up, south, east = ppigrf.igrf_gc(radius, 90 - lats, lons, epoch, max_degree=_DEGREE)
    field = 1e-9 * np.concatenate([east, -south, up])
    strength = np.sqrt((field**2).sum(axis=0))
    dip_latitude = np.arctan2(-field[2], 2 * np.hypot(field[0], field[1]))
    return MagneticField(strength, field / strength, dip_latitude)
