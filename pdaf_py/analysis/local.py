"""The local ensemble transform (Hunt, Kostelich and Szunyogh 2007), LANES columns at a time.

With S and d as in `woodbury`, W the column's taper weights and A = I + S'WS, each of the column's
vectors of inflated anomalies a becomes A^(-1/2) a + a'A^(-1) S'Wd. There is no eigendecomposition:
A is made tridiagonal, and its inverse root is a short sum of shifted solves.

A column's bits depend on that column and on its observations, in their order, and on nothing else.
"""

from typing import NamedTuple

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.analysis.gram import accumulate_gram, residual
from pdaf_py.analysis.inverse_root import (
    CONDITION_LIMIT,
    Rules,
    apply_inverse_root,
    factorise,
    quadrature_rules,
    solve,
)
from pdaf_py.analysis.lanes import (
    LANES,
    aligned,
    anywhere,
    fma,
    load,
    round_up,
    splat,
    store,
    where,
)
from pdaf_py.analysis.neighbours import patches
from pdaf_py.analysis.tapers import Localization, weigh
from pdaf_py.analysis.transform import LARGEST, Mixer, as_cells, mix
from pdaf_py.analysis.tridiagonal import reflect, tridiagonalise
from pdaf_py.compiled import kernel

_OBS_AT_ONCE = 128  # so that their panel stays in the first-level cache
_REFINE_PAST = 1e4  # the condition number from which the mean's weights are refined
_UPDATE, _KEEP, _TOO_PRECISE = 0, 1, 2


class _Block(NamedTuple):
    """Scratch space for one block of columns. The last axis of most arrays is the lanes."""

    points: np.ndarray
    chosen: np.ndarray
    weights: np.ndarray
    seen: np.ndarray
    panel: np.ndarray
    matrix: np.ndarray
    band: np.ndarray
    scratch: np.ndarray
    bound: np.ndarray
    nodes: np.ndarray
    pivots: np.ndarray
    sweep: np.ndarray
    vectors: np.ndarray
    means: np.ndarray
    spare: np.ndarray
    correction: np.ndarray


def local_transform(
    forecast: np.ndarray,
    analysis: np.ndarray,
    columns: np.ndarray,
    points: np.ndarray,
    obs: np.ndarray,
    obs_points: np.ndarray,
    near: Localization,
    inflation: float,
    inflate_unobserved: bool,
) -> int:
    """Analyse some `columns` of a C-ordered (members, columns, values) `forecast`.

    `analysis` may be the same array. `obs` is [S, d], one row an observation. The points are
    (d, columns) and (d, observations). Returns the number of cells that were not finite.
    """
    members, _, values = forecast.shape
    source = as_cells(forecast)
    target = analysis.reshape(source.shape)
    padded = np.insert(obs, [members] * (-members % 4), 0.0, axis=1) if members % 4 else obs
    # Past this many values, forming the transform and one matrix product is the cheaper way.
    direct = values <= 1.5 * members
    rules, mixer = quadrature_rules(), Mixer(members)
    block = _allocate(len(points), members, values if direct else members, len(obs), rules)
    missing = 0
    for patch, candidates in patches(points, columns, obs_points, near):
        fates = np.empty(len(patch), np.int64)
        missing += _analyse_patch(
            source, target, values, direct, patch, points, padded, obs_points, candidates, near,
            inflation, inflate_unobserved, rules, block,
            mixer.change, mixer.packed, mixer.increments, fates,
        )  # fmt: skip
        for column in patch[fates == _TOO_PRECISE]:
            block.points[:] = points[:, [column]]
            change = _precise_change(obs, obs_points, candidates, near, inflation, block)
            missing += mixer.apply(change, source, target, column * values, (column + 1) * values)
    return missing


