"""The grid: longitude, latitude, and altitudes a fixed share of a scale height apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere.constants import EARTH_GM, EARTH_RADIUS
from pdaf_py import Grid, InputError

_BOTTOM = 100e3
_NARROWEST = 0.4  # a cell's width over its height, below which its row is filtered
_LONGEST_STEP = 120.0  # s
_STEP_A_DEGREE = 12.0  # s; 3.7 km/s then cross the narrowest cell in a step


class Levels(NamedTuple):
    """In SI units, with the indices of a block of columns: 0 is the boundary."""

    top: int  # the index of the highest cell
    height: np.ndarray
    radius: np.ndarray
    gravity: np.ndarray
    thickness: np.ndarray
    lower_area: np.ndarray  # of a cell's lower face, over its volume
    upper_area: np.ndarray  # 0 at the top, which is closed
    spacing: np.ndarray  # on a face: between the two cells
    face_gravity: np.ndarray
    eddies: np.ndarray  # on a face: the share of the eddy diffusion at 100 km
    sound: np.ndarray  # a typical speed, which scales the damping of the shortest waves


def _scale_height(height: np.ndarray) -> np.ndarray:
    """Roughly that of a mean thermosphere."""
    return 60e3 - 54e3 * np.exp((_BOTTOM - height) / 130e3)


def stretched(count: int, top: float) -> Levels:
    fine = np.linspace(_BOTTOM, top, 4000)
    climbed = np.append(0, np.cumsum(np.diff(fine) / _scale_height((fine[1:] + fine[:-1]) / 2)))
    centres = np.interp(np.linspace(0, climbed[-1], count), climbed, fine)
    height = np.pad(centres, 1, "reflect", reflect_type="odd")
    radius = EARTH_RADIUS + height
    below, above = np.roll(radius, 1), np.roll(radius, -1)
    thickness = np.abs(above - below) / 2
    lower, upper = (((radius + other) / 2 / radius) ** 2 / thickness for other in (below, above))
    upper[count] = 0
    face, gravity = (radius + below) / 2 - EARTH_RADIUS, EARTH_GM / radius**2
    return Levels(
        count, height, radius, gravity, thickness, lower, upper,
        spacing=np.abs(radius - below),
        face_gravity=EARTH_GM / (radius * below),
        eddies=np.exp(-((np.maximum(face - _BOTTOM, 0) / 12e3) ** 2)),
        sound=np.sqrt(1.5 * gravity * _scale_height(np.maximum(height, _BOTTOM))),
    )  # fmt: skip


class Mesh:
    """The whole globe, or one column at a `site`. `lon` and `lat` are in degrees.

    waves  for each row from a pole, the highest zonal wavenumber that it keeps. Others keep all.
    """

    def __init__(self, cells: Sequence[int], top_km: float, site: Sequence[float] | None) -> None:
        _check(cells, top_km, site)
        self.levels = stretched(cells[2], 1e3 * top_km)
        self.is_column = site is not None
        self.lon_step, self.lat_step = 2 * math.pi / cells[0], math.pi / cells[1]
        self.lon = (np.arange(cells[0]) + 0.5) * 360 / cells[0]
        self.lat = (np.arange(cells[1]) + 0.5) * 180 / cells[1] - 90
        if site is not None:
            self.lon, self.lat, self.lat_step = np.array([site[0] % 360]), np.array([site[1]]), 0.0
        self.grid = Grid.sphere(self.lon, self.lat)
        self.waves = [] if self.is_column else self._waves()

    def _waves(self) -> list[int]:
        widths = np.cos(np.radians(self.lat[: len(self.lat) // 2])) * self.lon_step
        shares = widths / (_NARROWEST * self.lat_step)
        return [max(1, int(math.asin(share) / self.lon_step)) for share in shares if share < 1]

    def time_step(self, asked: float | None) -> float:
        degrees = math.inf if self.is_column else 180 / len(self.lat)
        longest = min(_LONGEST_STEP, _STEP_A_DEGREE * degrees)
        if asked is not None and not 0.1 <= asked <= longest:
            raise InputError(
                f"dt is {asked:g} s, but on this grid must be from 0.1 to {longest:g} s. "
                "Leave it out for the longest."
            )
        return asked or longest


def _check(cells: Sequence[int], top_km: float, site: Sequence[float] | None) -> None:
    if len(cells) != 3:
        raise InputError(
            f"cells is {list(cells)}, but must count longitudes, latitudes and levels, "
            "such as [72, 36, 50]."
        )
    if site is None and min(cells[:2]) < 4:
        raise InputError(
            f"cells is {list(cells)}, but the globe needs 4 longitudes and 4 latitudes or more. "
            "For one column, set [1, 1, levels] and a `site`."
        )
    if site is None and 2 * cells[1] < _NARROWEST * cells[0]:
        raise InputError(
            f"cells is {list(cells)}, which makes them too narrow for their height. "
            f"Give {math.ceil(_NARROWEST * cells[0] / 2)} latitudes or more."
        )
    if site is not None and (len(site) != 2 or abs(site[0]) > 360 or abs(site[1]) >= 90):
        raise InputError(
            f"site is {list(site)}, but must be a longitude and a latitude off the poles, in "
            "degrees, such as [288.5, 42.6]."
        )
    if site is not None and list(cells[:2]) != [1, 1]:
        raise InputError(
            f"site is for one column, but `cells` is {list(cells)}. Set that to [1, 1, {cells[2]}]."
        )
    if not 500 <= top_km <= 1000:
        raise InputError(f"top_km is {top_km:g}, but must be from 500 to 1000.")
    if cells[2] < (least := math.ceil(12 + (top_km - 500) / 60)):
        raise InputError(
            f"cells has {cells[2]} levels, which are more than a scale height apart. "
            f"Give {least} or more."
        )
