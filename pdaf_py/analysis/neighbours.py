"""Grouping columns into compact patches, and finding the observations near each.

One descent of a k-d tree of the columns does both: each node sifts the observations of its parent.
Sifting keeps their order, which fixes the order of every later sum.
"""

from collections.abc import Iterator

import numpy as np

from pdaf_py.analysis.lanes import LANES
from pdaf_py.analysis.tapers import Localization
from pdaf_py.compiled import kernel

_PATCH_COLUMNS = 512


def patches(
    points: np.ndarray, columns: np.ndarray, obs_points: np.ndarray, near: Localization
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield (columns, the observations that they may see). Every LANES columns lie close."""
    pending = [(columns.copy(), np.arange(obs_points.shape[1]))] if len(columns) else []
    while pending:
        columns, candidates = pending.pop()
        candidates = sift(obs_points, candidates, bounds(points, columns), near)
        if len(columns) > _PATCH_COLUMNS and len(candidates):
            half = _halve(points, columns)
            pending += [(columns[half:], candidates), (columns[:half], candidates)]
        else:
            if len(candidates):
                _arrange(points, columns)
            yield columns, candidates


def cover(points: np.ndarray, depth: int) -> np.ndarray:
    """Up to 2**depth boxes, (boxes, 2, d), that hold all the points between them."""
    groups = [np.arange(points.shape[1])] if points.shape[1] else []
    for _ in range(depth):
        groups = [
            part
            for group in groups
            for part in (np.split(group, [_halve(points, group)]) if len(group) > 64 else [group])
        ]
    return np.array([bounds(points, group)[0] for group in groups]).reshape(-1, 2, len(points))


@kernel
def bounds(points: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The one box, (1, 2, d), with the lowest and the highest coordinates of some points."""
    box = np.empty((1, 2, len(points)))
    for axis in range(len(points)):
        low, high = np.inf, -np.inf
        for column in columns:
            low, high = min(low, points[axis, column]), max(high, points[axis, column])
        box[0, 0, axis], box[0, 1, axis] = low, high
    return box


@kernel
def sift(
    obs_points: np.ndarray, candidates: np.ndarray, boxes: np.ndarray, near: Localization
) -> np.ndarray:
    """The candidates that are within reach of any of the boxes."""
    kept, count = np.empty(len(candidates), np.int64), 0
    limit = near.reach**2 * (1 + 1e-9)  # rounding must never hide one that `weigh` would count
    for obs in candidates:
        for box in range(len(boxes)):
            squared = 0.0
            for axis in range(len(obs_points)):
                x, low, high = obs_points[axis, obs], boxes[box, 0, axis], boxes[box, 1, axis]
                other_way = near.period[axis] - max(x - low, high - x)
                squared += max(0.0, min(max(low - x, x - high), other_way)) ** 2
            if squared <= limit:
                kept[count] = obs
                count += 1
                break
    return kept[:count]


@kernel
def _arrange(points: np.ndarray, columns: np.ndarray) -> None:
    """Halve again and again, down to blocks of LANES columns."""
    ends = np.empty(64, np.int64)
    start, depth, ends[0] = 0, 0, len(columns)
    while depth >= 0:
        if ends[depth] - start > LANES:
            ends[depth + 1] = start + _halve(points, columns[start : ends[depth]])
            depth += 1
        else:
            start = ends[depth]
            depth -= 1


@kernel
def _halve(points: np.ndarray, columns: np.ndarray) -> int:
    """Reorder columns about the middle of their widest axis. Returns the cut: whole blocks."""
    box, widest = bounds(points, columns)[0], 0
    for axis in range(len(points)):
        if box[1, axis] - box[0, axis] > box[1, widest] - box[0, widest]:
            widest = axis
    # A slight tilt breaks the ties of a regular grid, so that a cut row stays in two pieces.
    keys, tilt = np.empty(len(columns)), (widest + 1) % len(points)
    for i, column in enumerate(columns):
        keys[i] = points[widest, column] + 1e-6 * points[tilt, column]

    cut = (len(columns) + 2 * LANES - 1) // (2 * LANES) * LANES
    low, high, state = 0, len(columns) - 1, 1
    while low < high:  # Hoare's selection; scattered pivots keep it linear on ordered input
        state = (state * 48271) % 2147483647
        pivot, i, j = keys[low + state % (high - low + 1)], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                columns[i], columns[j] = columns[j], columns[i]
                i, j = i + 1, j - 1
        if j < cut:
            low = i
        if cut < i:
            high = j
    return cut