def _allocate(axes: int, members: int, vectors: int, observations: int, rules: Rules) -> _Block:
    side, nodes = round_up(members, 4) + 1, rules.shifts.shape[1]
    return _Block(
        points=aligned(axes, LANES),
        chosen=np.empty(observations + 1, np.int64),
        weights=aligned(observations + 1, LANES),
        seen=aligned(LANES),
        panel=aligned(_OBS_AT_ONCE, 4, LANES),
        matrix=aligned(side, side, LANES),
        band=aligned(2, members, LANES),
        scratch=aligned(3, members, LANES),
        bound=aligned(LANES),
        nodes=aligned(2, nodes, LANES),
        pivots=aligned(members, nodes + 1, LANES),
        sweep=aligned(members, 5, LANES),
        vectors=aligned(vectors // 2 + 1, members, 2, LANES),
        means=aligned(2, LANES),
        spare=aligned(members, 2, LANES),
        correction=aligned(2, members, LANES),
    )


def _precise_change(
    obs: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    inflation: float,
    block: _Block,
) -> np.ndarray:
    """The transform of the column in the first lane, by a route that does not square S."""
    count = weigh(block.points, obs_points, candidates, near, block.chosen, block.weights)
    rows = obs[block.chosen[:count]] * np.sqrt(block.weights[:count, :1])
    return woodbury.as_change(woodbury.square_root(rows, obs.shape[1] - 1), inflation)


@kernel
def _analyse_patch(
    source: np.ndarray,
    target: np.ndarray,
    values: int,
    direct: bool,
    patch: np.ndarray,
    points: np.ndarray,
    obs: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    inflation: float,
    inflate_unobserved: bool,
    rules: Rules,
    block: _Block,
    change: np.ndarray,
    packed: np.ndarray,
    increments: np.ndarray,
    fates: np.ndarray,
) -> int:
    members, vectors, missing = len(source), block.vectors, 0
    for first in range(0, len(patch), LANES):
        columns, fate = patch[first : first + LANES], fates[first : first + LANES]
        for axis in range(len(points)):
            for lane in range(LANES):
                block.points[axis, lane] = points[axis, columns[min(lane, len(columns) - 1)]]
        seen = _form_matrices(obs, obs_points, candidates, near, block)
        if seen:
            if direct:
                _gather(source, values, columns, vectors)
            else:
                _set_identity(vectors)
            _transform_vectors(values if direct else members, inflation, obs, seen, rules, block)

        for lane, column in enumerate(columns):
            start, stop = column * values, (column + 1) * values
            if block.seen[lane] == 0:
                fate[lane] = _KEEP
                factor = inflation if inflate_unobserved else 1.0
                missing += _inflate(source, target, start, stop, factor)
            elif not block.bound[lane] <= CONDITION_LIMIT:
                fate[lane] = _TOO_PRECISE
            else:
                fate[lane] = _UPDATE
                if not direct:
                    for j in range(members):
                        for i in range(members):
                            change[j, i] = vectors[(j + 1) >> 1, i, (j + 1) & 1, lane] - (i == j)
                    missing += mix(change, source, target, start, stop, packed, increments)
        if direct:
            missing += _scatter(vectors, values, columns, fate, source, target)
    return missing


@kernel
def _form_matrices(
    obs: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    block: _Block,
) -> int:
    """S'WS, S'Wd and the total weight of each lane. Returns how many observations are near."""
    chosen, weights, seen = block.chosen, block.weights, splat(0.0)
    count = weigh(block.points, obs_points, candidates, near, chosen, weights)
    for k in range(count):
        seen += load(weights, k)
    store(block.seen, 0, seen)
    for k in range(0, count, _OBS_AT_ONCE):
        end = min(count, k + _OBS_AT_ONCE)
        accumulate_gram(obs, chosen[k:end], weights[k:end], k == 0, block.matrix, block.panel)
    return count


@kernel
def _transform_vectors(
    count: int, inflation: float, obs: np.ndarray, seen: int, rules: Rules, block: _Block
) -> None:
    """Turn `count` vectors of forecast members into analysis members.

    They are stored in pairs, (pairs, members, 2, LANES), after a first slot that is kept for S'Wd.
    """
    matrix, band, scratch, means = block.matrix, block.band, block.scratch, block.means
    nodes, pivots, sweep, n = block.nodes, block.pivots, block.sweep, block.vectors.shape[1]
    tridiagonalise(matrix, n, band, scratch)
    used = factorise(band, n, rules, block.bound, nodes, pivots)
    factor = splat(inflation)
    for index in range(count // 2 + 1):
        pair = block.vectors[index]
        first, end = int(index == 0), min(2, count + 1 - 2 * index)
        for which in range(first, end):
            # Counting from the first member gives identical members anomalies of exactly zero.
            origin, offset = load(pair, (0, which)), splat(0.0)
            for i in range(n):
                offset += load(pair, (i, which)) - origin
            offset = offset / splat(float(n))
            for i in range(n):
                store(pair, (i, which), (load(pair, (i, which)) - origin - offset) * factor)
            store(means, which, origin + offset)
        if index == 0:
            for i in range(n):
                store(pair, (i, 0), load(matrix, (len(matrix) - 1, i)))
        reflect(matrix, n, pair, -1)
        if index == 0:
            solve(band, n, pair, scratch)
            if anywhere(splat(_REFINE_PAST) <= load(block.bound, 0)):
                _refine(obs, seen, block)
        for which in range(first, end):
            shift = splat(0.0)
            for i in range(n):
                shift = fma(load(pair, (i, which)), load(scratch, (0, i)), shift)
            store(means, which, load(means, which) + shift)
            apply_inverse_root(band, n, used, nodes, pivots, pair, which, sweep)
        reflect(matrix, n, pair, 1)
        for which in range(first, end):
            for i in range(n):
                store(pair, (i, which), load(pair, (i, which)) + load(means, which))


@kernel
def _refine(obs: np.ndarray, seen: int, block: _Block) -> None:
    """One step of iterative refinement of A^(-1) S'Wd in scratch[0], in ill-conditioned lanes.

    Precise observations can ask for large weights, which magnify the rounding in S'WS.
    """
    spare, scratch, n = block.spare, block.scratch, len(block.spare)
    for i in range(n):
        store(spare, (i, 0), splat(0.0))
        store(spare, (i, 1), load(scratch, (0, i)))
    reflect(block.matrix, n, spare, 1)
    residual(obs, block.chosen[:seen], block.weights, spare)
    reflect(block.matrix, n, spare, -1)
    solve(block.band, n, spare, block.correction)
    for i in range(n):
        rough = load(scratch, (0, i))
        fine = rough + load(block.correction, (0, i))
        store(scratch, (0, i), where(splat(_REFINE_PAST) <= load(block.bound, 0), fine, rough))


@kernel
def _gather(source: np.ndarray, values: int, columns: np.ndarray, vectors: np.ndarray) -> None:
    for i in range(len(source)):
        for lane, column in enumerate(columns):
            for value in range(values):
                cell = column * values + value
                vectors[(value + 1) >> 1, i, (value + 1) & 1, lane] = source[i, cell]


@kernel
def _set_identity(vectors: np.ndarray) -> None:
    """The analysis of the unit vectors is the transform itself."""
    members = vectors.shape[1]
    for j in range(members):
        for i in range(members):
            store(vectors, ((j + 1) >> 1, i, (j + 1) & 1), splat(1.0 if i == j else 0.0))


@kernel
def _scatter(
    vectors: np.ndarray,
    values: int,
    columns: np.ndarray,
    fate: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
) -> int:
    missing = 0
    for i in range(len(source)):
        for lane, column in enumerate(columns):
            if fate[lane] == _UPDATE:
                for value in range(values):
                    new = vectors[(value + 1) >> 1, i, (value + 1) & 1, lane]
                    cell = column * values + value
                    if abs(new) <= LARGEST:
                        target[i, cell] = new
                    else:
                        target[i, cell] = source[i, cell]
                        missing += i == 0
    return missing


@kernel
def _inflate(source: np.ndarray, target: np.ndarray, start: int, stop: int, factor: float) -> int:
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
