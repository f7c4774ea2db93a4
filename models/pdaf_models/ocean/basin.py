"""The basin at rest and what drives it: checked settings, and what follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdaf_py import InputError

GRAVITY = 9.81  # m/s2
ROTATION = 7.2921e-5  # of the Earth, in 1/s
DAY = 86400
YEAR = 365 * DAY
GRIP = 1e-4  # 1/s; the friction between a layer that has run out and what lies below it

_SWELLING = 400.0  # m; the step allows for a top layer that has grown by this much
_DIVERGENCE_SPEED = 0.55  # m/s; times the spacing, it is the viscosity of divergent flow


@dataclass(frozen=True, eq=False)
class Basin:
    """The fields are the arguments of `ocean`."""

    cells: Sequence[int]
    size_km: Sequence[float]
    longitudes: Sequence[float]
    latitudes: Sequence[float]
    thickness: Sequence[float]
    density: Sequence[float]
    wind_stress: float
    wind_season: float
    viscosity: float
    slip: float
    bottom_drag: float
    land: str | None = None

    def __post_init__(self) -> None:
        for key, valid, cure in self._conditions():
            if not valid:
                value = getattr(self, key)
                shown = list(value) if isinstance(value, tuple) else value
                raise InputError(f"{key} is {shown}, but {cure}.")

    def _conditions(self) -> list[tuple[str, bool, str]]:
        layers, lon, lat = len(self.thickness), self.longitudes, self.latitudes
        return [
            (
                "cells",
                len(self.cells) == 2 and min(self.cells) >= 2,
                "must be two counts of 2 or more, east by north, such as [140, 180]",
            ),
            (
                "size_km",
                len(self.size_km) == 2 and min(self.size_km) > 0,
                "must be two lengths above 0, east by north, such as [1860, 2380]",
            ),
            (
                "longitudes",
                len(lon) == 2 and 0 < lon[1] - lon[0] < 360,
                "must be the western and the eastern one, such as [-80, -44] or [160, 200]",
            ),
            (
                "latitudes",
                len(lat) == 2 and -90 <= lat[0] <= lat[1] <= 90,
                "must be the southern and the northern one, between -90 and 90",
            ),
            (
                "thickness",
                layers > 0 and min(self.thickness) > 0,
                "each layer must be more than 0 m deep",
            ),
            (
                "density",
                len(self.density) == layers,
                f"must have one value for each of the {layers} layers of `thickness`",
            ),
            (
                "density",
                bool((np.diff(self.density) > 0).all()),
                "must increase downward: each layer must be denser than the one above it",
            ),
            (
                "density",
                all(900 <= value <= 1300 for value in self.density),
                "must lie between 900 and 1300 kg/m3. Add 1000 to values of sigma",
            ),
            ("wind_season", 0 <= self.wind_season <= 1, "must lie between 0 and 1"),
            ("viscosity", self.viscosity >= 0, "must be 0 m2/s or more"),
            ("slip", 0 <= self.slip <= 1, "must lie between 0 (no slip) and 1 (free slip)"),
            ("bottom_drag", self.bottom_drag >= 0, "must be 0 or more"),
        ]

    @property
    def depth(self) -> float:
        return float(sum(self.thickness))

    @property
    def spacing(self) -> tuple[float, float]:
        """In m."""
        return 1e3 * self.size_km[0] / self.cells[0], 1e3 * self.size_km[1] / self.cells[1]

    @property
    def divergence_viscosity(self) -> float:
        """It spares the eddies, and damps short gravity waves.

        An analysis excites those, and the time step would let them grow within a fast current.
        """
        return self.viscosity + _DIVERGENCE_SPEED * min(self.spacing)

    @property
    def buoyancy(self) -> np.ndarray:
        """The step in buoyancy at the top of each layer, in m/s2: g, then the reduced gravities."""
        return GRAVITY * np.append(1, np.diff(self.density) / self.density[0])

    @cached_property
    def sea(self) -> np.ndarray:
        """(y, x): true where there is water."""
        if self.land is None:
            return np.ones(self.cells[::-1], dtype=bool)
        picture = _read_picture(self.land)
        rows, columns = (
            (2 * np.arange(count) + 1) * drawn // (2 * count)
            for count, drawn in zip(self.cells[::-1], picture.shape, strict=True)
        )
        if not (sea := picture[np.ix_(rows, columns)]).any():
            raise InputError("land covers every cell. Draw some sea, as '.'.")
        return sea

    def coriolis(self) -> np.ndarray:
        """(y + 1,): at the southern wall, and at the northern side of each row."""
        south, north = self.latitudes
        return 2 * ROTATION * np.sin(np.radians(np.linspace(south, north, self.cells[1] + 1)))

    def wind(self) -> np.ndarray:
        """(y,): the mean eastward stress over the density, in m2/s2."""
        across = (np.arange(self.cells[1]) + 0.5) / self.cells[1]
        return -self.wind_stress / self.density[0] * np.cos(2 * np.pi * across)

    def season(self, seconds: float) -> float:
        """The wind over its mean, some seconds after a New Year. It is strongest in mid-January."""
        return 1 + self.wind_season * math.cos(2 * math.pi * ((seconds - 15 * DAY) % YEAR) / YEAR)

    def _internal_speed(self) -> float:
        """Of the fastest internal gravity wave that is to be expected, in m/s."""
        below = np.arange(len(self.thickness))
        pressure = np.cumsum(self.buoyancy)[np.minimum.outer(below, below)]
        root = np.sqrt(self.thickness + _SWELLING * (below == 0))
        squares = np.linalg.eigvalsh(root[:, None] * pressure * root)
        return math.sqrt(squares[-2]) if len(squares) > 1 else 0.0

    def time_step(self, asked: float | None) -> float:
        """The step that was asked for, if it is stable; or else the longest that divides a day."""
        limit, cause = min(self._limits())
        if limit < 1:
            raise InputError(f"no step of a second or more is stable, because of {cause}.")
        if asked is None:
            return float(max(n for n in range(1, int(limit) + 1) if DAY % n == 0))
        if not 0 < asked <= limit:
            raise InputError(
                f"dt is {asked:g} s, but must be above 0 and at most {int(limit)} s, because of "
                f"{cause}. Leave it out to have it chosen."
            )
        return asked

    def _limits(self) -> list[tuple[float, str]]:
        """In seconds, each with its cause."""
        wavenumber = math.hypot(*(1 / side for side in self.spacing))
        speed, spin = self._internal_speed(), float(np.abs(self.coriolis()).max())
        rates = [
            (wavenumber * 1.05 * speed, f"internal waves of up to {speed:.1f} m/s on this grid"),
            (wavenumber * 3.0, "currents on this grid"),
            (spin / 0.5, "the Earth's rotation"),
            (wavenumber**2 * 5 * self.divergence_viscosity, "the viscosity on this grid"),
            (2 * self.bottom_drag + GRIP, "the drag on the layers"),
        ]
        return [(1 / rate, cause) for rate, cause in rates if rate > 0]


def _read_picture(text: str) -> np.ndarray:
    """(y, x), from the south: true for sea."""
    rows = text.split()
    for number, row in enumerate(rows, 1):
        if other := set(row) - set(".#"):
            raise InputError(
                f"land has {min(other)!r} in its row {number}. Draw the basin in rows of '.' for "
                "sea and '#' for land, north first."
            )
        if len(row) != len(rows[0]):
            raise InputError(
                f"land has {len(row)} cells in its row {number}, but {len(rows[0])} in the first. "
                "Make the rows equally long."
            )
    if not rows:
        raise InputError("land is empty. Leave it out, or draw rows of '.' and '#'.")
    return np.array([[letter == "." for letter in row] for row in reversed(rows)])
