"""What the studies of chapter 8 keep of a global twin: its errors near 400 km."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_drivers.studies.claims import Figure, Map, Result
from pdaf_drivers.studies.ionosphere.runs import HEIGHT_KM, short

NAMES = {"electron_density": "Ne", "ion_temperature": "Ti", "density": "mass density"}
NAMES |= {"temperature": "Tn", "v": "northward wind"}
UNITS = {"electron_density": "m-3", "ion_temperature": "K", "density": "kg/m3"}
UNITS |= {"temperature": "K", "v": "m/s"}
QUICK = ("model.cells=[12, 6, 18]", "spin_up.length=20min", "cycles=10", "output.every=1")

_KINDS = ("truth", "free", "mean")
_LABELS = {"truth": "truth", "free": "no assimilation", "mean": "analysis"}


def at_400_km(folder: Path) -> dict[str, Any]:
    """Of each stored field: maps of its RMS errors, and series in the cell of the first site."""
    with netCDF4.Dataset(folder / "observations.nc") as file:
        lon, lat = (float(file[name][0]) for name in ("lon", "lat"))
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        file.set_auto_mask(False)
        places = {"altitude": HEIGHT_KM, "lat": lat, "lon": lon}
        level, y, x = (np.abs(file[name][:] - at).argmin() for name, at in places.items())
        kept: dict[str, Any] = {name: short(file[name][:]) for name in ("lon", "lat")}
        kept["hours"] = short(file["time"][:] / 3600)
        for field in (name for name in NAMES if f"{name}_truth" in file.variables):
            runs = {kind: file[f"{field}_{kind}"][:, level] for kind in _KINDS}
            squares = {kind: (runs[kind] - runs["truth"]) ** 2 for kind in _KINDS[1:]}
            kept[field] = {k: short(np.sqrt(each.mean(axis=0))) for k, each in squares.items()}
            kept[field]["site"] = {kind: short(values[:, y, x]) for kind, values in runs.items()}
    return kept


def told(values: Mapping[str, float]) -> str:
    return ", ".join(f"{NAMES[field]} {value:.2f}" for field, value in values.items())


def in_area(result: Result, area: str, field: str) -> float:
    """The analysis's error over the free run's."""
    errors = result["areas"][area]["rmse"][field]
    return float(errors["analysis"] / errors["free"])


def error_ratio(result: Result, field: str) -> np.ndarray:
    """(lat, lon): the ratio (8.5), of RMS errors over the run. 1 where the free run has none."""
    kept = result["measured"]
    analysis, free = (np.reshape(kept[field][k], (len(kept["lat"]), -1)) for k in ("mean", "free"))
    return np.divide(analysis, free, out=np.ones(free.shape), where=free > 0)


def share(result: Result, cells: np.ndarray) -> float:
    """Of the globe's area, that of these (lat, lon) cells."""
    weights = np.cos(np.radians(result["measured"]["lat"]))
    return float(np.average(cells.mean(axis=1), weights=weights))


def ratio_map(result: Result, field: str, case: str) -> Map:
    kept, values = result["measured"], error_ratio(result, field)
    title, label = f"{NAMES[field]}, {case}", "ε: error over the free run's"
    return Map(title, "longitude", "latitude", label, kept["lon"], kept["lat"], values, (0, 2))


def at_site(result: Result, field: str, case: str) -> Figure:
    kept = result["measured"]
    curves = {_LABELS[kind]: values for kind, values in kept[field]["site"].items()}
    return Figure(
        f"{NAMES[field]} at the site, {case}", "hours", UNITS[field], kept["hours"], curves
    )
