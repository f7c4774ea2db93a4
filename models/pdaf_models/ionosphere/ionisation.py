"""What light and auroral electrons do to a column: the rates of ionising, splitting and heating."""

import math

import numpy as np

from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere import spectrum
from pdaf_models.ionosphere.constants import BOLTZMANN, CHARGE, EARTH_RADIUS, MASSES, Calibration
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import kernel, lanes

Vector = lanes.Vector

_SHADOW = EARTH_RADIUS + 110e3  # light that passes lower is lost on its way
_DARK = 1e30  # 1/m2
_NIGHT_SLANT = 1.5
_AURORA = (2.0, 0.96), (0.15, 0.04)  # keV of each Maxwellian, and its share of the energy flux


@kernel
def irradiate(
    column: np.ndarray,
    place: np.ndarray,
    levels: Levels,
    calibration: Calibration,
    sunlight: np.ndarray,
    night_sky: np.ndarray,
) -> None:
    """Sets the rows from IONISED to SUNLIT, and adds to HEAT."""
    c, site = lanes.vectors(column), lanes.vectors(place)
    for row in range(r.IONISED, r.SUNLIT + 1):
        for k in range(1, levels.top + 1):
            c[row, k] = lanes.splat(0.0)
    for s in range(r.N2 + 1):
        k = levels.top
        above = c[s, k] * (_height(c, s, k, levels) - 0.5 * levels.thickness[k])
        for k in range(levels.top, 0, -1):
            c[r.OVERHEAD + s, k] = _NIGHT_SLANT * (above + 0.5 * levels.thickness[k] * c[s, k])
            above += levels.thickness[k] * c[s, k]
    _absorb(column, levels, night_sky)
    _slant(c, site[r.COS_ZENITH], levels)
    _absorb(column, levels, sunlight)
    if lanes.anywhere(site[r.AURORA] > 0.0):
        _precipitate(c, site[r.AURORA], levels, calibration)


@lanes.inline
def _height(c: np.ndarray, s: int, k: int, levels: Levels) -> Vector:
    return BOLTZMANN / (MASSES[s] * levels.gravity[k]) * c[r.TEMPERATURE, k]


@lanes.inline
def _slant(c: np.ndarray, cosine: Vector, levels: Levels) -> None:
    """By Chapman's function, in the form of Smith and Smith (1972). It holds past the horizon."""
    sine = lanes.sqrt(1.0 - cosine * cosine)
    lowest = lanes.where(cosine < 0.0, sine, 1.0)  # the ray's least radius, over the cell's
    twilight = lanes.anywhere(cosine < 0.0)
    for k in range(1, levels.top + 1):
        lit = lanes.where(cosine < 0.0, lowest * levels.radius[k] - _SHADOW, 1.0) > 0.0
        c[r.SUNLIT, k] = lanes.where(lit, 1.0, 0.0)
        if not lanes.anywhere(lit):
            continue
        for s in range(r.N2 + 1):
            x = levels.radius[k] / _height(c, s, k, levels)
            root = lanes.sqrt(0.5 * x)
            y = root * abs(cosine)
            upper = lanes.where(y < 8.0, 1.0606963 + 0.55643831 * y, 0.56498823)
            lower = lanes.where(y < 8.0, 1.0619896 + y * (1.7245609 + y), 0.06651874 + y)
            path = upper / lower
            if twilight:
                both_ways = 2.0 * lanes.sqrt(lowest) * lanes.exp(x * (1.0 - lowest))
                path = lanes.where(cosine < 0.0, both_ways - path, path)
            path *= math.sqrt(math.pi) / _NIGHT_SLANT * root
            c[r.OVERHEAD + s, k] = lanes.where(lit, path * c[r.OVERHEAD + s, k], _DARK)
    for k in range(1, levels.top + 1):
        if not lanes.anywhere(c[r.SUNLIT, k] > 0.0):
            c[r.OVERHEAD + r.O2, k] = lanes.splat(_DARK)


