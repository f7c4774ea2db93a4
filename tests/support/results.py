"""Reading a folder of results back, and writing small inputs."""

import json
from pathlib import Path

import netCDF4
import numpy as np


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def variables(path):
    """Every variable of a netCDF file by its path, with NaN for what is missing."""

    def walk(group):
        for name, variable in group.variables.items():
            values = variable[...]
            filled = np.ma.filled(values, np.nan) if values.dtype.kind == "f" else np.array(values)
            yield f"{group.path}/{name}".lstrip("/"), filled
        for child in group.groups.values():
            yield from walk(child)

    with netCDF4.Dataset(path) as file:
        return dict(walk(file))


def bits(folder):
    """All that a run stored, but for its times and its layout."""
    stored = {
        f"{path.name}:{name}": values.tobytes() if values.dtype.kind == "f" else values.tolist()
        for path in sorted(Path(folder).rglob("*.nc"))
        for name, values in variables(path).items()
    }
    varying = ("seconds", "ranks", "member_groups")
    return stored | {key: value for key, value in summary(folder).items() if key not in varying}


def differences(first, second):
    return [key for key in first | second if first.get(key) != second.get(key)]


def inline(value):
    """As TOML on one line, for --set."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {inline(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return json.dumps(value)


def write_table(path, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    Path(path).write_text("\n".join(lines) + "\n")
    return path


def write_members(path, values, lon, lat):
    """(member, lat, lon) values, as the variable `sst`."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("member", "lat", "lon"), values.shape, strict=True):
            file.createDimension(name, size)
        for name, along, units in (("lon", lon, "degrees_east"), ("lat", lat, "degrees_north")):
            file.createVariable(name, "f8", name).units = units
            file[name][:] = along
        file.createVariable("sst", "f8", ("member", "lat", "lon"), fill_value=-999.0)
        file["sst"][:] = np.ma.masked_invalid(values)
    return path


def write_tec_table(path, count=300, hours=(0, 1, 2.5)):
    """Scattered observations of a daylight bulge, poles and seam included."""
    rng, rows = np.random.default_rng(0), []
    for hour in hours:
        time = np.datetime64("2020-06-01T00:00") + np.timedelta64(int(60 * hour), "m")
        for lon, lat in rng.uniform((-180, -90), (180, 90), (count, 2)):
            value = 15 - 12 * np.cos(np.radians(lat)) * np.cos(np.radians(lon + 15 * hour))
            rows.append((time, lon, lat, value, 1))
    return write_table(path, "time,lon,lat,value,error_std", rows)
