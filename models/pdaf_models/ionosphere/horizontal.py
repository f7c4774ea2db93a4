"""What couples neighbouring columns: the pressure gradient, and transport by the winds.

All values lie at the cells' centres. `wide` is (WIDE, levels, y, x) with a halo of two cells, and
room for a vector's overhang after each row. A row's last vector spills into the start of the next
row of `state`, which is written later, or into its unused end.
"""

from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere import gas
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import BOLTZMANN, MASSES
from pdaf_models.ionosphere.mesh import Levels, Mesh
from pdaf_py import kernel, lanes

Vector = lanes.Vector
load, store, WIDTH = lanes.load, lanes.store, lanes.WIDTH

HALO = 2
_DAMPING = 1 / 32  # of the fourth difference, for each cell that sound crosses
_STEEPEST = 1.0  # the change of a log density across a cell
_LEAST_LEFT = 0.1  # of a cell's content after a step

# The planes of the work array. A face has the indices of the cell to its east or north.
_PRESSURE, _SPECIFIC, _WORK_DONE, _EAST, _NORTH = range(5)
_MIDDLE, _ALONG_X, _ALONG_Y, _FLUX_X, _FLUX_Y = range(5, 10)
PLANES = 10


class Metric(NamedTuple):
    """On the unit sphere, for the rows of a tile with its halo."""

    columns: int  # of the tile
    per_x: np.ndarray  # 1 over a cell's width, which is its area over its height
    per_y: float
    south_edge: np.ndarray  # the cosine of its latitude
    per_area: np.ndarray  # a radian of longitude over the area
    turn: np.ndarray  # the angle by which north turns from a cell to the next in its row


def metric_of(mesh: Mesh, box: tuple[slice, ...]) -> Metric:
    rows = np.arange(-HALO, len(mesh.lat) + HALO + 1)
    edges = rows * mesh.lat_step - np.pi / 2
    area = np.abs(np.diff(np.sin(edges)))
    cosine = np.where((rows > 0) & (rows < len(mesh.lat)), np.cos(edges), 0)
    own = slice(box[0].start, box[0].stop + 2 * HALO)
    return Metric(
        columns=box[1].stop - box[1].start,
        per_x=(mesh.lat_step / mesh.lon_step / area)[own],
        per_y=1 / mesh.lat_step,
        south_edge=cosine[own],
        per_area=(1 / area)[own],
        turn=(mesh.lon_step * np.sin(edges + mesh.lat_step / 2))[own],
    )


@kernel
def _thermodynamics(wide: np.ndarray, k: int, columns: int, planes: np.ndarray) -> None:
    """The log of the pressure, the pressure over the density, and gamma - 1."""
    for j in range(wide.shape[2]):
        for i in range(0, columns + 2 * HALO, WIDTH):
            o, n = lanes.exp(load(wide, (r.OXYGEN, k, j, i))), lanes.exp(load(wide, (r.N, k, j, i)))
            o2, n2 = lanes.exp(load(wide, (r.O2, k, j, i))), lanes.exp(load(wide, (r.N2, k, j, i)))
            number = o + o2 + n2 + n
            pressure = BOLTZMANN * number * load(wide, (r.TEMPERATURE, k, j, i))
            mass = MASSES[0] * o + MASSES[1] * o2 + MASSES[2] * n2 + MASSES[3] * n
            store(planes, (_PRESSURE, j, i), lanes.log(pressure))
            store(planes, (_SPECIFIC, j, i), pressure / mass)
            store(planes, (_WORK_DONE, j, i), number / gas.heat_capacity(o + n, o2 + n2))


@lanes.inline
def _carried(
    a: Vector, b: Vector, here: Vector, d: Vector, e: Vector, courant: Vector, damping: float
) -> Vector:
    """The change of the middle one of five values: upwind to third order, second order in time."""
    fourth = a + e - 4.0 * (b + d) + 6.0 * here
    first, second = (8.0 * (d - b) - (e - a)) * (1 / 12), b + d - 2.0 * here
    smoothing = abs(courant) * (1 / 12) + damping
    return courant * (0.5 * courant * second - first) - smoothing * fourth


@lanes.inline
def _turned(
    wide: np.ndarray, k: int, j: int, i: int, cosine: float, sine: float
) -> tuple[Vector, Vector]:
    u, v = load(wide, (r.U, k, j, i)), load(wide, (r.V, k, j, i))
    return cosine * u - sine * v, cosine * v + sine * u


