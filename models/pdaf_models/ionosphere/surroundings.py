"""All that acts on a tile from outside at one time: the Sun, the fields, and the two boundaries."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere import magnetosphere, spectrum
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.climate import Boundary
from pdaf_models.ionosphere.constants import CHARGE, Calibration
from pdaf_models.ionosphere.magnetism import direction, magnetic_field
from pdaf_models.ionosphere.mesh import Mesh
from pdaf_py import kernel

_FINEST = 2.5  # degrees of latitude between the points at which a cell samples the aurora
_TROPICS = math.radians(40)  # the e-folding dip latitude of the dynamo's drifts
_HEAT_BY_DAY, _HEAT_BY_NIGHT = 3e13 * CHARGE, 4e12 * CHARGE  # W/m2, from the plasmasphere
_NOON_2000 = datetime(2000, 1, 1, 12)


class Forcing(NamedTuple):
    """The drivers at one time, in sfu, nT, km/s and GW."""

    f107: float
    f107_mean: float
    by: float
    bz: float
    speed: float
    power: float

    @property
    def activity(self) -> float:
        return (self.f107 + self.f107_mean) / 2


def sun_at(time: datetime) -> tuple[np.ndarray, float]:
    """Its unit vector on the Earth's axes, and its distance in AU (the Astronomical Almanac's)."""
    days = (time - _NOON_2000).total_seconds() / 86400
    anomaly = math.radians(357.528 + 0.9856003 * days)
    along = math.radians(280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly))
    tilt, turned = math.radians(23.439), math.radians(280.4606 + 360.98564737 * days)
    x, y, z = math.cos(along), math.cos(tilt) * math.sin(along), math.sin(tilt) * math.sin(along)
    cos, sin = math.cos(turned), math.sin(turned)
    return np.array([cos * x + sin * y, cos * y - sin * x, z]), 1 - 0.01671 * math.cos(anomaly)


class Surroundings:
    """Keeps `site` for a tile. The columns past its `count` repeat the last."""

    def __init__(self, mesh: Mesh, box: tuple[slice, ...], size: int, boundary: Boundary) -> None:
        self._mesh, self._boundary, self._year = mesh, boundary, 0
        rows, columns = (along.ravel() for along in np.mgrid[box])
        self._rows, self._columns = (
            np.pad(along, (0, size - len(along)), "edge") for along in (rows, columns)
        )
        # NumPy's functions may round by an array's shape, so all is worked out on the whole grid.
        lon, lat = np.meshgrid(mesh.lon, mesh.lat)
        self._up = self._cut(direction(lon, lat))
        self.site = np.zeros((r.SITE, size))
        self.site[[r.IONISATION_FACTOR, r.LOSS_FACTOR]] = 1
        self.site[r.SIN_LAT] = self._up[:, 2]
        self.site[r.COS_LAT] = self._cut(np.cos(np.radians(lat)))
        points = max(1, math.ceil(math.degrees(mesh.lat_step) / _FINEST - 1e-9))
        lat = lat[..., None] + math.degrees(mesh.lat_step) * (
            (np.arange(points) + 0.5) / points - 0.5
        )
        lon = lon[..., None]
        frames = direction(lon, lat), direction(lon + 90, 0 * lat), direction(lon, lat + 90)
        self._samples = self._cut(np.stack(frames, axis=-2))

    def _cut(self, whole: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(whole[self._rows, self._columns])

    def _set_field(self, year: int) -> None:
        field = magnetic_field(tuple(self._mesh.lon), tuple(self._mesh.lat), year)
        self.site[r.FIELD] = self._cut(field.strength)
        self.site[r.B_EAST : r.B_UP + 1] = [self._cut(part) for part in field.unit]
        self._tropical = self._cut(np.exp(-((field.dip_latitude / _TROPICS) ** 2)))
        self.closed_field = self._cut(np.cos(field.dip_latitude) ** 2)  # 1 / L
        self._year = year

    def move_to(
        self, time: datetime, forcing: Forcing, calibration: Calibration
    ) -> tuple[np.ndarray, np.ndarray]:
        """Update `site`. Returns the spectra of sunlight and of the night sky."""
        if time.year != self._year:
            self._set_field(time.year)
        sun, distance = sun_at(time)
        self.site[r.BOUNDARY_TEMPERATURE :] = self._boundary.at(time)[:, self._rows]
        _by_local_time(self._up, self._tropical, sun, forcing.activity, calibration, self.site)
        pattern = magnetosphere.pattern(sun, forcing.by, forcing.bz, forcing.speed, forcing.power)
        magnetosphere.impose(pattern, self._samples, self.site)
        return spectrum.tables(forcing.activity, distance, calibration)


@kernel
def _by_local_time(
    up: np.ndarray,
    tropical: np.ndarray,
    sun: np.ndarray,
    activity: float,
    calibration: Calibration,
    site: np.ndarray,
) -> None:
    """The zenith angle, the flows through the top, and the drifts of the wind dynamo.

    The drifts follow those at Jicamarca (Fejer and others 1991): upward and westward by day, with a
    peak after sunset that grows with the solar flux.
    """
    for i in range(len(up)):
        x, y, z = up[i, 0], up[i, 1], up[i, 2]
        cosine = site[r.COS_ZENITH, i] = max(-1.0, min(1.0, x * sun[0] + y * sun[1] + z * sun[2]))
        b_east, b_north, b_up = site[r.B_EAST, i], site[r.B_NORTH, i], site[r.B_UP, i]
        day, level = min(1.0, max(0.0, 0.5 + 2.5 * cosine)), math.hypot(b_east, b_north)
        # Open field lines have no plasmasphere, and level ones pass no flow through the top.
        tube = b_up * b_up * min(1.0, (level / 0.3) ** 2)
        site[r.ION_INFLOW, i] = calibration.night_flux * tube * (1 - 2 * day)
        heat = _HEAT_BY_NIGHT + day * (_HEAT_BY_DAY - _HEAT_BY_NIGHT)
        site[r.HEAT_INFLOW, i] = heat * (0.25 * b_up * b_up + 0.75 * tube)

        hour = 12 + 12 / math.pi * math.atan2(sun[0] * y - sun[1] * x, sun[0] * x + sun[1] * y)
        evening = 0.22 * max(0.0, activity - 60) * (math.exp(-(((hour - 18.7) / 1.2) ** 2)) - 0.089)
        rising = calibration.equatorial_drift * math.cos(math.pi / 12 * (hour - 11)) + evening
        eastward = (25 + 65 * math.cos(math.pi / 12 * (hour - 23))) * (0.6 + activity / 375)
        rising, eastward = tropical[i] * rising + site[r.EXTRA_RISE, i], tropical[i] * eastward
        level = max(level, 1e-9)
        site[r.DRIFT_EAST, i] = (eastward * b_north - rising * b_east * b_up) / level
        site[r.DRIFT_NORTH, i] = -(eastward * b_east + rising * b_north * b_up) / level
        site[r.DRIFT_UP, i] = rising * level
