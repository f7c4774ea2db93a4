"""Writes 20 members of a small ocean, and profiles of a truth that is none of them."""

from pathlib import Path

import netCDF4
import numpy as np

rng = np.random.default_rng(0)
j, i = np.indices((30, 40))
lon, lat = -30 + 0.25 * i + 0.05 * j, 40 + 0.2 * j - 0.03 * i  # a skew grid
depth = np.array([5.0, 25, 50, 100, 200, 400])
sea = np.hypot(i - 28, j - 10) > 4  # with an island


def state():
    """A warm eddy raises the sea and pushes the warm water down."""
    eddies = sum(
        height * np.exp(-((i - 40 * x) ** 2 + (j - 30 * y) ** 2) / 50)
        for height, (x, y) in zip(rng.normal(0, 0.1, 30), rng.random((30, 2)), strict=True)
    )
    return eddies, 8 + 10 * np.exp(-depth[:, None, None] / (150 * np.exp(eddies)))


def write(path, **variables):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in (("depth", len(depth)), ("y", 30), ("x", 40)):
            file.createDimension(name, size)
        for name, (values, units) in variables.items():
            along = ("depth",) if values.ndim == 1 else ("depth", "y", "x")[-values.ndim :]
            file.createVariable(name, "f4", along).units = units
            file[name][:] = values


def observe(path, temp, profiles):
    rows = ["lon,lat,depth,quantity,value,error_std"]
    for y, x in rng.permutation(np.argwhere(sea))[:profiles]:
        for z, value in zip(depth, rng.normal(temp[:, y, x], 0.05), strict=True):
            rows.append(f"{lon[y, x]:.4f},{lat[y, x]:.4f},{z},temp,{value:.3f},0.05")
    Path(path).write_text("\n".join(rows) + "\n")


write("grid.nc", lon=(lon, "degrees_east"), lat=(lat, "degrees_north"), tmask=(sea, "1"))
for member in range(20):
    ssh, temp = state()
    fields = {"ssh": (ssh * sea, "m"), "temp": (temp * sea, "degC")}
    write(f"member_{member:02}.nc", depth=(depth, "m"), **fields)
true_ssh, true_temp = state()
observe("profiles.csv", true_temp, 40)
observe("withheld.csv", true_temp, 40)
