"""How much of each field fits on the page."""

import math
from dataclasses import dataclass, replace

import numpy as np

FIELD_BYTES = 7_500_000
"""For the packed values of all fields. As text they take 10 MB of the page's 15."""

PACKING = 2.5
"""The values that a byte is hoped to hold. Where it holds fewer, frames are dropped afterwards."""

MOST_FIELDS, MOST_CHARTS, MOST_SETS, MOST_LINES = 32, 24, 8, 200

MOST_RATIO_MAPS, MOST_SITES = 6, 1000

STRETCH = 100
"""The frames that a diagram of space against time shows at once."""

_MOST_FRAMES = {1: 2000, 2: 120}  # by the number of horizontal axes
MOST_CELLS, LONGEST_SIDE = 60_000, 720

# What gives way, in turn, and how far.
_SACRIFICES = (
    ("frames", 24),
    ("levels", 8),
    ("cells", 5000),
    ("frames", 12),
    ("levels", 3),
    ("cells", 1000),
    ("frames", 1),
    ("levels", 1),
    ("cells", 4),
)


@dataclass(frozen=True)
class Extent:
    """A number of frames and of levels, and every `step`-th cell of a grid of `shape`."""

    frames: int
    levels: int
    shape: tuple[int, ...]
    step: int = 1

    @property
    def cells(self) -> int:
        return math.prod(-(-side // self.step) for side in self.shape)

    @property
    def values(self) -> int:
        return self.frames * self.levels * self.cells


def fitted(whole: Extent, allowance: float) -> Extent:
    """Thin a field until one of its panels has at most `allowance` values."""
    axes = max(1, sum(side > 1 for side in whole.shape))
    plan = replace(
        whole,
        frames=min(whole.frames, _MOST_FRAMES[axes]),
        levels=min(whole.levels, 60),
        step=-(-max(whole.shape) // LONGEST_SIDE),
    )
    while plan.cells > MOST_CELLS:
        plan = replace(plan, step=plan.step + 1)
    for what, floor in _SACRIFICES:
        if what == "cells":
            while plan.values > allowance and replace(plan, step=plan.step + 1).cells >= floor:
                plan = replace(plan, step=plan.step + 1)
        else:
            now = getattr(plan, what)
            fewer = min(now, max(floor, int(now * allowance / plan.values)))
            plan = replace(plan, frames=fewer) if what == "frames" else replace(plan, levels=fewer)
    return plan


def evenly(count: int, among: int) -> np.ndarray:
    """`count` indices below `among`, with the last and, if there is room, the first."""
    return np.linspace(among - 1, 0, count).round().astype(int)[::-1]


def in_stretches(count: int, among: int) -> np.ndarray:
    """At most `count` indices, in evenly spread runs of `STRETCH` neighbours.

    A diagram of space against time is mere noise if its rows are far apart in time.
    """
    if count == among or count < 2 * STRETCH:
        return evenly(count, among)
    starts = STRETCH * evenly(count // STRETCH, among // STRETCH)
    starts[1:] += among % STRETCH
    return (starts[:, None] + np.arange(STRETCH)).ravel()
