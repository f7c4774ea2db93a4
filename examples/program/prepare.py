"""Makes what you would have already: a first restart file for each member, and observations."""

from pathlib import Path

import numpy as np
from netCDF4 import Dataset

X = 1000.0 * np.arange(40)  # m, round the ring
WIND = 2.0  # m/s
rng = np.random.default_rng(1)


def random_smoke():
    """A function of x."""
    cosines, sines = rng.normal(size=(2, 2))
    waves = 2 * np.pi * np.array([[1], [2]]) / 40_000
    return lambda x: 10 + cosines @ np.cos(waves * x) + sines @ np.sin(waves * x)


def write_restart(path, smoke):
    with Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("x", len(X))
        for name, values, units in (
            ("x", X, "m"),
            ("time", 0, "seconds since 2024-05-01"),
            ("smoke", smoke, "ug m-3"),
            ("tendency", WIND * (np.roll(smoke, 1) - np.roll(smoke, -1)) / 2000, "ug m-3 s-1"),
        ):
            file.createVariable(name, "f8", ("x",) * np.ndim(values)).units = units
            file[name][...] = values


Path("first").mkdir(exist_ok=True)
for member in range(8):
    write_restart(f"first/member_{member}.nc", random_smoke()(X))

truth, rows = random_smoke(), ["time,x,quantity,value,error_std"]
for hour in range(1, 5):
    values = truth(X[2::5] - WIND * 3600 * hour) + rng.normal(0, 0.2, 8)
    for x, value in zip(X[2::5], values, strict=True):
        rows.append(f"2024-05-01T{hour:02}:00Z,{x:g},smoke,{value:.3f},0.2")
Path("stations.csv").write_text("\n".join(rows) + "\n")
