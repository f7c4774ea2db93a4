"""What a study keeps of a long run: its scores and tuned values, cycle by cycle."""

from pathlib import Path

import netCDF4
import numpy as np

from pdaf_drivers.studies.claims import Result


def by_cycle(folder: Path) -> dict[str, list[float]]:
    """By their paths below `scores`, such as "fields/ssh/rmse_forecast" and "tuned/radius"."""
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        return _below(file["scores"])


def series(result: Result, path: str) -> np.ndarray:
    """Of a case that was measured by `by_cycle`."""
    return np.array(result["measured"][path], dtype=float)


def _below(group: netCDF4.Group, path: str = "") -> dict[str, list[float]]:
    found = {
        path + name: np.ma.filled(variable[:], np.nan).tolist()
        for name, variable in group.variables.items()
        if path == "tuned/" or (name.startswith("rmse_") and variable.ndim == 1)
    }
    for name, inner in group.groups.items():
        found |= _below(inner, f"{path}{name}/")
    return found
