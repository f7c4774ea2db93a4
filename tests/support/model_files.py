"""Small member files in the habits of real models."""

from pathlib import Path

import netCDF4
import numpy as np

from pdaf_drivers.cli.analyse import analyse

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def write(path, format="NETCDF3_64BIT_OFFSET", **variables):
    """Each variable is (dimensions, values) or (dimensions, values, attributes)."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, (dims, values, *attributes) in variables.items():
            values = np.asarray(values)
            values = (
                values.astype("i4")
                if values.dtype.kind in "bi" and values.itemsize != 2
                else values
            )
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            packed = format == "NETCDF4" and values.ndim > 1
            variable = file.createVariable(name, values.dtype, dims.split(), zlib=packed)
            variable[...] = values
            variable.setncatts(dict(*attributes))
    return path


def stored(path):
    """Every variable's numbers, as the file has them."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return {name: variable[...] for name, variable in file.variables.items()}


def sheared(rows, columns, di=0.0, dj=0.0):
    """The longitudes and latitudes of a skew grid, at this offset from the centres."""
    j, i = np.indices((rows, columns)) + np.reshape([dj, di], (2, 1, 1))
    return 10 + 0.1 * i + 0.03 * j, 50 - 0.02 * i + 0.08 * j


def slope(lon, lat, vertical=0.0):
    """A field that interpolation gives exactly, with another slope along each axis."""
    return 3 * (lon - 10) - 5 * (lat - 50) + 0.01 * vertical


def roms(member):
    """The variables of a history file with Vtransform 2. All four fields are `slope` + `member`."""
    s, hc = np.linspace(-0.9, -0.1, 5), 20.0
    curve, variables = -(s**2), {}
    for place, shape, offset, name in (
        ("rho", (6, 7), (0, 0), "temp"),
        ("u", (6, 6), (0.5, 0), "u"),
        ("v", (5, 7), (0, 0.5), "v"),
    ):
        (lon, lat), dims = sheared(*shape, *offset), f"eta_{place} xi_{place}"
        h, zeta = 200 + 100 * (lon - 10), slope(lon, lat) + 1  # as in the middle one of 3 members
        z = zeta + (zeta + h) * (hc * s[:, None, None] + h * curve[:, None, None]) / (hc + h)
        sea = np.ones(shape)
        sea[0, :2] = 0
        values = (slope(lon, lat, -z) + member) * sea
        variables |= {
            f"lon_{place}": (dims, lon, EAST),
            f"lat_{place}": (dims, lat, NORTH),
            f"mask_{place}": (dims, sea),
            name: (f"ocean_time s_rho {dims}", values[None]),
        }
        if place == "rho":
            variables["h"] = dims, h, {"units": "meter"}
            variables["zeta"] = f"ocean_time {dims}", [(slope(lon, lat) + member) * sea]
    return variables | {
        "s_rho": ("s_rho", s),
        "Cs_r": ("s_rho", curve),
        "hc": ("", hc),
        "Vtransform": ("", 2),
    }


def analyse_on(comm, *arguments):
    """The command, on these ranks."""
    analyse.main(list(map(str, arguments)), standalone_mode=False)(comm)
