"""What the local kernels share: taking blocks of LANES columns out of an ensemble, and back.

A kernel turns vectors of forecast members into analysis members. They are a column's values or,
if it has many, the unit vectors, whose analysis is the transform itself.
"""

from typing import NamedTuple

import numpy as np

from pdaf_py.analysis.elementary import inline
from pdaf_py.analysis.lanes import LANES, Vector, aligned, fma, load, load_one, splat, store
from pdaf_py.analysis.neighbours import patches
from pdaf_py.analysis.tapers import Localization, weigh
from pdaf_py.analysis.transform import LARGEST, Mixer, as_cells, mix
from pdaf_py.compiled import kernel

UPDATE, KEEP, LATER = 0, 1, 2


class Nearby(NamedTuple):
    """Some columns, and the observations that they may see."""

    columns: np.ndarray  # indices into the ensemble and `points`
    points: np.ndarray  # (d, all columns)
    obs: np.ndarray  # a row for each
    obs_points: np.ndarray  # (d, observations)
    near: Localization


class Cells(NamedTuple):
    """An ensemble on its way from `source` to `target`, (members, cells), with scratch space."""

    source: np.ndarray
    target: np.ndarray
    values: int  # in a column
    direct: bool  # whether the vectors are those values
    slots: int  # one more than the vectors: the first is the kernel's own
    vectors: np.ndarray  # in pairs, (pairs, members, 2, LANES)
    idle_inflation: float  # for a column that sees nothing
    change: np.ndarray
    packed: np.ndarray
    increments: np.ndarray


class View(NamedTuple):
    """The places of a block, and what `weigh` finds there."""

    points: np.ndarray
    chosen: np.ndarray
    weights: np.ndarray


def cells_of(forecast: np.ndarray, analysis: np.ndarray, idle_inflation: float) -> Cells:
    """`forecast` is C-ordered, (members, columns, values). `analysis` may be the same array."""
    members, _, values = forecast.shape
    source, mixer = as_cells(forecast), Mixer(members)
    # Past this many values, forming the transform and one matrix product is the cheaper way.
    direct = values <= 1.5 * members
    count = values if direct else members
    return Cells(
        source, analysis.reshape(source.shape), values, direct, count + 1,
        aligned(count // 2 + 1, members, 2, LANES), idle_inflation,
        mixer.change, mixer.packed, mixer.increments,
    )  # fmt: skip


def view_of(obs_points: np.ndarray) -> View:
    axes, count = obs_points.shape
    return View(aligned(axes, LANES), np.empty(count + 1, np.int64), aligned(count + 1, LANES))


def nearby_sums(nearby: Nearby) -> np.ndarray:
    """(all columns, row): the weighted sum of the rows that each of the columns sees."""
    columns, points, obs, obs_points, near = nearby
    sums, view = np.zeros((points.shape[1], obs.shape[1])), view_of(obs_points)
    for patch, candidates in patches(points, columns, obs_points, near):
        sums[patch] = patch_sums(patch, points, obs, obs_points, candidates, near, view)
    return sums


@kernel
def patch_sums(
    patch: np.ndarray,
    points: np.ndarray,
    obs: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    view: View,
) -> np.ndarray:
    """As `nearby_sums`, for the columns of one patch."""
    sums, lanes = np.empty((len(patch), obs.shape[1])), np.empty((1, LANES))
    for first in range(0, len(patch), LANES):
        columns = patch[first : first + LANES]
        count = look(points, columns, obs_points, candidates, near, view)
        for i in range(obs.shape[1]):
            total = splat(0.0)
            for k in range(count):
                total = fma(load(view.weights, k), load_one(obs, (view.chosen[k], i)), total)
            store(lanes, 0, total)
            for lane in range(len(columns)):
                sums[first + lane, i] = lanes[0, lane]
    return sums


@kernel
def look(
    points: np.ndarray,
    columns: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    view: View,
) -> int:
    """Fill the `view` from up to LANES columns. Returns how many candidates any of them sees."""
    for axis in range(len(points)):
        for lane in range(LANES):
            view.points[axis, lane] = points[axis, columns[min(lane, len(columns) - 1)]]
    return weigh(view.points, obs_points, candidates, near, view.chosen, view.weights)


@inline
def centre(pair: np.ndarray, which: int, inflation: float) -> Vector:
    """Turn one vector of a pair into its inflated anomalies. Returns its mean."""
    # Counting from the first member gives identical members anomalies of exactly zero.
    origin, offset, factor = load(pair, (0, which)), splat(0.0), splat(inflation)
    for i in range(len(pair)):
        offset += load(pair, (i, which)) - origin
    offset = offset / splat(float(len(pair)))
    for i in range(len(pair)):
        store(pair, (i, which), (load(pair, (i, which)) - origin - offset) * factor)
    return origin + offset


@kernel
def take_out(cells: Cells, columns: np.ndarray) -> None:
    """Fill the vectors."""
    source, vectors, values = cells.source, cells.vectors, cells.values
    if not cells.direct:
        for j in range(len(source)):
            for i in range(len(source)):
                store(vectors, ((j + 1) >> 1, i, (j + 1) & 1), splat(1.0 if i == j else 0.0))
        return
    for i in range(len(source)):
        for lane in range(len(columns)):
            for value in range(values):
                cell = columns[lane] * values + value
                vectors[(value + 1) >> 1, i, (value + 1) & 1, lane] = source[i, cell]


@kernel
def put_back(cells: Cells, columns: np.ndarray, fates: np.ndarray) -> int:
    """Write the columns, but for those left for LATER. Returns the cells that were not finite."""
    source, target, vectors, values = cells.source, cells.target, cells.vectors, cells.values
    members, change, missing = len(source), cells.change, 0
    for lane in range(len(columns)):
        start, stop = columns[lane] * values, (columns[lane] + 1) * values
        if fates[lane] == KEEP:
            missing += inflate(source, target, start, stop, cells.idle_inflation)
        elif fates[lane] == UPDATE and not cells.direct:
            for j in range(members):
                for i in range(members):
                    change[j, i] = vectors[(j + 1) >> 1, i, (j + 1) & 1, lane] - (i == j)
            missing += mix(change, source, target, start, stop, cells.packed, cells.increments)
    for i in range(members if cells.direct else 0):
        for lane in range(len(columns)):
            if fates[lane] == UPDATE:
                for value in range(values):
                    new = vectors[(value + 1) >> 1, i, (value + 1) & 1, lane]
                    cell = columns[lane] * values + value
                    if abs(new) <= LARGEST:
                        target[i, cell] = new
                    else:
                        target[i, cell] = source[i, cell]
                        missing += i == 0
    return missing


@kernel
def inflate(source: np.ndarray, target: np.ndarray, start: int, stop: int, factor: float) -> int:
    """Copy cells `start` to `stop`, with wider anomalies. Returns how many were not finite."""
    members, missing = len(source), 0
    for cell in range(start, stop):
        origin, offset = source[0, cell], 0.0
        for i in range(members):
            offset += source[i, cell] - origin
        offset /= members
        finite = abs(offset) <= LARGEST
        missing += not finite
        for i in range(members):
            old = source[i, cell]
            grown = old + (factor - 1) * (old - origin - offset)
            target[i, cell] = grown if finite and factor != 1 else old
    return missing
