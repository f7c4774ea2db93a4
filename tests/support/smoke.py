"""An experiment for `moody.py`, and the same model in Python."""

import json
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from pdaf_py import Axis, Driver, Field, Grid, Model

X = 1000.0 * np.arange(12)
EXPERIMENT = """
cycles = 2
interval = "4min"
ensemble.members = %d
filter.method = "etkf"
observations.smoke = {error_std = 0.3, stride = 3}
truth.restarts = ["truth.nc"]
output.report = false

[model]
name = "program"
restarts = ["first */*.nc"]
variable = "smoke"
parameters = {wind = 4}
environment = {HERE = "{here}", SEED = "{seed}"}
"""


def command(*mishaps):
    """As a change of the settings."""
    words = ["{python}", "-SE", str(Path(__file__).with_name("moody.py")), "{run}", "{cycle}"]
    words += ["{attempt}", "{start:%M}", "{seconds}", "{wind}", *mishaps]
    return f"model.command={json.dumps(words)}"


def write_restart(path, smoke, mark=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    with Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("x", len(X))
        for name, values in {
            "x": X,
            "time": 0,
            "mark": mark,
            "smoke": smoke,
            "tendency": 0 * X,
        }.items():
            file.createVariable(name, "f8", ("x",) * np.ndim(values))[...] = values
        file["x"].units, file["time"].units = "m", "seconds since 2000-01-01"


def write_case(folder, members=3, states=None):
    """Member i has the mark 100 i, and the truth 900. Returns the experiment file."""
    states = states or np.random.default_rng(0).normal(10, 1, (members + 1, len(X)))
    for i, smoke in enumerate(states[:-1]):
        write_restart(folder / "first states" / f"{i}.nc", smoke, 100 * i)
    write_restart(folder / "truth.nc", states[-1], 900)
    (folder / "a.toml").write_text(EXPERIMENT % members + command().removeprefix("model."))
    return folder / "a.toml"


def calls(folder):
    """Each as its run, cycle, attempt, the mark that it was given, and its seed."""
    lines = map(str.split, (folder / "calls").read_text().splitlines())
    return [(run, *(int(float(number)) for number in rest)) for run, *rest in lines]


def in_python(record: str):
    """It adds its first states to the file `record`."""

    def initial(step):
        smoke = 10 + step.noise("start")
        with Path(record).open("a") as file:
            print(json.dumps(smoke.tolist()), file=file)
        return {"smoke": smoke, "tendency": 0 * X}

    def advance(state, step):
        for _ in range(round(step.seconds / 60)):
            smoke = state["smoke"]
            now = step.driver("wind") / 2000 * (np.roll(smoke, 1) - np.roll(smoke, -1))
            smoke += 60 * (1.5 * now - 0.5 * state["tendency"])
            state["tendency"] = now

    fields = [Field("smoke"), Field("tendency")]
    return Model(Grid(Axis("x", X, "m")), fields, advance, initial, drivers=[Driver("wind", 4.0)])
