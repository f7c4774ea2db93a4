"""The ocean as a model: its grid, its fields and its functions."""

import functools
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from pdaf_models.ocean.balance import cooper_haines, geostrophy
from pdaf_models.ocean.basin import Basin
from pdaf_models.ocean.stepper import integrate
from pdaf_py import Axis, Field, Grid, Model, Step

_NEW_YEAR = datetime(2000, 1, 1)
_RIPPLES = 0.1  # m, on the uppermost interface at the start
_ROUNDING = 1e-8  # m, of the depth of a column


def ocean(
    cells: Sequence[int] = (140, 180),
    size_km: Sequence[float] = (1860.0, 2380.0),
    longitudes: Sequence[float] = (-80.0, -44.0),
    latitudes: Sequence[float] = (30.0, 60.0),
    thickness: Sequence[float] = (440.0, 610.0, 980.0, 2970.0),
    density: Sequence[float] = (1022.8, 1025.8, 1027.4, 1028.3),
    wind_stress: float = 0.18,
    wind_season: float = 0.3,
    viscosity: float = 100.0,
    slip: float = 0.8,
    bottom_drag: float = 2e-7,
    dt: float | None = None,
    land: str | None = None,
) -> Model:
    """A wind-driven double gyre in isopycnal layers, after Hoang and Baraille (2012).

    Thicknesses are in m, densities in kg/m3, the stress in N/m2, the viscosity in m2/s, the drag
    in 1/s and `dt` in s. `land` is a picture of the basin, in rows of '.' and '#'.
    """
    basin = Basin(
        cells, size_km, longitudes, latitudes, thickness, density,
        wind_stress, wind_season, viscosity, slip, bottom_drag, land,
    )  # fmt: skip
    longest, sea = basin.time_step(dt), basin.sea

    def initial(step: Step) -> dict[str, np.ndarray]:
        still = np.where(sea[step.tile.box], np.zeros((len(thickness), 1, 1)), np.nan)
        h = still + np.reshape(thickness, (-1, 1, 1))
        if len(h) > 1:
            ripples = min(_RIPPLES, 0.01 * min(thickness)) * step.noise("ripples")
            h[:2] += ripples, -ripples
        return {"h": h, "u": still, "v": still}

    def advance(state: dict[str, np.ndarray], step: Step) -> None:
        start = (step.start - _NEW_YEAR).total_seconds()
        integrate(basin, step.tile, state, start, step.seconds, longest)

    def diagnose(state: dict[str, np.ndarray], step: Step) -> dict[str, np.ndarray]:
        return {"ssh": _total(state["h"]) - basin.depth}

    def repair(state: dict[str, np.ndarray], step: Step) -> None:
        fill_column(state["h"], basin.depth + state["ssh"])

    def balance(increment: dict[str, np.ndarray], step: Step) -> dict[str, np.ndarray]:
        return geostrophy(basin, step.tile, increment["h"])

    layers = Axis("layer", np.arange(len(thickness)) + 1)
    fields = [
        Field("h", "m", long_name="layer thickness", levels=layers, lower=0),
        Field(
            "u", "m/s", long_name="eastward velocity", levels=layers, offset=(0.5, 0), balanced=True
        ),
        Field(
            "v",
            "m/s",
            long_name="northward velocity",
            levels=layers,
            offset=(0, 0.5),
            balanced=True,
        ),
        Field("ssh", "m", long_name="sea-surface height", lower=-basin.depth, diagnosed=True),
    ]
    return Model(
        _grid(basin),
        fields,
        advance,
        initial,
        tiled=True,
        diagnose=diagnose,
        repair=repair,
        balance=balance,
        profiles={"cooper-haines": cooper_haines(basin)},
    )


def fill_column(h: np.ndarray, depth: np.ndarray) -> None:
    """Make (layers, y, x) thicknesses add up to `depth`, in place and from the top.

    Raising an analysed thickness to zero adds metres of water, which would be a tsunami.
    """
    wrong = np.abs(_total(h) - depth) > _ROUNDING
    heights = np.minimum(np.cumsum(h[::-1, wrong], axis=0), depth[wrong])
    heights[-1] = depth[wrong]
    h[:, wrong] = np.diff(heights, axis=0, prepend=0)[::-1]


def _total(h: np.ndarray) -> np.ndarray:
    """NumPy's own sum picks its order by the array's shape, and so by the tile."""
    return functools.reduce(np.add, h)


def _grid(basin: Basin) -> Grid:
    x, y = ((np.arange(count) + 0.5) / count for count in basin.cells)
    west, east = np.interp(x[[0, -1]], [0, 1], basin.longitudes)
    south, north = np.interp(y[[0, -1]], [0, 1], basin.latitudes)
    return Grid(
        Axis("x", x * basin.size_km[0], "km"),
        Axis("y", y * basin.size_km[1], "km"),
        extent=(west, east, south, north) if south < north else None,
    )
