"""The vertical motion of O, O2, N2 and N, which is not hydrostatic.

Each gas has its own velocity w, on the faces, and

    dw/dt + w dw/dz = -(kT/m) d log(nT)/dz - g + (u² + v²)/r + 2 Omega u cos(lat) - friction,

where the friction with the other gases is molecular diffusion. A step is backward Euler,
linearised: the changes of n and T that the new w will make are put into the equation, which leaves
one system of 4 x 4 blocks along the column. So sound, buoyancy and friction do not limit the step.
"""

import numpy as np

from pdaf_models.ionosphere import gas
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import BOLTZMANN, EARTH_SPIN, MASSES, Calibration
from pdaf_models.ionosphere.diffusion import on_face
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import kernel, lanes

GASES = 4
_LARGEST_CHANGE = 0.4  # of a density or a temperature, for which the linear form is trusted
_MOST_PIECES = 100
_TURBULENT_BELOW = 145e3  # m

# Rows of the work array. A cell's log n gains dt (GAIN w(below) - LOSS w(above)), and its log T
# gains dt (WARMING w(below) - COOLING w(above)) with the mean w of the particles.
_GAIN, _LOSS, _SHARE, _RISE, _FACE = (GASES * i for i in range(5))
_WARMING, _COOLING, _STEEPNESS = range(5 * GASES, 5 * GASES + 3)
_ROWS = _STEEPNESS + 1
_SOLVED = 2 * GASES  # the last column of a block's [diagonal | upper | right side]


