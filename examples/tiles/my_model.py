import numpy as np

from pdaf_py import Axis, Field, Grid, Model


def channel(columns: int = 48, rows: int = 24, current: float = 0.5, mixing: float = 0.05):
    """Dye that drifts round a channel with an island. A time step is a minute, and a cell 1 km."""
    x, y = np.meshgrid(np.arange(columns), np.arange(rows))
    island = np.hypot(x - 12, y - 12) < 3
    speed = current * np.sin(np.pi * (y + 0.5) / rows)  # in cells a step

    def patches(step, name):
        # A cell has the same random number on each tile, so smoothing them needs no exchange.
        noise = step.noise(name, halo=3)
        ny, nx = step.tile.shape
        return sum(noise[j : j + ny, i : i + nx] for j in range(7) for i in range(7)) / 7

    def initial(step):
        # `step.tile.box` cuts this rank's tile out of an array over the grid. NaN marks land.
        dye = np.exp(0.3 * patches(step, "start"))
        return {"dye": np.where(island[step.tile.box], np.nan, dye)}

    def advance(state, step):
        dye = state["dye"]
        for _ in range(round(step.seconds / 60)):
            wide = step.tile.with_halo(dye, 1)
            sides = wide[1:-1, :-2], wide[1:-1, 2:], wide[:-2, 1:-1], wide[2:, 1:-1]
            west, east, south, north = (np.nan_to_num(side - dye) for side in sides)
            dye += speed[step.tile.box] * west + mixing * (west + east + south + north)
        dye *= np.exp(0.002 * np.sqrt(step.seconds) * patches(step, "sources"))

    grid = Grid(Axis("x", x[0], "km", period=columns), Axis("y", y[:, 0], "km"))
    return Model(grid, [Field("dye", "mg/l", lower=0)], advance, initial, tiled=True)
