"""The slow part of a step: the momentum and the thickness of each layer, on a C grid.

    du/dt + (f + curl u) k x u = -grad(M + |u|²/2) + wind + viscosity - drag
    dh/dt + div(h u) = 0

M is the Montgomery potential. The vorticity flux conserves energy (Sadourny 1975). Velocities step
first and thicknesses follow, each by a predictor and a corrector.

A layer is flat, `row` cells to a row, so that each loop is long and vectorises. u[c] lies on the
east side of cell c, v[c] on its north side, and a vorticity on its north-east corner. Where a loop
runs from one row into the next it spoils only the outermost cells of the halo.
"""

from typing import Any, NamedTuple

import numpy as np

from pdaf_py import kernel

HALO = 5
"""The cells that one step reaches across."""

# How far the predictor looks ahead. Half a step would let inertial oscillations grow slowly.
_AHEAD = 0.55
_EKMAN_DEPTH = 50.0  # m; the wind acts on all layers that lie so near to the surface
_THIN = 25.0  # m; a thinner layer sticks to what lies below it, the more the thinner it is
_SMOOTHING = 1 / 24  # times the speed and the spacing cubed, it is the biharmonic viscosity
_FILM = 1e-3  # m; what currents leave of a layer that vanishes
# A side carries at most this many times the thickness of the cell that it drains. So no thickness
# turns negative while the Courant numbers of a cell's outflows add up to less than its inverse.
_DRAIN = 1.5


class Physics(NamedTuple):
    """In SI units."""

    row: int
    dt: float
    per_dx: float
    per_dy: float
    depth: float
    viscosity: float
    divergence_viscosity: float
    bottom_drag: float
    grip: float
    coast: float  # the weight of the vorticity there


def work_arrays(layers: int) -> int:
    return max(15, 6 + 2 * layers)


@kernel
def _around(i: int, row: int) -> tuple[Any, ...]:
    """The i-th inner cell, and those east, west, north and south of it.

    They are unsigned, since an index that might count from the end stops vectorisation.
    """
    c = i + row
    return np.uint64(c), np.uint64(c + 1), np.uint64(c - 1), np.uint64(c + row), np.uint64(c - row)


@kernel
def _inner(array: np.ndarray, row: int) -> int:
    return len(array) - 2 * row - 1


@kernel
def push(
    state: np.ndarray,
    fixed: np.ndarray,
    work: np.ndarray,
    buoyancy: np.ndarray,
    season: float,
    p: Physics,
) -> int:
    """Step the velocities under the present surface. Returns how many thicknesses are invalid.

    state  (3, layers, cells): h, u and v.
    fixed  (4, cells): the sea, the corners that touch no land, f and the wind.
    work   (`work_arrays`, cells). Its first three become the depth of the water, and the
           transports east and north.
    """
    sea, stress = fixed[0], fixed[3]
    water, east, north, above, potential = work[0], work[1], work[2], work[3], work[4]
    wind, curl, shear = work[5], work[6], work[7]
    ahead, force, terms = work[8:10], work[10:12], work[12:15]
    layers, invalid, stirred = state.shape[1], 0, min(_EKMAN_DEPTH, p.depth)
    for c in range(len(water)):
        water[c] = east[c] = north[c] = above[c] = potential[c] = 0.0
    for k in range(layers):
        h = state[0, k]
        for c in range(len(water)):
            water[c] += h[c]
            invalid += not h[c] >= 0
    for k in range(layers):
        h, u, v, step = state[0, k], state[1, k], state[2, k], buoyancy[k]
        for c in range(len(water)):
            potential[c] += step * (water[c] - p.depth - above[c])
            share = min(max(stirred - above[c], 0.0), h[c]) / (h[c] + 1e-9)
            wind[c] = season / stirred * stress[c] * share
            above[c] += h[c]
        below, lowest = min(k + 1, layers - 1), k == layers - 1
        _shear(u, v, fixed[1], curl, shear, p)
        _force(h, u, v, state[1, below], state[2, below], shear, wind, lowest, force, p)
        _terms(h, u, v, potential, fixed[2], terms, p)
        _accelerate(u, v, terms, force, sea, _AHEAD * p.dt, ahead, p)
        _terms(h, ahead[0], ahead[1], potential, fixed[2], terms, p)
        _accelerate(u, v, terms, force, sea, p.dt, ahead, p)
        new_u, new_v = ahead[0], ahead[1]
        for i in range(_inner(u, p.row)):
            c, e, _, n, _ = _around(i, p.row)
            u[c], v[c] = new_u[c], new_v[c]
            east[c] += 0.5 * (h[c] + h[e]) * new_u[c]
            north[c] += 0.5 * (h[c] + h[n]) * new_v[c]
    return invalid