@kernel
def _absorb(column: np.ndarray, levels: Levels, table: np.ndarray) -> None:
    """Beer's law for each bin. A dark lane gains exactly nothing."""
    c = lanes.vectors(column)
    for k in range(1, levels.top + 1):
        lit = c[r.OVERHEAD + r.O2, k] < _DARK
        if not lanes.anywhere(lit):
            continue
        o, o2, n2 = c[r.OXYGEN, k], c[r.O2, k], c[r.N2, k]
        path_o, path_o2, path_n2 = -c[r.OVERHEAD, k], -c[r.OVERHEAD + 1, k], -c[r.OVERHEAD + 2, k]
        on_o = on_o2 = on_n2 = ion_o2 = ion_n2 = heat = secondaries = lanes.splat(0.0)
        for i in range(len(table)):
            by_o, by_o2, by_n2 = table[i, 0], table[i, 1], table[i, 2]
            depth = lanes.fma(by_o, path_o, lanes.fma(by_o2, path_o2, by_n2 * path_n2))
            flux = table[i, spectrum.FLUX] * lanes.exp(lanes.maximum(depth, -60.0))
            on_o, on_o2 = lanes.fma(flux, by_o, on_o), lanes.fma(flux, by_o2, on_o2)
            on_n2 = lanes.fma(flux, by_n2, on_n2)
            ion_o2 = lanes.fma(flux, table[i, spectrum.IONISES + r.O2], ion_o2)
            ion_n2 = lanes.fma(flux, table[i, spectrum.IONISES + r.N2], ion_n2)
            absorbed = flux * lanes.fma(by_o, o, lanes.fma(by_o2, o2, by_n2 * n2))
            heat = lanes.fma(absorbed, table[i, spectrum.HEATS], heat)
            secondaries = lanes.fma(absorbed, table[i, spectrum.SECONDARIES], secondaries)
        lit_part = lanes.where(lit, 1.0, 0.0)
        c[r.IONISED + r.OXYGEN, k] += lit_part * o * on_o
        c[r.IONISED + r.O2, k] += lit_part * o2 * ion_o2
        c[r.IONISED + r.N2, k] += lit_part * n2 * ion_n2
        c[r.SPLIT_O2, k] += lit_part * o2 * (on_o2 - ion_o2)
        c[r.SPLIT_N2, k] += lit_part * n2 * (on_n2 - ion_n2)
        c[r.HEAT, k] += lit_part * heat
        _strike(c, k, lit_part * secondaries)


@lanes.inline
def _strike(c: np.ndarray, k: int, pairs: Vector) -> None:
    """Share out the ion pairs that fast electrons make (Rees 1989). They split N2 as often."""
    o, o2, n2 = 0.56 * c[r.OXYGEN, k], c[r.O2, k], 0.92 * c[r.N2, k]
    each = pairs / (o + o2 + n2)
    c[r.IONISED + r.OXYGEN, k] += each * o
    c[r.IONISED + r.O2, k] += each * o2
    c[r.IONISED + r.N2, k] += each * n2
    c[r.SPLIT_N2, k] += each * n2


@lanes.inline
def _precipitate(c: np.ndarray, flux: Vector, levels: Levels, calibration: Calibration) -> None:
    """Maxwellian electrons lose their energy as Roble and Ridley (1987) fitted it."""
    for k in range(1, levels.top + 1):
        overhead = BOLTZMANN / levels.gravity[k] * c[r.NUMBER, k] * c[r.TEMPERATURE, k]  # kg/m2
        depth, lost = 0.606 * lanes.log(overhead * (1 / 4e-5)), lanes.splat(0.0)
        for energy, share in _AURORA:
            y = depth - math.log(energy)
            first = 3.233 * lanes.exp(2.56588 * y - 2.2541 * lanes.exp(0.7297198 * y))
            second = 1.106907 * lanes.exp(1.71349 * y - 1.8835444 * lanes.exp(0.86472135 * y))
            lost += share * lanes.maximum(first + second, 1e-30)
        power = 0.5 * flux * lost * c[r.MASS, k] / overhead
        c[r.HEAT, k] += calibration.heating_efficiency * power
        _strike(c, k, power * (1 / (spectrum.ION_PAIR * CHARGE)))
