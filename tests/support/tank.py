"""A tank that is filled as its drivers say, so that its level is their integral."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pdaf_py import Axis, Driver, Field, Grid, InputError, Model, read_text

EPOCH = np.datetime64("2000-01-01")
HOUR = np.timedelta64(1, "h")

CALLS = []
"""The start and the length of each forecast, and the drivers that it read."""

CHECKED = []
"""Each period that `check` was given."""


def tank(
    rain_files: Sequence[Path] = (),
    label: Path | None = None,
    inflow: float = 1.0,
    leak: float = 0.0,
    spread: float = 0.0,
    cells: Sequence[int] = (4, 3),
    batched: bool = False,
):
    """Each hour the level gains `inflow` and the rain at mid-step, and loses the share `leak`.

    The files have lines of an hour since EPOCH and a rain.
    """
    lines = [line.split() for path in rain_files for line in read_text(path).splitlines()]
    hours, rains = np.array(lines or [[-np.inf, 0], [np.inf, 0]], dtype=float).T
    drivers = [
        Driver("inflow", inflow, "m/h", long_name="the tap"),
        Driver("rain", lambda t: np.interp((t - EPOCH) / HOUR, hours, rains), "m/h", lower=0),
    ]
    height = Axis("height", np.linspace(100, 800, 15), "km")

    def initial(step):
        return {"level": spread * step.noise("level")}

    def advance(state, step):
        rates = [step.driver(name, step.seconds / 2) for name in ("inflow", "rain")]
        CALLS.append((step.start, step.seconds, *rates))
        gain = np.reshape(sum(rates), (-1, 1, 1) if batched else ())
        state["level"] += step.seconds / 3600 * (gain - leak * state["level"])

    def diagnose(state, step):
        thinning = np.logspace(-7, -14, 15)[:, None, None]
        return {"vapour": thinning * (1 + state["level"][..., None, :, :] ** 2)}

    def check(first, start, end):
        CHECKED.append((first, start, end))
        if (np.datetime64(end) - EPOCH) / HOUR > hours[-1]:
            raise InputError(f"rain_files end before {end}.")
        return [f"the tap gives {inflow:g}."]

    return Model(
        Grid.sphere(90.0 * np.arange(cells[0]), 20.0 * np.arange(cells[1])),
        [Field("level", "m"), Field("vapour", "kg m-3", levels=height, diagnosed=True)],
        advance,
        initial,
        tiled=True,
        batched=batched,
        diagnose=diagnose,
        drivers=drivers,
        check=check,
    )