@kernel
def _shear(
    u: np.ndarray,
    v: np.ndarray,
    offshore: np.ndarray,
    curl: np.ndarray,
    shear: np.ndarray,
    p: Physics,
) -> None:
    """The stress at corners: a plain viscosity, and a biharmonic one that grows with the speed."""
    for i in range(_inner(u, p.row)):
        c, e, _, n, _ = _around(i, p.row)
        weight = 1.0 if offshore[c] else p.coast
        curl[c] = weight * ((v[e] - v[c]) * p.per_dx - (u[n] - u[c]) * p.per_dy)
    length = _SMOOTHING / max(p.per_dx, p.per_dy)
    for i in range(_inner(u, p.row)):
        c, e, w, n, s = _around(i, p.row)
        speed = 0.5 * (abs(u[c] + u[n]) + abs(v[c] + v[e]))
        peak = 4 * curl[c] - (curl[e] + curl[w]) - (curl[n] + curl[s])
        shear[c] = p.viscosity * curl[c] + length * speed * peak * offshore[c]


@kernel
def _force(
    h: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    below_u: np.ndarray,
    below_v: np.ndarray,
    shear: np.ndarray,
    wind: np.ndarray,
    lowest: bool,
    force: np.ndarray,
    p: Physics,
) -> None:
    """Wind and friction. A layer that runs out sticks to the one below, or to the floor."""
    drag, afloat = (p.bottom_drag, 0.0) if lowest else (0.0, 1.0)
    along_x, along_y = force[0], force[1]
    for i in range(_inner(u, p.row)):
        c, e, w, n, s = _around(i, p.row)
        grip_u = p.grip * max(1 - min(h[c], h[e]) * (1 / _THIN), 0.0)
        grip_v = p.grip * max(1 - min(h[c], h[n]) * (1 / _THIN), 0.0)
        du = grip_u * (afloat * below_u[c] - u[c]) - drag * u[c] - (shear[c] - shear[s]) * p.per_dy
        dv = grip_v * (afloat * below_v[c] - v[c]) - drag * v[c] + (shear[c] - shear[w]) * p.per_dx
        along_x[c], along_y[c] = du + 0.5 * (wind[c] + wind[e]), dv


@kernel
def _terms(
    h: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    potential: np.ndarray,
    coriolis: np.ndarray,
    terms: np.ndarray,
    p: Physics,
) -> None:
    """At corners the fluxes of vorticity; at centres all that acts through its gradient."""
    turn_u, turn_v, head = terms[0], terms[1], terms[2]
    for i in range(_inner(h, p.row)):
        c, e, w, n, s = _around(i, p.row)
        ne = n + np.uint64(1)
        vorticity = (v[e] - v[c]) * p.per_dx - (u[n] - u[c]) * p.per_dy
        south, north = h[c] + h[e], h[n] + h[ne]
        spin = 0.5 * (coriolis[c] + vorticity) / (south + north + 1e-9)
        divergence = (u[c] - u[w]) * p.per_dx + (v[c] - v[s]) * p.per_dy
        energy = 0.25 * (u[c] * u[c] + u[w] * u[w] + v[c] * v[c] + v[s] * v[s])
        for_u = spin * ((h[c] + h[n]) * v[c] + (h[e] + h[ne]) * v[e])
        for_v = spin * (south * u[c] + north * u[n])
        turn_u[c], turn_v[c] = for_u, for_v
        head[c] = potential[c] + energy - p.divergence_viscosity * divergence


@kernel
def _accelerate(
    u: np.ndarray,
    v: np.ndarray,
    terms: np.ndarray,
    force: np.ndarray,
    sea: np.ndarray,
    dt: float,
    new: np.ndarray,
    p: Physics,
) -> None:
    turn_u, turn_v, head = terms[0], terms[1], terms[2]
    along_x, along_y, new_u, new_v = force[0], force[1], new[0], new[1]
    for i in range(_inner(u, p.row)):
        c, e, w, n, s = _around(i, p.row)
        du = along_x[c] + (turn_u[c] + turn_u[s]) - (head[e] - head[c]) * p.per_dx
        dv = along_y[c] - (turn_v[c] + turn_v[w]) - (head[n] - head[c]) * p.per_dy
        new_u[c], new_v[c] = u[c] + dt * sea[c] * sea[e] * du, v[c] + dt * sea[c] * sea[n] * dv


