"""The sweeps over a tile's columns, a block of `lanes.WIDTH` at a time."""

from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere import chemistry, energy, gas, ionisation, plasma, vertical, winds
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import Calibration
from pdaf_models.ionosphere.diffusion import on_face, set_flux, solve
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import kernel, lanes

_FASTEST_IONS = 2500.0  # m/s, at which the horizontal transport stays stable
_FEWEST_IONS = 1e4  # 1/m3
_FEWEST = 1e-20


class Block(NamedTuple):
    """The memory for one block of columns."""

    column: np.ndarray
    place: np.ndarray
    work: np.ndarray
    blocks: np.ndarray


def new_block(levels: Levels) -> Block:
    column = np.zeros((r.COLUMN, levels.top + 2, lanes.WIDTH))
    return Block(column, np.zeros((r.SITE, lanes.WIDTH)), *vertical.work_arrays(levels))


@kernel
def take(
    state: np.ndarray, site: np.ndarray, first: int, column: np.ndarray, place: np.ndarray
) -> None:
    """Fill a block with the columns from `first` on."""
    c, here, top = lanes.vectors(column), lanes.vectors(place), state.shape[1]
    for row in range(r.SITE):
        here[row] = lanes.load(site, (row, first))
    for row in range(r.STATE):
        for k in range(top):
            c[row, k + 1] = lanes.load(state, (row, k, first))
    for row in r.DENSITIES:
        for k in range(1, top + 1):
            c[row, k] = lanes.exp(c[row, k])
    for row in range(r.NO + 1):
        c[row, 0] = here[r.BOUNDARY + row]
    c[r.TEMPERATURE, 0], c[r.HEAT, 0] = here[r.BOUNDARY_TEMPERATURE], lanes.splat(0.0)
    for k in range(top + 1):
        gas.add_up(c, k)


@kernel
def put(column: np.ndarray, first: int, state: np.ndarray) -> None:
    """The way back. It spoils the block."""
    c, top = lanes.vectors(column), state.shape[1]
    for row in r.DENSITIES:
        least = _FEWEST if row < r.O_PLUS else _FEWEST_IONS
        for k in range(1, top + 1):
            c[row, k] = lanes.log(lanes.maximum(c[row, k], least))
    for row in range(r.STATE):
        if not r.U <= row <= r.SLOPE:
            for k in range(top):
                lanes.store(state, (row, k, first), c[row, k + 1])


@kernel
def accelerate(
    state: np.ndarray,
    site: np.ndarray,
    count: int,
    levels: Levels,
    calibration: Calibration,
    dt: float,
    block: Block,
) -> None:
    """Finish the step of the horizontal wind, and find the horizontal velocity of O+."""
    column, place = block.column, block.place
    c = lanes.vectors(column)
    for first in range(0, count, lanes.WIDTH):
        take(state, site, first, column, place)
        plasma.collide(column, place, levels, calibration)
        plasma.add_diffusion(column, place, levels)
        winds.blow(column, place, levels, calibration, dt)
        for k in range(1, levels.top + 1):
            east, north = c[r.ION_U, k], c[r.ION_V, k]
            speed = lanes.sqrt(east * east + north * north)
            slower = _FASTEST_IONS / lanes.maximum(speed, _FASTEST_IONS)
            c[r.ION_U, k], c[r.ION_V, k] = slower * east, slower * north
            for row in range(r.U, r.ION_V + 1):
                lanes.store(state, (row, k - 1, first), c[row, k])


@kernel
def evolve(
    state: np.ndarray,
    site: np.ndarray,
    count: int,
    levels: Levels,
    calibration: Calibration,
    dt: float,
    block: Block,
    sunlight: np.ndarray,
    night_sky: np.ndarray,
    forced: bool,
) -> None:
    """All else within a column. Unless `forced`: no light, chemistry, plasma or cooling."""
    column, place = block.column, block.place
    c = lanes.vectors(column)
    for first in range(0, count, lanes.WIDTH):
        take(state, site, first, column, place)
        vertical.move(column, place, levels, calibration, dt, block.work, block.blocks)
        _spread_no(column, levels, calibration, dt)
        if forced:
            plasma.collide(column, place, levels, calibration)
            plasma.lift(column, place, levels, dt)
            ionisation.irradiate(column, place, levels, calibration, sunlight, night_sky)
            chemistry.react(column, place, levels, dt)
            energy.radiate(column, levels, calibration)
        else:
            for k in range(1, levels.top + 1):
                c[r.HEAT, k] = c[r.COOLING, k] = lanes.splat(0.0)
        energy.conduct(column, levels, calibration, dt)
        if forced:
            energy.warm_electrons(column, place, levels, dt)
        put(column, first, state)


@lanes.inline
def _spread_no(column: np.ndarray, levels: Levels, calibration: Calibration, dt: float) -> None:
    """NO is nearly as heavy as N2: it moves with that, and diffuses towards a fixed share of it."""
    c = lanes.vectors(column)
    for k in range(1, levels.top + 1):
        molecular = gas.MOLECULE_DIFFUSION * gas.three_quarters(on_face(c, r.TEMPERATURE, k))
        eddy = gas.eddy_diffusivity(levels, k, calibration)
        conductance = (molecular / on_face(c, r.NUMBER, k) + eddy) * (1 / levels.spacing[k])
        sinking = conductance * lanes.log(c[r.N2, k] / c[r.N2, k - 1])
        set_flux(c, k, c[r.W + r.N2, k] + sinking, conductance)
        c[r.CAPACITY, k] = lanes.splat(1.0)
    solve(column, r.NO, levels, dt)


DIAGNOSED = {
    "density": r.MASS,
    "electron_density": r.ELECTRONS,
    "ion_temperature": r.ION_TEMPERATURE,
    "ion_u": r.ION_U,
    "ion_v": r.ION_V,
    "ion_w": r.ION_W,
}
_DIAGNOSED = tuple(DIAGNOSED.values())


@kernel
def derive(
    state: np.ndarray,
    site: np.ndarray,
    count: int,
    levels: Levels,
    calibration: Calibration,
    block: Block,
    found: np.ndarray,
) -> None:
    """Fill the (DIAGNOSED, levels, columns) array `found`."""
    c = lanes.vectors(block.column)
    for first in range(0, count, lanes.WIDTH):
        take(state, site, first, block.column, block.place)
        plasma.collide(block.column, block.place, levels, calibration)
        plasma.add_diffusion(block.column, block.place, levels)
        for i, row in enumerate(_DIAGNOSED):
            for k in range(levels.top):
                lanes.store(found, (i, k, first), c[row, k + 1])
