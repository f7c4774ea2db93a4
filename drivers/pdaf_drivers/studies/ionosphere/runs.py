"""The free runs of the study, what is kept of them, and how their scores become claims."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Result
from pdaf_drivers.studies.ionosphere.globe import Maps, at_height
from pdaf_drivers.studies.tracks import setting
from pdaf_py.observations.times import decode_times

HEIGHT_KM = 400.0

_QUICK_CELLS = (12, 6, 50)
_QUICK_SPIN_UP = "1h"

Row = list[float | str | None]


def free_run(
    quick: bool,
    start: str,
    hours: float,
    minutes: int,
    drivers: Mapping[str, Any],
    fields: Sequence[str],
    *changes: str,
    spin_up: str = "3d",
    latitudes: int = 18,
    measure: Callable[[Path], Any] | None = None,
) -> Case:
    """A run of `hours` whose `fields` are stored every so many `minutes`."""
    cells = _QUICK_CELLS if quick else (36, latitudes, 50)
    # Whole tables are set, so that no driver of the bundled experiment stays in force.
    keys = {
        "start": start,
        "interval": f"{minutes}min",
        "cycles": round(60 * hours / minutes),
        "model": {"name": "ionosphere", "cells": cells, **drivers},
        "spin_up": {"length": _QUICK_SPIN_UP if quick else spin_up},
        "output": {"fields": [f"{field}_mean" for field in fields]},
    }
    settings = (setting(key, value) for key, value in keys.items())
    return Case("thermosphere", (*settings, *changes), measure or _stored_maps)


def maps_of(result: Result, field: str) -> Maps:
    """A field of a free run. One that has levels is at `HEIGHT_KM`."""
    kept = result["measured"]
    time, lat, lon = np.array(kept["time"], "M8[us]"), np.array(kept["lat"]), np.array(kept["lon"])
    return Maps(time, lat, lon, np.reshape(kept[field], (len(time), len(lat), len(lon))))


def short(values: np.ndarray) -> list[float]:
    """For a stored case: flat, and with no more digits than any score needs."""
    return [float(f"{value:.6g}") for value in values.ravel().tolist()]


def row(label: str, values: Iterable[float | None]) -> Row:
    """Of a table. What could not be measured is left empty."""
    finite = (None if v is None or not np.isfinite(v) else v for v in values)
    return [label, *(v if v is None or isinstance(v, int) else float(f"{v:.3g}") for v in finite)]


def judged(claim: str, bar: str, measured: str, faults: Sequence[str], **evidence: Any) -> Claim:
    """A claim that holds unless there are `faults`, each of which is a sentence."""
    diagnosis = " ".join(faults)
    return Claim(
        claim, f"none; the bar is {bar}", measured, not faults, diagnosis=diagnosis, **evidence
    )


def _stored_maps(folder: Path) -> dict[str, Any]:
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        file.set_auto_mask(False)
        time = decode_times(file["time"][:], file["time"].units, file["time"].calendar)
        kept = {"time": time.astype(str).tolist()} | {n: short(file[n][:]) for n in ("lat", "lon")}
        for name, variable in file.variables.items():
            if (field := name.removesuffix("_mean")) != name:
                values = variable[:]
                if "altitude" in variable.dimensions:
                    values = at_height(values, file["altitude"][:], HEIGHT_KM, field == "density")
                kept[field] = short(values)
    return kept
