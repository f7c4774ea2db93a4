"""Curvilinear and unstructured grids, and a model on them."""

import numpy as np

from pdaf_py import Axis, Field, Grid, Model

# Where the last row lies, in rows south of the fold; the first column's shift; the halo's columns.
FOLDS = {
    "T pivot with halos": (-1, 0, 1),
    "T pivot": (0, 0, 0),
    "F pivot with halos": (-0.5, 0.5, 1),
    "MOM": (0.5, 0.5, 0),
    "MOM with wide halos": (-1.5, 0.5, 2),
    "another seam": (0.5, 7.5, 0),
}


def tripolar(fold="T pivot with halos", columns=36, rows=14):
    """Confocal ellipses in the stereographic plane. The line between their foci is the fold."""
    last, shift, halo = FOLDS[fold]
    turn = 2 * np.pi * (np.arange(-halo, columns + halo) + shift) / columns
    out = 2.1 / rows * (last + np.arange(rows)[::-1, None])
    z = 0.3 * np.cosh(out + 1j * turn) * np.exp(1.3j)
    return np.degrees(np.angle(z)), 90 - 2 * np.degrees(np.arctan(np.abs(z)))


def skewed(rows=7, columns=11):
    """Turned, stretched and bent, round the origin."""
    j, i = np.mgrid[:rows, :columns] - np.array([rows, columns])[:, None, None] / 2
    return 2 * i - 0.7 * j + 0.04 * i * i, 0.5 * i + 1.3 * j + 0.05 * i * j


def horseshoe(spacing=1.0):
    """Nodes round a bay, which is 8 wide and opens to the east."""
    x, y = (a.ravel() for a in np.meshgrid(*[np.arange(-10, 10.1, spacing)] * 2))
    x, y = np.array([x, y]) + np.random.default_rng(0).uniform(-0.2, 0.2, (2, len(x))) * spacing
    sea = (x < -3.5) | (np.abs(y) > 4.5)
    return x[sea], y[sea]


def unit(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def sea(kind: str = "tripolar"):
    """Random waves that fade. `temp` follows a bottom that deepens northward; `u` is staggered."""
    if kind == "tripolar":
        lon, lat = tripolar(columns=18, rows=8)
        grid, staggered = Grid.curvilinear(lon, lat), {"offset": (0.5, 0)}
    elif kind == "nodes":
        lon, lat = horseshoe(2.0)
        lon = (lon + 360) % 360 - 180
        grid, staggered = Grid.unstructured(lon, lat), {"on": Grid.unstructured(lon + 0.5, lat)}
    else:
        lon, lat = skewed()
        sides = [np.pad((a[:, 1:] + a[:, :-1]) / 2, [(0, 0), (0, 1)]) for a in (lon, lat)]
        own = Grid.curvilinear(*sides, valid=np.indices(lon.shape)[1] < 10, units="km")
        grid, staggered = Grid.curvilinear(lon, lat, units="km"), {"on": own}
    depths = np.multiply.outer([0.1, 0.4, 0.9], 300 + 2 * lat)
    levels = Axis("s", [30, 120, 270], "m", positive="down")
    fields = [Field("temp", "degC", levels=levels, terrain=depths), Field("u", "m/s", **staggered)]
    places = {field.name: field.grid(grid).mesh for field in fields}

    def initial(step):
        state = {}
        for name, mesh in places.items():
            waves = np.sin(4 * unit(mesh.x, mesh.y) + [0, 1, 2]) * step.draw(name, (3,))
            state[name] = waves.sum(axis=-1)[step.tile.box]
        return state | {"temp": state["temp"] + 10 - depths[:, *step.tile.box] / 100}

    def advance(state, step):
        state["u"] *= 0.9

    return Model(grid, fields, advance, initial, tiled=True)