def work_arrays(levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    size = levels.top + 2
    return np.zeros((_ROWS, size, lanes.WIDTH)), np.zeros((size, GASES, _SOLVED + 1, lanes.WIDTH))


@kernel
def move(
    column: np.ndarray,
    place: np.ndarray,
    levels: Levels,
    calibration: Calibration,
    dt: float,
    work: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """A column that is far from balance, as after an analysis, takes the step in pieces."""
    left = lanes.splat(dt)
    for _ in range(_MOST_PIECES):
        span = lanes.where(left > 0.0, left, dt)
        _linearise(column, levels, work)
        _solve(lanes.vectors(column), lanes.vectors(place), levels, span, lanes.vectors(work),
               lanes.vectors(blocks))  # fmt: skip
        piece = lanes.minimum(left, _LARGEST_CHANGE / _fastest(levels, work, blocks))
        _apply(lanes.vectors(column), levels, piece, piece / span, lanes.vectors(work),
               lanes.vectors(blocks))  # fmt: skip
        left -= piece
        if not lanes.anywhere(left > 0.0):
            break
    _stir(lanes.vectors(column), levels, calibration, dt, lanes.vectors(work))


@kernel
def _linearise(column: np.ndarray, levels: Levels, work: np.ndarray) -> None:
    c, x, top = lanes.vectors(column), lanes.vectors(work), levels.top
    for k in range(1, top + 1):
        number = lanes.splat(0.0)
        for s in range(GASES):
            ratio = c[s, k] / c[s, k - 1]
            root = lanes.sqrt(ratio)
            x[_RISE + s, k], x[_FACE + s, k] = lanes.log(ratio), c[s, k - 1] * root
            x[_GAIN + s, k] = levels.lower_area[k] / root
            x[_LOSS + s, k - 1] = levels.upper_area[k - 1] * root if k > 1 else lanes.splat(0.0)
            number += x[_FACE + s, k]
        each = 1.0 / number
        for s in range(GASES):
            x[_SHARE + s, k] = x[_FACE + s, k] * each
        x[_STEEPNESS, k] = lanes.log(c[r.TEMPERATURE, k] / c[r.TEMPERATURE, k - 1])
    for k in range(1, top + 1):
        atoms, molecules = c[r.OXYGEN, k] + c[r.N, k], c[r.O2, k] + c[r.N2, k]
        work_done = (atoms + molecules) / gas.heat_capacity(atoms, molecules)
        half = 0.5 / levels.thickness[k]
        x[_WARMING, k] = work_done * levels.lower_area[k] - half * x[_STEEPNESS, k]
        x[_COOLING, k] = work_done * levels.upper_area[k] + half * x[_STEEPNESS, k + 1]


@lanes.inline
def _solve(
    c: np.ndarray, site: np.ndarray, levels: Levels, dt: lanes.Vector, x: np.ndarray, m: np.ndarray
) -> None:
    """Each gas's equation is taken over kT/m. Leaves the new velocities in m[:, :, _SOLVED]."""
    often = 1.0 / dt
    for k in range(1, levels.top + 1):
        across = 1.0 / levels.spacing[k]
        cold_below, cold = 0.5 / c[r.TEMPERATURE, k - 1], 0.5 / c[r.TEMPERATURE, k]
        u, v = on_face(c, r.U, k), on_face(c, r.V, k)
        lift = (u * u + v * v) * (1 / levels.radius[k]) + 2 * EARTH_SPIN * site[r.COS_LAT] * u
        weight = levels.face_gravity[k] - lift
        stickiness = 1.0 / gas.three_quarters(on_face(c, r.TEMPERATURE, k))

        # What the gases' mean velocity on the face below comes to, by those on this face.
        for q in range(GASES, _SOLVED + 1):
            total = lanes.splat(0.0)
            for s in range(GASES):
                total = lanes.fma(x[_SHARE + s, k - 1], m[k - 1, s, q], total)
            m[levels.top + 1, 0, q] = total

        for s in range(GASES):
            heavy = MASSES[s] / BOLTZMANN
            above = dt * (across - heavy * weight * cold)
            below = dt * (across + heavy * weight * cold_below)
            inertia, w = heavy * (cold + cold_below), c[r.W + s, k]
            rising = inertia * across * lanes.maximum(w, 0.0)
            sinking = inertia * across * lanes.maximum(-w, 0.0)

            by_heat = above * x[_WARMING, k] + below * x[_COOLING, k - 1]
            own = inertia * often + rising + sinking
            own += dt * across * (x[_GAIN + s, k] + x[_LOSS + s, k - 1])
            for q in range(GASES):
                both_molecules = r.O2 <= s <= r.N2 and r.O2 <= q <= r.N2
                ease = gas.MOLECULE_DIFFUSION if both_molecules else gas.ATOM_DIFFUSION
                friction = x[_FACE + q, k] * stickiness * (0.0 if q == s else 1 / ease)
                own += friction
                m[k, s, q] = by_heat * x[_SHARE + q, k] - friction
                m[k, s, GASES + q] = -above * x[_COOLING, k] * x[_SHARE + q, k + 1]
            m[k, s, s] += own
            m[k, s, GASES + s] -= dt * across * x[_LOSS + s, k] + sinking
            pressure = (x[_RISE + s, k] + x[_STEEPNESS, k]) * across
            m[k, s, _SOLVED] = inertia * (w * often - weight) - pressure

            # Take out the face below.
            alone, shared = dt * across * x[_GAIN + s, k - 1] + rising, below * x[_WARMING, k - 1]
            for q in range(GASES, _SOLVED + 1):
                known = alone * m[k - 1, s, q] + shared * m[levels.top + 1, 0, q]
                m[k, s, _SOLVED if q == _SOLVED else q - GASES] += known
        _eliminate(m, k)
    for k in range(levels.top - 1, 0, -1):
        for s in range(GASES):
            for q in range(GASES):
                m[k, s, _SOLVED] -= m[k, s, GASES + q] * m[k + 1, q, _SOLVED]


@lanes.inline
def _eliminate(m: np.ndarray, k: int) -> None:
    """Gauss-Jordan. The diagonal rules, so no rows are swapped."""
    for s in range(GASES):
        pivot = 1.0 / m[k, s, s]
        for q in range(s + 1, _SOLVED + 1):
            m[k, s, q] *= pivot
        for other in range(GASES):
            if other != s:
                factor = -m[k, other, s]
                for q in range(s + 1, _SOLVED + 1):
                    m[k, other, q] = lanes.fma(factor, m[k, s, q], m[k, other, q])


@lanes.inline
def _fastest(levels: Levels, work: np.ndarray, blocks: np.ndarray) -> lanes.Vector:
    """The highest rate at which a cell fills or empties."""
    x, m, rate = lanes.vectors(work), lanes.vectors(blocks), lanes.splat(1e-30)
    for k in range(1, levels.top + 1):
        for s in range(GASES):
            faces = lanes.maximum(x[_GAIN + s, k], x[_LOSS + s, k - 1])
            rate = lanes.maximum(abs(m[k, s, _SOLVED]) * faces, rate)
    return rate


@lanes.inline
def _apply(
    c: np.ndarray,
    levels: Levels,
    dt: lanes.Vector,
    share: lanes.Vector,
    x: np.ndarray,
    m: np.ndarray,
) -> None:
    for k in range(1, levels.top + 1):
        warming = lanes.splat(0.0)
        for s in range(GASES):
            below = m[k, s, _SOLVED]
            above = m[k + 1, s, _SOLVED] if k < levels.top else lanes.splat(0.0)
            c[s, k] *= 1.0 + dt * (x[_GAIN + s, k] * below - x[_LOSS + s, k] * above)
            warming += x[_WARMING, k] * x[_SHARE + s, k] * below
            warming -= x[_COOLING, k] * x[_SHARE + s, k + 1] * above
            c[r.W + s, k] += share * (below - c[r.W + s, k])
        c[r.TEMPERATURE, k] *= 1.0 + dt * warming
        gas.add_up(c, k)


@lanes.inline
def _stir(
    c: np.ndarray, levels: Levels, calibration: Calibration, dt: float, x: np.ndarray
) -> None:
    """Eddies even out each gas's share of the mass. They are slow enough for an explicit step."""
    top = min(levels.top, int(np.searchsorted(levels.height, _TURBULENT_BELOW)))
    for k in range(1, top + 1):
        speed = gas.eddy_diffusivity(levels, k, calibration) / levels.spacing[k]
        exchanged = min(dt * speed, 0.1 * levels.spacing[k]) * (k < top)
        ratio = lanes.sqrt(c[r.MASS, k] / c[r.MASS, k - 1])
        for s in range(GASES):
            x[_FACE + s, k] = exchanged * (c[s, k - 1] * ratio - c[s, k] / ratio)
    for k in range(1, top):
        for s in range(GASES):
            c[s, k] += levels.lower_area[k] * x[_FACE + s, k]
            c[s, k] -= levels.upper_area[k] * x[_FACE + s, k + 1]
        gas.add_up(c, k)
