"""A small layered sea with an island, written against the public interface alone."""

import os
import signal

import numpy as np

from pdaf_py import Axis, Field, Grid, Model


def toy(tiled: bool = True, rows: int = 6, fault: str = ""):
    """Heat that drifts east, and a thickness that must stay between 0 and 2."""
    grid = Grid.sphere(np.arange(0, 360, 40), 10.0 * np.arange(rows))
    land = np.zeros(grid.shape, dtype=bool)
    land[3:, 5:] = True

    def initial(step):
        heat = 10 + step.noise("heat", levels=2) + step.draw("warmth")
        state = {"heat": heat, "h": (1 + 0.3 * step.noise("h")).clip(0, 2)}
        return {name: np.where(land[step.tile.box], np.nan, part) for name, part in state.items()}

    def advance(state, step):
        west = step.tile.with_halo(state["heat"], 1)[:, 1:-1, :-2]
        state["heat"] += 0.3 * np.nan_to_num(west - state["heat"])
        state["heat"] += 0.1 * step.noise("weather", halo=1)[:-2, 2:]
        if step.start.hour == 2 and step.tile.box[1].stop == len(grid.x):
            if fault == "raise":
                raise ArithmeticError("the pressure solver gave up")
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            if fault == "nan" and step.tile.box[0].start == 0:
                state["heat"][1, 0, -1] = np.nan
            if fault == "shape":
                state["h"] = state["h"][0]

    depth = Axis("depth", [0, 100], "m")
    fields = [Field("heat", "degC", levels=depth), Field("h", "m", lower=0, upper=2)]
    return Model(grid, fields, advance, initial, tiled=tiled)