@kernel
def carry(
    state: np.ndarray, fixed: np.ndarray, work: np.ndarray, kick: np.ndarray, p: Physics
) -> None:
    """Add the gradient of `kick` to all velocities, and move the thicknesses with them.

    The layers' fluxes are made to add up to the transports, which the surface wave was solved for.
    """
    sea, water, east, north = fixed[0], work[0], work[1], work[2]
    kick_u, kick_v, ahead = work[3], work[4], work[5]
    layers, count = state.shape[1], _inner(sea, p.row)
    for i in range(count):
        c, e, _, n, _ = _around(i, p.row)
        du = sea[c] * sea[e] * (kick[e] - kick[c]) * p.per_dx
        dv = sea[c] * sea[n] * (kick[n] - kick[c]) * p.per_dy
        kick_u[c], kick_v[c] = du, dv
        east[c] += p.depth * du
        north[c] += p.depth * dv
    for k in range(layers):
        h, u, v = state[0, k], state[1, k], state[2, k]
        for c in range(len(u)):
            u[c] += kick_u[c]
            v[c] += kick_v[c]
        _look_ahead(h, u, v, ahead, p)
        _flux(h, ahead, u, 1, work[6 + 2 * k], east, p)
        _flux(h, ahead, v, p.row, work[7 + 2 * k], north, p)
    for i in range(count):
        c, e, _, n, _ = _around(i, p.row)
        here, beside, beyond = water[c], water[e], water[n]
        east[c] /= (here if east[c] > 0 else beside) + 1e-300
        north[c] /= (here if north[c] > 0 else beyond) + 1e-300
    for k in range(layers):
        _drain(state[0, k], work[6 + 2 * k], work[7 + 2 * k], east, north, p)


@kernel
def _look_ahead(h: np.ndarray, u: np.ndarray, v: np.ndarray, ahead: np.ndarray, p: Physics) -> None:
    along_x, along_y = 0.5 * _AHEAD * p.dt * p.per_dx, 0.5 * _AHEAD * p.dt * p.per_dy
    for i in range(_inner(h, p.row)):
        c, e, w, n, s = _around(i, p.row)
        out = along_x * ((h[c] + h[e]) * u[c] - (h[c] + h[w]) * u[w])
        out += along_y * ((h[c] + h[n]) * v[c] - (h[c] + h[s]) * v[s])
        ahead[c] = max(h[c] - out, 0.0)


@kernel
def _flux(
    h: np.ndarray,
    ahead: np.ndarray,
    speed: np.ndarray,
    across: int,
    flux: np.ndarray,
    rest: np.ndarray,
    p: Physics,
) -> None:
    """Through the sides between cells that are `across` apart. It is taken off `rest`."""
    for i in range(_inner(h, p.row)):
        c = _around(i, p.row)[0]
        other = c + np.uint64(across)
        here, there = h[c], h[other]
        source = max((here if speed[c] > 0 else there) - _FILM, 0.0)
        carried = speed[c] * min(0.5 * (ahead[c] + ahead[other]), _DRAIN * source)
        flux[c] = carried
        rest[c] -= carried


@kernel
def _drain(
    h: np.ndarray,
    flux_x: np.ndarray,
    flux_y: np.ndarray,
    slip_x: np.ndarray,
    slip_y: np.ndarray,
    p: Physics,
) -> None:
    """Each layer also moves at the velocity `slip`, upwind, which makes up the transport."""
    for i in range(_inner(h, p.row)):
        c, e, _, n, _ = _around(i, p.row)
        here, beside, beyond = h[c], h[e], h[n]
        flux_x[c] += slip_x[c] * (here if slip_x[c] > 0 else beside)
        flux_y[c] += slip_y[c] * (here if slip_y[c] > 0 else beyond)
    along_x, along_y = p.dt * p.per_dx, p.dt * p.per_dy
    for i in range(_inner(h, p.row)):
        c, _, w, _, s = _around(i, p.row)
        h[c] -= along_x * (flux_x[c] - flux_x[w]) + along_y * (flux_y[c] - flux_y[s])