@kernel
def push(
    wide: np.ndarray,
    levels: Levels,
    metric: Metric,
    dt: float,
    planes: np.ndarray,
    state: np.ndarray,
) -> None:
    """Advect the wind and add the pressure gradient.

    The neighbours' winds are turned into the cell's own frame, in place of curvature terms.
    """
    for k in range(levels.top):
        _thermodynamics(wide, k, metric.columns, planes)
        reach = dt / levels.radius[k + 1]
        damping, along_y = _DAMPING * levels.sound[k + 1], reach * metric.per_y
        for j in range(HALO, wide.shape[2] - HALO):
            along_x, cos, sin = (
                reach * metric.per_x[j],
                np.cos(metric.turn[j]),
                np.sin(metric.turn[j]),
            )
            cos2, sin2 = cos * cos - sin * sin, 2 * cos * sin
            for i in range(HALO, HALO + metric.columns, WIDTH):
                a, b = (
                    _turned(wide, k, j, i - 2, cos2, -sin2),
                    _turned(wide, k, j, i - 1, cos, -sin),
                )
                d, e = _turned(wide, k, j, i + 1, cos, sin), _turned(wide, k, j, i + 2, cos2, sin2)
                wind = load(wide, (r.U, k, j, i)), load(wide, (r.V, k, j, i))
                east = load(planes, (_PRESSURE, j, i + 1)) - load(planes, (_PRESSURE, j, i - 1))
                north = load(planes, (_PRESSURE, j + 1, i)) - load(planes, (_PRESSURE, j - 1, i))
                rise = along_x * east, along_y * north
                for n in range(2):
                    row = r.U + n
                    new = wind[n] - 0.5 * load(planes, (_SPECIFIC, j, i)) * rise[n]
                    new += _carried(
                        a[n], b[n], wind[n], d[n], e[n], along_x * wind[0], along_x * damping
                    )
                    new += _carried(
                        load(wide, (row, k, j - 2, i)),
                        load(wide, (row, k, j - 1, i)),
                        wind[n],
                        load(wide, (row, k, j + 1, i)),
                        load(wide, (row, k, j + 2, i)),
                        along_y * wind[1],
                        along_y * damping,
                    )
                    store(state, (row, k, (j - HALO) * metric.columns + i - HALO), new)


@kernel
def find_slope(
    log_o_plus: np.ndarray, site: np.ndarray, levels: Levels, metric: Metric, state: np.ndarray
) -> None:
    for k in range(levels.top):
        half = 0.5 / levels.radius[k + 1]
        for j in range(HALO, log_o_plus.shape[1] - HALO):
            for i in range(HALO, HALO + metric.columns, WIDTH):
                at = (j - HALO) * metric.columns + i - HALO
                east = load(log_o_plus, (k, j, i + 1)) - load(log_o_plus, (k, j, i - 1))
                north = load(log_o_plus, (k, j + 1, i)) - load(log_o_plus, (k, j - 1, i))
                slope = metric.per_x[j] * east * load(site, (r.B_EAST, at))
                slope += metric.per_y * north * load(site, (r.B_NORTH, at))
                store(state, (r.SLOPE, k, at), half * slope)


@kernel
def carry(
    wide: np.ndarray,
    levels: Levels,
    metric: Metric,
    dt: float,
    planes: np.ndarray,
    state: np.ndarray,
) -> None:
    """Transport the densities, which conserves them, and the temperature, with its compression."""
    for k in range(levels.top):
        reach = dt / levels.radius[k + 1]
        _thermodynamics(wide, k, metric.columns, planes)
        _face_winds(wide, k, r.U, metric.columns, _DAMPING * levels.sound[k + 1], planes)
        for row in range(r.NO + 1):
            _transport(wide, k, row, r.U, metric, reach, planes, state)
        _transport(wide, k, r.TEMPERATURE, r.U, metric, reach, planes, state)
        _face_winds(wide, k, r.ION_U, metric.columns, 0.0, planes)
        _transport(wide, k, r.O_PLUS, r.ION_U, metric, reach, planes, state)


