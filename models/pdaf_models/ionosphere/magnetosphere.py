"""The convection and aurora of high latitudes, as analytic patterns about each magnetic pole."""

import math
from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import EARTH_RADIUS, FIELD_HEIGHT
from pdaf_models.ionosphere.magnetism import POLES
from pdaf_models.ionosphere.weather import polar_cap_potential
from pdaf_py import kernel

_RADIUS = EARTH_RADIUS + FIELD_HEIGHT
_NIGHTWARD = math.sin(math.radians(3.0))  # the patterns' centre, from the pole
_THROAT = math.radians(15.0)  # plasma enters the cap an hour before noon
_OVAL_OUTSIDE, _OVAL_WIDTH = math.radians(2.0), math.radians(4.5)
_NUDGE = 1e-4  # radians, over which the potential is differenced


class Pattern(NamedTuple):
    """Places are the parts of their unit vectors across a pole's axis."""

    axes: np.ndarray  # (south and north, 3, 3): towards noon, dawn and the pole
    cap: float  # the distance from the centre at which the potential peaks
    potential: float  # V, from dawn to dusk
    lopsided: float  # from -1 to 1: how much By favours the dusk cell in the north
    oval: float  # its radius
    width: float
    flux: float  # W/m2, at the oval's mean peak


def pattern(sun: np.ndarray, by: float, bz: float, speed: float, power: float) -> Pattern:
    """From the unit vector to the Sun, the solar wind in nT and km/s, and a hemisphere's GW."""
    axes = np.empty((2, 3, 3))
    for side, sign in enumerate((-1, 1)):
        noon = sun - sum(sun * POLES[side]) * POLES[side]
        noon /= math.hypot(*noon)
        (a, b, c), (x, y, z) = noon, sign * POLES[side]
        axes[side] = noon, (b * z - c * y, c * x - a * z, a * y - b * x), POLES[side]
    kilovolts = float(polar_cap_potential(by, bz, speed))
    cap = math.radians(-3.8 + 8.48 * max(kilovolts, 10) ** 0.1875)  # after Siscoe (1982)
    oval, width = cap + _OVAL_OUTSIDE, _OVAL_WIDTH * (0.75 + kilovolts / 200)
    area = 2 * math.pi**1.5 * _RADIUS**2 * math.sin(oval) * width
    return Pattern(
        axes,
        math.sin(cap),
        1e3 * kilovolts,
        by / (abs(by) + abs(bz) + 3),
        math.sin(oval),
        width * math.cos(oval),
        1e9 * power / area,
    )


@kernel
def _at(given: Pattern, x: float, y: float, z: float) -> tuple[float, float]:
    """The potential in V, and the auroral energy flux in W/m2."""
    side = 1 if x * POLES[1, 0] + y * POLES[1, 1] + z * POLES[1, 2] > 0 else 0
    a = given.axes[side]
    noon = a[0, 0] * x + a[0, 1] * y + a[0, 2] * z + _NIGHTWARD
    dawn = a[1, 0] * x + a[1, 1] * y + a[1, 2] * z
    poleward = a[2, 0] * x + a[2, 1] * y + a[2, 2] * z
    if poleward < 0.4:
        return 0.0, 0.0
    # Two cells: a uniform field within the cap, which falls as the fourth power outside it.
    squared = (noon * noon + dawn * dawn) * (0.84 / given.cap) ** 2
    across = (dawn * math.cos(_THROAT) - noon * math.sin(_THROAT)) * 0.84 / given.cap
    cells = across / 0.731 * (1 + squared**4) ** -0.625
    round_cell = (1 - 2 * side) * 0.5 * given.lopsided / (1 + squared) ** 3
    fading = min(1.0, (poleward - 0.4) / 0.3)
    potential = 0.5 * given.potential * (cells + round_cell) * fading * fading * (3 - 2 * fading)

    distance = math.hypot(noon, dawn)
    off = ((distance - given.oval) / given.width) ** 2
    nightly = 1 - 0.55 * noon / max(distance, 1e-9)
    return potential, given.flux * nightly * math.exp(-off) if off < 9 else 0.0


@kernel
def impose(given: Pattern, samples: np.ndarray, site: np.ndarray) -> None:
    """Add each cell's mean E x B drift to `site`, and set its variance and the aurora.

    `samples` has (columns, points, up and east and north, 3) unit vectors. A coarse cell has
    several points, so that the Joule heat does not depend on the grid.
    """
    points = samples.shape[1]
    for i in range(len(samples)):
        b_east, b_north, b_up = site[r.B_EAST, i], site[r.B_NORTH, i], site[r.B_UP, i]
        to_speed = 1 / (_NUDGE * _RADIUS * site[r.FIELD, i])
        east = north = squares = flux = 0.0
        for p in range(points):
            x, y, z = samples[i, p, 0, 0], samples[i, p, 0, 1], samples[i, p, 0, 2]
            potential, aurora = _at(given, x, y, z)
            if potential != 0:
                e, n = samples[i, p, 1], samples[i, p, 2]
                to_east = _at(given, x + _NUDGE * e[0], y + _NUDGE * e[1], z + _NUDGE * e[2])[0]
                to_north = _at(given, x + _NUDGE * n[0], y + _NUDGE * n[1], z + _NUDGE * n[2])[0]
                one, other = to_speed * (potential - to_east), to_speed * (potential - to_north)
                east, north, squares = east + one, north + other, squares + one**2 + other**2
            flux += aurora
        east, north = east / points, north / points
        # No field lies along B.
        up = -(east * b_east + north * b_north) * b_up / (b_up * b_up + 0.01)
        site[r.DRIFT_EAST, i] += north * b_up - up * b_north
        site[r.DRIFT_NORTH, i] += up * b_east - east * b_up
        site[r.DRIFT_UP, i] += east * b_north - north * b_east
        site[r.DRIFT_VARIANCE, i] = max(0.0, squares / points - east * east - north * north)
        site[r.AURORA, i] = flux / points
