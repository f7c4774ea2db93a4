"""Stepping one tile of the ocean through time."""

import math

import numpy as np

from pdaf_models.ocean.basin import GRIP, Basin
from pdaf_models.ocean.layers import HALO, Physics, carry, push, work_arrays
from pdaf_models.ocean.patch import Patch
from pdaf_models.ocean.surface import Surface
from pdaf_py import Tile

PROGNOSTIC = ("h", "u", "v")


def integrate(
    basin: Basin, tile: Tile, state: dict[str, np.ndarray], start: float, seconds: float, dt: float
) -> None:
    """Advance in place, in equal steps of at most `dt`. `start` is in seconds since a New Year.

    A run that blows up comes back as it was, but for NaN in the thicknesses that failed first.
    Left to spread, they would cover the basin within a few steps and hide the place.
    """
    steps = max(1, math.ceil(seconds / dt - 1e-9))
    dt = seconds / steps
    patch, layers = Patch(tile, HALO), len(basin.thickness)
    surface = Surface(basin, tile, patch, dt)
    fixed = _fixed(basin, patch)
    sea = fixed[0] > 0
    physics = _physics(basin, patch, dt)

    padded, work = patch.zeros(3, layers), patch.zeros(work_arrays(layers))
    own = padded[:, :, *patch.inside]
    open_sides = sea, sea & np.roll(sea, -1, 1), sea & np.roll(sea, -1, 0)
    for index, (name, wet) in enumerate(zip(PROGNOSTIC, open_sides, strict=True)):
        own[index] = np.where(wet[patch.inside], state[name], 0.0)

    flat = _flat(padded), _flat(fixed), _flat(work)
    buoyancy, transports = basin.buoyancy, work[1:3]
    failed_at, failed = steps, None
    for step in range(steps):
        patch.exchange(padded)
        suspect = push(*flat, buoyancy, basin.season(start + step * dt), physics)
        if suspect and failed is None and not (own[0] >= 0).all():
            failed_at, failed = step, ~(own[0] >= 0)
        carry(*flat, _flat(surface.kick(transports)), physics)

    if (first := min(tile.gather(failed_at))) == steps:
        own[0][own[0] < 0] = np.nan
        for name, values in zip(PROGNOSTIC, own, strict=True):
            state[name][...] = np.where(sea[patch.inside], values, np.nan)
    elif first == failed_at:
        state["h"][failed] = np.nan


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(*array.shape[:-2], -1)


def _physics(basin: Basin, patch: Patch, dt: float) -> Physics:
    return Physics(
        row=patch.shape[1],
        dt=dt,
        per_dx=1 / basin.spacing[0],
        per_dy=1 / basin.spacing[1],
        depth=basin.depth,
        viscosity=float(basin.viscosity),
        divergence_viscosity=basin.divergence_viscosity,
        bottom_drag=float(basin.bottom_drag),
        grip=GRIP,
        # A current that stops at the coast, half a cell away, has twice the shear on the grid.
        coast=2.0 * (1 - basin.slip),
    )


def _fixed(basin: Basin, patch: Patch) -> np.ndarray:
    """(4, y, x), as `push` takes them."""
    sea, shape = patch.cut(basin.sea), basin.sea.shape
    beside = sea & np.roll(sea, -1, 1)
    offshore = beside & np.roll(beside, -1, 0)
    by_row = [
        np.broadcast_to(rows[:, None], shape) for rows in (basin.coriolis()[1:], basin.wind())
    ]
    return np.stack([sea, offshore, *map(patch.cut, by_row)], out=patch.zeros(4))
