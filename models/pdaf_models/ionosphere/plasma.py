"""Ions in the electric and magnetic fields: their collisions, temperature and motion.

Ions have no inertia here. The collision frequencies are those of Schunk and Nagy (2009).
"""

import numpy as np

from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import (
    BOLTZMANN,
    CHARGE,
    EARTH_RADIUS,
    FIELD_HEIGHT,
    MASSES,
    MOLECULAR_ION_MASS,
    TOPSIDE,
    Calibration,
)
from pdaf_models.ionosphere.diffusion import on_face, set_flux, solve
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import kernel, lanes

Vector = lanes.Vector

ION_MASS = MASSES[r.OXYGEN]
COULOMB = 4.8e-13 * CHARGE  # W/K between an O+ ion and one electron in a m3, times Te^1.5
_FASTEST_DIFFUSION = 2e8  # m2/s; the horizontal part of the motion along the field is explicit
_FASTEST_OUTFLOW = 100.0  # m/s, into the plasmasphere


@lanes.inline
def _along(site: np.ndarray, east: Vector, north: Vector, up: Vector) -> Vector:
    return east * site[r.B_EAST] + north * site[r.B_NORTH] + up * site[r.B_UP]


@lanes.inline
def _frequency(c: np.ndarray, k: int, warmth: Vector, calibration: Calibration) -> Vector:
    """Of O+ with the neutrals. `warmth` is the mean of their temperatures."""
    resonant = calibration.burnside_factor * 2.39e-17 * lanes.sqrt(warmth) * c[r.OXYGEN, k]
    return resonant + 6.82e-16 * c[r.N2, k] + 6.64e-16 * c[r.O2, k]


@kernel
def collide(
    column: np.ndarray, place: np.ndarray, levels: Levels, calibration: Calibration
) -> None:
    """Ion drag, Joule heat, the ions' temperature, and the velocity of O+ without diffusion.

    With d the E x B drift less the wind, across the field b, and x the gyrofrequency over the
    collision frequency, an ion slips through the neutrals at (x² d + x b x d) / (1 + x²).
    """
    c, site = lanes.vectors(column), lanes.vectors(place)
    b_east, b_north, b_up = site[r.B_EAST], site[r.B_NORTH], site[r.B_UP]
    for k in range(1, levels.top + 1):
        force = CHARGE * ((EARTH_RADIUS + FIELD_HEIGHT) / levels.radius[k]) ** 3 * site[r.FIELD]
        u, v, w = c[r.U, k], c[r.V, k], c[r.W + r.OXYGEN, k]
        parallel = _along(site, u, v, w)
        east = site[r.DRIFT_EAST] - u + parallel * b_east
        north = site[r.DRIFT_NORTH] - v + parallel * b_north
        up = site[r.DRIFT_UP] - w + parallel * b_up
        squared = east * east + north * north + up * up + site[r.DRIFT_VARIANCE]

        neutral, electron = c[r.TEMPERATURE, k], c[r.ELECTRON_TEMPERATURE, k]
        atomic, molecular = c[r.O_PLUS, k], c[r.O2_PLUS, k] + c[r.NO_PLUS, k]
        c[r.ELECTRONS, k] = atomic + molecular
        frequency = _frequency(c, k, neutral, calibration)
        unbound = frequency * ION_MASS / force  # 1 / x
        c[r.SLIP, k] = squared / (1.0 + unbound * unbound)

        # Collisions with the neutrals warm the ions by friction, and the electrons warm them too.
        mass = c[r.MASS, k] / c[r.NUMBER, k]
        to_neutrals = 3 * BOLTZMANN * ION_MASS * frequency / (ION_MASS + mass)
        to_electrons = COULOMB * c[r.ELECTRONS, k] / (electron * lanes.sqrt(electron))
        rubbed = neutral + mass * c[r.SLIP, k] * (1 / (3 * BOLTZMANN))
        ion = (to_neutrals * rubbed + to_electrons * electron) / (to_neutrals + to_electrons)
        c[r.ION_TEMPERATURE, k] = ion

        friction = ION_MASS * _frequency(c, k, 0.5 * (ion + neutral), calibration)
        pressure = BOLTZMANN * (ion + electron)
        c[r.AMBIPOLAR, k] = pressure / (friction + pressure * (1 / _FASTEST_DIFFUSION))
        unbound = friction / force
        bound = 1.0 / (1.0 + unbound * unbound)
        c[r.ION_U, k] = u + bound * (east + unbound * (b_north * up - b_up * north))
        c[r.ION_V, k] = v + bound * (north + unbound * (b_up * east - b_east * up))
        c[r.ION_W, k] = w + bound * (up + unbound * (b_east * north - b_north * east))

        frequency = 4.3e-16 * (c[r.N2, k] + c[r.O2, k]) + 2.4e-16 * c[r.OXYGEN, k]
        heavy = frequency * MOLECULAR_ION_MASS / force
        of_atomic, of_molecular = (
            atomic * unbound * bound,
            molecular * heavy / (1.0 + heavy * heavy),
        )
        pedersen, each = force * (of_atomic + of_molecular), 1.0 / c[r.MASS, k]
        c[r.PEDERSEN, k] = pedersen * each
        c[r.HALL, k] = force * (of_atomic * unbound + of_molecular * heavy) * each
        c[r.HEAT, k] = calibration.joule_factor * pedersen * squared


