"""The serial square-root filter (Whitaker and Hamill 2002), which is the EAKF of Anderson (2003).

With [s, d] an observation's row as in `woodbury` when its turn comes, v = s's and
p = 1 / (1 + v + sqrt(1 + v)), its *step* is [u, e] = [sqrt(p) s, d / ((1 + v) sqrt(p))]. At a taper
weight w, a step takes w (a'u) [u, e] from any [anomalies a, -mean]: a cell's, or a later row's.

So the rows first become steps, each from those before it. Then the columns are independent. Every
vector meets its steps one by one in their order, so its bits do not depend on how work is cut.
"""

import math

import numpy as np

from pdaf_py.analysis.blocks import (
    KEEP,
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
from pdaf_py.analysis.elementary import inline
from pdaf_py.analysis.lanes import LANES, Vector, aligned, fma, load, load_one, splat, store
from pdaf_py.analysis.neighbours import patches
from pdaf_py.analysis.tapers import Localization
from pdaf_py.compiled import kernel

_ROWS_AT_ONCE = 512  # among so few, measuring every pair is quicker than a search


def into_steps(rows: np.ndarray, points: np.ndarray, near: Localization) -> None:
    """Turn rows at (d, rows) `points` into their steps, in place."""
    if len(rows) <= _ROWS_AT_ONCE:
        order, pair = np.arange(len(rows)), aligned(rows.shape[1], 2, LANES)
        _advance_rows(rows, order, points, rows, points, order, near, view_of(points), pair, True)
        return
    half = len(rows) // 2
    early, late = points[:, :half].copy(), points[:, half:].copy()
    into_steps(rows[:half], early, near)
    advance_rows(rows[half:], late, rows[:half], early, near)
    into_steps(rows[half:], late, near)


def advance_rows(
    rows: np.ndarray, points: np.ndarray, steps: np.ndarray, places: np.ndarray, near: Localization
) -> None:
    """Apply earlier observations' `steps`, which lie at `places`, to rows, in place."""
    view, pair = view_of(places), aligned(rows.shape[1], 2, LANES)
    for patch, candidates in patches(points, np.arange(len(rows)), places, near):
        if len(candidates):
            _advance_rows(rows, patch, points, steps, places, candidates, near, view, pair, False)


def advance_columns(cells: Cells, nearby: Nearby, inflation: float) -> int:
    """Apply the steps in `nearby` to its columns. Returns the cells that were not finite."""
    columns, points, steps, places, near = nearby
    view = view_of(places)
    return sum(
        _advance_patch(cells, patch, points, steps, places, candidates, near, inflation, view)
        for patch, candidates in patches(points, columns, places, near)
    )


@kernel
def advance_everywhere(rows: np.ndarray, units: np.ndarray) -> None:
    """Without a taper: apply the steps of rows to `units`, (members, members + 1), in place.

    Those start as [I, 0]. They stand for all that came before, so no row needs another.
    """
    members, step = len(units), np.empty(len(units) + 1)
    for k in range(len(rows)):
        for i in range(members + 1):
            step[i] = rows[k, i] if i == members else 0.0
        for j in range(members):
            for i in range(members + 1):
                step[i] += rows[k, j] * units[j, i]
        _as_step(step)
        for j in range(members):
            along = 0.0
            for i in range(members):
                along += units[j, i] * step[i]
            for i in range(members + 1):
                units[j, i] -= along * step[i]


@kernel
def _as_step(row: np.ndarray) -> None:
    members, total = len(row) - 1, 1.0
    for i in range(members):
        total += row[i] * row[i]
    root = 1 / math.sqrt(total + math.sqrt(total))
    for i in range(members):
        row[i] *= root
    row[members] /= total * root


@inline
def _advance(
    pair: np.ndarray, which: int | np.int64, last: Vector, steps: np.ndarray, count: int, view: View
) -> Vector:
    """Apply the steps in `view` to [one vector of a pair, `last`]. Returns the new `last`."""
    members, chosen, weights = steps.shape[1] - 1, view.chosen, view.weights
    for k in range(count):
        step, even, odd = chosen[k], splat(0.0), splat(0.0)
        for i in range(members):  # two sums in turn, so that neither waits for the other
            even, odd = odd, fma(load(pair, (i, which)), load_one(steps, (step, i)), even)
        along = -load(weights, k) * (even + odd)
        for i in range(members):
            store(pair, (i, which), fma(along, load_one(steps, (step, i)), load(pair, (i, which))))
        last = fma(along, load_one(steps, (step, members)), last)
    return last


@kernel
def _advance_rows(
    rows: np.ndarray,
    patch: np.ndarray,
    points: np.ndarray,
    steps: np.ndarray,
    places: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    view: View,
    pair: np.ndarray,
    own: bool,
) -> None:
    """If `own`, the candidates are the patch itself, and each row becomes a step in its turn."""
    members = rows.shape[1] - 1
    for first in range(0, len(patch), LANES):
        block = patch[first : first + LANES]
        for lane, row in enumerate(block):
            for i in range(members + 1):
                pair[i, 0, lane] = rows[row, i]
        due = candidates[: first if own else len(candidates)]
        for lane, row in enumerate(block):
            if own or lane == 0:
                count = look(points, block, places, due, near, view)
                last = _advance(pair, np.int64(0), load(pair, (members, 0)), steps, count, view)
                store(pair, (members, 0), last)
            for i in range(members + 1):
                rows[row, i] = pair[i, 0, lane]
            if own:
                _as_step(rows[row])
                due = block[lane : lane + 1]


@kernel
def _advance_patch(
    cells: Cells,
    patch: np.ndarray,
    points: np.ndarray,
    steps: np.ndarray,
    places: np.ndarray,
    candidates: np.ndarray,
    near: Localization,
    inflation: float,
    view: View,
) -> int:
    fates, missing = np.empty(LANES, np.int64), 0
    for first in range(0, len(patch), LANES):
        columns = patch[first : first + LANES]
        count = look(points, columns, places, candidates, near, view)
        for lane in range(LANES):
            fates[lane] = KEEP
            for k in range(count):
                if view.weights[k, lane] > 0:
                    fates[lane] = UPDATE
                    break
        if count:
            take_out(cells, columns)
            for slot in range(1, cells.slots):
                pair, which = cells.vectors[slot >> 1], slot & 1
                last = _advance(pair, which, -centre(pair, which, inflation), steps, count, view)
                for i in range(len(pair)):
                    store(pair, (i, which), load(pair, (i, which)) - last)
        missing += put_back(cells, columns, fates)
    return missing