@kernel
def _face_winds(
    wide: np.ndarray, k: int, u: int, columns: int, damping: float, planes: np.ndarray
) -> None:
    """A share of the pressure's third difference damps the chequerboard, which no gradient sees."""
    for n in range(2):
        dj, di = n, 1 - n
        for j in range(HALO, wide.shape[2] - HALO + dj):
            for i in range(HALO, HALO + columns + di, WIDTH):
                mean = load(wide, (u + n, k, j, i)) + load(wide, (u + n, k, j - dj, i - di))
                outer = load(planes, (_PRESSURE, j + dj, i + di))
                outer -= load(planes, (_PRESSURE, j - 2 * dj, i - 2 * di))
                inner = load(planes, (_PRESSURE, j, i)) - load(planes, (_PRESSURE, j - dj, i - di))
                store(planes, (_EAST + n, j, i), 0.5 * mean + damping * (outer - 3.0 * inner))


@lanes.inline
def _limited(before: Vector, here: Vector, after: Vector, steepest: float) -> Vector:
    """The monotonised central slope of van Leer (1977)."""
    left, right = here - before, after - here
    size = lanes.minimum(2.0 * lanes.minimum(abs(left), abs(right)), 0.5 * abs(left + right))
    size = lanes.where(left * right > 0.0, lanes.minimum(size, steepest), 0.0)
    return lanes.where(left < 0.0, -size, size)


@kernel
def _transport(
    wide: np.ndarray,
    k: int,
    row: int,
    u: int,
    metric: Metric,
    reach: float,
    planes: np.ndarray,
    state: np.ndarray,
) -> None:
    """One step of MUSCL-Hancock. A density is taken as exponential within a cell."""
    logged, columns, last = row != r.TEMPERATURE, metric.columns, wide.shape[2] - HALO
    steepest = _STEEPEST if logged else np.inf
    for j in range(1, last + 1):
        for i in range(1, columns + HALO + 1, WIDTH):
            here = load(wide, (row, k, j, i))
            west, east = load(wide, (row, k, j, i - 1)), load(wide, (row, k, j, i + 1))
            south, north = load(wide, (row, k, j - 1, i)), load(wide, (row, k, j + 1, i))
            x, y = _limited(west, here, east, steepest), _limited(south, here, north, steepest)
            moved = metric.per_x[j] * load(wide, (u, k, j, i)) * x
            moved += metric.per_y * load(wide, (u + 1, k, j, i)) * y
            store(planes, (_MIDDLE, j, i), here - 0.5 * reach * moved)
            store(planes, (_ALONG_X, j, i), 0.5 * x)
            store(planes, (_ALONG_Y, j, i), 0.5 * y)
    for n in range(2):
        dj, di = n, 1 - n
        for j in range(HALO, last + dj):
            for i in range(HALO, HALO + columns + di, WIDTH):
                speed, behind = load(planes, (_EAST + n, j, i)), (j - dj, i - di)
                value = lanes.where(
                    speed > 0.0,
                    load(planes, (_MIDDLE, *behind)) + load(planes, (_ALONG_X + n, *behind)),
                    load(planes, (_MIDDLE, j, i)) - load(planes, (_ALONG_X + n, j, i)),
                )
                store(planes, (_FLUX_X + n, j, i), speed * (lanes.exp(value) if logged else value))
    for j in range(HALO, last):
        for i in range(HALO, HALO + columns, WIDTH):
            here, lost = load(wide, (row, k, j, i)), _divergence(planes, _FLUX_X, j, i, metric)
            if logged:
                left = 1.0 - reach * lost * lanes.exp(-here)
                here += lanes.log(lanes.maximum(left, _LEAST_LEFT))
            else:
                spreading = here * _divergence(planes, _EAST, j, i, metric)
                work_done = load(planes, (_WORK_DONE, j, i))
                here -= reach * (lost - (1.0 - work_done) * spreading)
            store(state, (row, k, (j - HALO) * columns + i - HALO), here)


@lanes.inline
def _divergence(planes: np.ndarray, plane: int, j: int, i: int, metric: Metric) -> Vector:
    zonal = load(planes, (plane, j, i + 1)) - load(planes, (plane, j, i))
    meridional = metric.south_edge[j + 1] * load(planes, (plane + 1, j + 1, i))
    meridional -= metric.south_edge[j] * load(planes, (plane + 1, j, i))
    return metric.per_x[j] * zonal + metric.per_area[j] * meridional