@lanes.inline
def _settling(c: np.ndarray, k: int, levels: Levels) -> Vector:
    """On a face: -d log n / dz of O+ at rest."""
    below = c[r.ION_TEMPERATURE, k - 1] + c[r.ELECTRON_TEMPERATURE, k - 1]
    above = c[r.ION_TEMPERATURE, k] + c[r.ELECTRON_TEMPERATURE, k]
    weight = ION_MASS / BOLTZMANN * levels.face_gravity[k]
    return 2.0 * ((above - below) * (1 / levels.spacing[k]) + weight) / (above + below)


@kernel
def add_diffusion(column: np.ndarray, place: np.ndarray, levels: Levels) -> None:
    """Add to the velocity of O+ its slide along the field, under gravity and its own pressure."""
    c, site = lanes.vectors(column), lanes.vectors(place)
    for k in range(2, levels.top + 1):
        rise = lanes.log(c[r.O_PLUS, k] / c[r.O_PLUS, k - 1]) * (1 / levels.spacing[k])
        c[r.SCRATCH, k] = rise + _settling(c, k, levels)
    for k in range(1, levels.top + 1):
        excess = 0.5 * (c[r.SCRATCH, max(k, 2)] + c[r.SCRATCH, min(k + 1, levels.top)])
        slide = -c[r.AMBIPOLAR, k] * (site[r.B_UP] * excess + c[r.SLOPE, k])
        c[r.ION_U, k] += slide * site[r.B_EAST]
        c[r.ION_V, k] += slide * site[r.B_NORTH]
        c[r.ION_W, k] += slide * site[r.B_UP]


@kernel
def lift(column: np.ndarray, place: np.ndarray, levels: Levels, dt: float) -> None:
    """The vertical transport of O+. The top cell also holds all that lies above the grid."""
    c, site, top = lanes.vectors(column), lanes.vectors(place), levels.top
    b_up = site[r.B_UP]
    c[r.UPWARD, 1] = c[r.DOWNWARD, 1] = lanes.splat(0.0)
    for k in range(2, top + 1):
        diffusivity = on_face(c, r.AMBIPOLAR, k) * b_up
        pull = on_face(c, r.SLOPE, k) + b_up * _settling(c, k, levels)
        drift = on_face(c, r.ION_W, k) - diffusivity * pull
        set_flux(c, k, drift, diffusivity * b_up * (1 / levels.spacing[k]))
        c[r.CAPACITY, k - 1] = lanes.splat(1.0)
    held, crossing = 1 + TOPSIDE / levels.thickness[top], dt / levels.thickness[top]
    outflow = lanes.maximum(-site[r.ION_INFLOW], 0.0) / c[r.O_PLUS, top]
    c[r.CAPACITY, top] = held + crossing * lanes.minimum(outflow, _FASTEST_OUTFLOW)
    c[r.O_PLUS, top] = held * c[r.O_PLUS, top] + crossing * lanes.maximum(site[r.ION_INFLOW], 0.0)
    solve(column, r.O_PLUS, levels, dt)
