"""The local ensemble transform (Hunt, Kostelich and Szunyogh 2007), LANES columns at a time.

With S and d as in `woodbury`, W the column's taper weights and A = I + S'WS, each of the column's
vectors of inflated anomalies a becomes A^(-1/2) a + a'A^(-1) S'Wd. There is no eigendecomposition:
A is made tridiagonal, and its inverse root is a short sum of shifted solves.

A column's bits depend on that column and on its observations, in their order, and on nothing else.
"""

from typing import NamedTuple

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.analysis.blocks import (
    KEEP,
    LATER,
    UPDATE,
    Cells,
    Nearby,
    View,
    centre,
    look,
    put_back,
    take_out,
    view_of,
)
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
from pdaf_py.analysis.tapers import Localization
from pdaf_py.analysis.transform import Mixer
from pdaf_py.analysis.tridiagonal import reflect, tridiagonalise
from pdaf_py.compiled import kernel

_OBS_AT_ONCE = 128  # so that their panel stays in the first-level cache
_REFINE_PAST = 1e4  # the condition number from which the mean's weights are refined


class _Block(NamedTuple):
    """Scratch space for one block of columns. The last axis of most arrays is the lanes."""

    trust: np.ndarray
    seen: np.ndarray
    panel: np.ndarray
    matrix: np.ndarray
    band: np.ndarray
    scratch: np.ndarray
    bound: np.ndarray
    nodes: np.ndarray
    pivots: np.ndarray
    sweep: np.ndarray
    means: np.ndarray
    spare: np.ndarray
    correction: np.ndarray


def local_transform(
    cells: Cells, nearby: Nearby, inflation: float, trust: np.ndarray | None = None
) -> int:
    """Analyse the columns of `nearby`, whose rows are [S, d]. Returns the cells not finite.

    `trust` has a factor for each column, on the weights of all its observations.
    """
    columns, points, obs, obs_points, near = nearby
    source, target, values, members = cells.source, cells.target, cells.values, len(cells.source)
    padded = np.insert(obs, [members] * (-members % 4), 0.0, axis=1) if members % 4 else obs
    rules, view, missing = quadrature_rules(), view_of(obs_points), 0
    block = _allocate(members, rules)
    for patch, candidates in patches(points, columns, obs_points, near):
        fates = np.empty(len(patch), np.int64)
        factors = np.ones(len(patch)) if trust is None else trust[patch]
        missing += _analyse_patch(
            cells, patch, factors, points, padded, obs_points, candidates, near, inflation, rules,
            view, block, fates,
        )  # fmt: skip
        for i in np.flatnonzero(fates == LATER):  # by a route that does not square S
            count = look(points, patch[i : i + 1], obs_points, candidates, near, view)
            rows = obs[view.chosen[:count]] * np.sqrt(view.weights[:count, :1] * factors[i])
            change = woodbury.as_change(woodbury.square_root(rows, members), inflation)
            start = patch[i] * values
            missing += Mixer(members).apply(change, source, target, start, start + values)
    return missing


def _allocate(members: int, rules: Rules) -> _Block:
    side, nodes = round_up(members, 4) + 1, rules.shifts.shape[1]
    return _Block(
        trust=aligned(LANES),
        seen=aligned(LANES),
        panel=aligned(_OBS_AT_ONCE, 4, LANES),
        matrix=aligned(side, side, LANES),
        band=aligned(2, members, LANES),
        scratch=aligned(3, members, LANES),
        bound=aligned(LANES),
        nodes=aligned(2, nodes, LANES),
        pivots=aligned(members, nodes + 1, LANES),
        sweep=aligned(members, 5, LANES),
        means=aligned(2, LANES),
        spare=aligned(members, 2, LANES),
        correction=aligned(2, members, LANES),
    )


@kernel
def _analyse_patch(
    cells: Cells,
    patch: np.ndarray,
    trust: np.ndarray,
    points: np.ndarray,
    obs: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    inflation: float,
    rules: Rules,
    view: View,
    block: _Block,
    fates: np.ndarray,
) -> int:
    chosen, weights, missing = view.chosen, view.weights, 0
    for first in range(0, len(patch), LANES):
        columns, fate = patch[first : first + LANES], fates[first : first + LANES]
        for lane in range(LANES):
            block.trust[lane] = trust[min(first + lane, len(patch) - 1)]
        seen, total = look(points, columns, obs_points, candidates, near, view), splat(0.0)
        for k in range(seen):
            store(weights, k, load(weights, k) * load(block.trust, 0))
            total += load(weights, k)
        store(block.seen, 0, total)
        for k in range(0, seen, _OBS_AT_ONCE):
            end = min(seen, k + _OBS_AT_ONCE)
            accumulate_gram(obs, chosen[k:end], weights[k:end], k == 0, block.matrix, block.panel)
        if seen:
            take_out(cells, columns)
            _transform_vectors(cells.vectors, cells.slots, inflation, obs, seen, rules, view, block)
        for lane in range(len(columns)):
            if block.seen[lane] == 0:
                fate[lane] = KEEP
            else:
                fate[lane] = UPDATE if block.bound[lane] <= CONDITION_LIMIT else LATER
        missing += put_back(cells, columns, fate)
    return missing


@kernel
def _transform_vectors(
    vectors: np.ndarray,
    slots: int,
    inflation: float,
    obs: np.ndarray,
    seen: int,
    rules: Rules,
    view: View,
    block: _Block,
) -> None:
    """Turn vectors of forecast members into analysis members. The first slot is for S'Wd."""
    matrix, band, scratch, means = block.matrix, block.band, block.scratch, block.means
    nodes, pivots, sweep, n = block.nodes, block.pivots, block.sweep, vectors.shape[1]
    tridiagonalise(matrix, n, band, scratch)
    used = factorise(band, n, rules, block.bound, nodes, pivots)
    for index in range(len(vectors)):
        pair = vectors[index]
        first, end = int(index == 0), min(2, slots - 2 * index)
        for which in range(first, end):
            store(means, which, centre(pair, which, inflation))
        if index == 0:
            for i in range(n):
                store(pair, (i, 0), load(matrix, (len(matrix) - 1, i)))
        reflect(matrix, n, pair, -1)
        if index == 0:
            solve(band, n, pair, scratch)
            if anywhere(splat(_REFINE_PAST) <= load(block.bound, 0)):
                _refine(obs, seen, view, block)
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
def _refine(obs: np.ndarray, seen: int, view: View, block: _Block) -> None:
    """One step of iterative refinement of A^(-1) S'Wd in scratch[0], in ill-conditioned lanes.

    Precise observations can ask for large weights, which magnify the rounding in S'WS.
    """
    spare, scratch, n = block.spare, block.scratch, len(block.spare)
    for i in range(n):
        store(spare, (i, 0), splat(0.0))
        store(spare, (i, 1), load(scratch, (0, i)))
    reflect(block.matrix, n, spare, 1)
    residual(obs, view.chosen[:seen], view.weights, spare)
    reflect(block.matrix, n, spare, -1)
    solve(block.band, n, spare, block.correction)
    for i in range(n):
        rough = load(scratch, (0, i))
        fine = rough + load(block.correction, (0, i))
        store(scratch, (0, i), where(splat(_REFINE_PAST) <= load(block.bound, 0), fine, rough))
