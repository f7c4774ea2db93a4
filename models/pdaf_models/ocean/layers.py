"""The slow part of a step: the momentum and the thickness of each layer, on a C grid.

    du/dt + (f + curl u) k x u = -grad(M + |u|²/2) + wind + viscosity - drag
    dh/dt + div(h u) = 0

M is the Montgomery potential. The vorticity flux conserves energy (Sadourny 1975). Velocities step
first and thicknesses follow, each by a predictor and a corrector.

A layer is flat, `row` cells to a row, so that each loop is long and vectorises. u[c] lies on the
east side of cell c, v[c] on its north side, and a vorticity on its north-east corner. Where a loop
runs from one row into the next it spoils only the outermost cells of the halo.
"""

from typing import NamedTuple

import numpy as np

from pdaf_py import kernel

HALO = 4
"""The cells that one step reaches across."""

# How far the predictor looks ahead. Half a step would let inertial oscillations grow slowly.
_AHEAD = 0.55
_EKMAN_DEPTH = 50.0  # m; the wind acts on all layers that lie so near to the surface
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


@kernel
def _around(i: int, row: int) -> tuple[np.uint64, ...]:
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
    fixed  (4, cells): the sea, and the weight of the vorticity, f and the wind.
    work   (12 + 2 layers, cells). Its first three become the depth of the water, and the
           transports east and north.
    """
    sea, stress = fixed[0], fixed[3]
    water, east, north, above, potential, wind = (
        work[0], work[1], work[2], work[3], work[4], work[5],
    )  # fmt: skip
    ahead_u, ahead_v, terms = work[6], work[7], work[8:13]
    layers, invalid = state.shape[1], 0
    for c in range(len(water)):
        water[c] = east[c] = north[c] = above[c] = potential[c] = 0.0
    for k in range(layers):
        h = state[0, k]
        for c in range(len(water)):
            water[c] += h[c]
            invalid += not h[c] >= 0
    rest = p.depth
    for k in range(layers):
        h, u, v, step = state[0, k], state[1, k], state[2, k], buoyancy[k]
        for c in range(len(water)):
            potential[c] += step * (water[c] - rest - above[c])
            share = min(max(_EKMAN_DEPTH - above[c], 0.0), h[c]) / (h[c] + 1e-9)
            wind[c] = season / _EKMAN_DEPTH * stress[c] * share
            above[c] += h[c]
        drag = p.bottom_drag if k == layers - 1 else 0.0
        _terms(h, u, v, potential, fixed, terms, p)
        _predict(u, v, terms, sea, wind, drag, ahead_u, ahead_v, p)
        _terms(h, ahead_u, ahead_v, potential, fixed, terms, p)
        _correct(h, u, v, terms, sea, wind, drag, east, north, p)
    return invalid


@kernel
def _terms(
    h: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    potential: np.ndarray,
    fixed: np.ndarray,
    terms: np.ndarray,
    p: Physics,
) -> None:
    """At corners the vorticity and its fluxes; at centres all that acts through its gradient."""
    weight, coriolis = fixed[1], fixed[2]
    curl, turn_u, turn_v, head = terms[0], terms[1], terms[2], terms[3]
    for i in range(_inner(h, p.row)):
        c, e, w, n, s = _around(i, p.row)
        ne = n + np.uint64(1)
        vorticity = weight[c] * ((v[e] - v[c]) * p.per_dx - (u[n] - u[c]) * p.per_dy)
        south, north = h[c] + h[e], h[n] + h[ne]
        spin = 0.5 * (coriolis[c] + vorticity) / (south + north + 1e-9)
        divergence = (u[c] - u[w]) * p.per_dx + (v[c] - v[s]) * p.per_dy
        energy = 0.25 * (u[c] * u[c] + u[w] * u[w] + v[c] * v[c] + v[s] * v[s])
        for_u = spin * ((h[c] + h[n]) * v[c] + (h[e] + h[ne]) * v[e])
        for_v = spin * (south * u[c] + north * u[n])
        curl[c], turn_u[c], turn_v[c] = p.viscosity * vorticity, for_u, for_v
        head[c] = potential[c] + energy - p.divergence_viscosity * divergence


@kernel
def _acceleration(
    i: int,
    curl: np.ndarray,
    turn_u: np.ndarray,
    turn_v: np.ndarray,
    head: np.ndarray,
    wind: np.ndarray,
    p: Physics,
) -> tuple[float, float]:
    c, e, w, n, s = _around(i, p.row)
    along_x = turn_u[c] + turn_u[s] + 0.5 * (wind[c] + wind[e])
    along_x -= (head[e] - head[c]) * p.per_dx + (curl[c] - curl[s]) * p.per_dy
    along_y = (curl[c] - curl[w]) * p.per_dx - (head[n] - head[c]) * p.per_dy
    return along_x, along_y - turn_v[c] - turn_v[w]


@kernel
def _predict(
    u: np.ndarray,
    v: np.ndarray,
    terms: np.ndarray,
    sea: np.ndarray,
    wind: np.ndarray,
    drag: float,
    ahead_u: np.ndarray,
    ahead_v: np.ndarray,
    p: Physics,
) -> None:
    curl, turn_u, turn_v, head = terms[0], terms[1], terms[2], terms[3]
    dt = _AHEAD * p.dt
    for i in range(_inner(u, p.row)):
        c, e, _, n, _ = _around(i, p.row)
        du, dv = _acceleration(i, curl, turn_u, turn_v, head, wind, p)
        new_u = u[c] + dt * sea[c] * sea[e] * (du - drag * u[c])
        new_v = v[c] + dt * sea[c] * sea[n] * (dv - drag * v[c])
        ahead_u[c], ahead_v[c] = new_u, new_v


@kernel
def _correct(
    h: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    terms: np.ndarray,
    sea: np.ndarray,
    wind: np.ndarray,
    drag: float,
    east: np.ndarray,
    north: np.ndarray,
    p: Physics,
) -> None:
    curl, turn_u, turn_v, head = terms[0], terms[1], terms[2], terms[3]
    for i in range(_inner(u, p.row)):
        c, e, _, n, _ = _around(i, p.row)
        du, dv = _acceleration(i, curl, turn_u, turn_v, head, wind, p)
        new_u = u[c] + p.dt * sea[c] * sea[e] * (du - drag * u[c])
        new_v = v[c] + p.dt * sea[c] * sea[n] * (dv - drag * v[c])
        u[c], v[c] = new_u, new_v
    for i in range(_inner(u, p.row)):
        c, e, _, n, _ = _around(i, p.row)
        east[c] += 0.5 * (h[c] + h[e]) * u[c]
        north[c] += 0.5 * (h[c] + h[n]) * v[c]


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
