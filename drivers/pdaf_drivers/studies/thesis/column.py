"""The runs of one column over Millstone Hill that chapters 4 and 6 share, and their scores."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_drivers.studies.claims import Case, Figure, Result
from pdaf_drivers.studies.ionosphere.runs import short
from pdaf_drivers.studies.tracks import setting
from pdaf_models.ionosphere import ionosphere

SITE = (288.5, 42.6)
ERRORS = {"log_electron_density": 0.01, "ion_w": 2.0, "ion_temperature": 5.0}
ERRORS |= {"electron_temperature": 10.0}
# The altitudes of the thesis's cells 10, 20, 29 and 40, whose grid is not quite ours.
CELLS_KM = {10: 118.0, 20: 187.0, 29: 315.0, 40: 512.0}
SCORED = {"electron_density": "log Ne", "ion_w": "Vi", "ion_temperature": "Ti"}
SCORED |= {"temperature": "Tn"}


class Column:
    """`heights` are its levels in km. A quick one has few, and runs for minutes."""

    def __init__(self, quick: bool) -> None:
        self._quick, self._cells = quick, [1, 1, 17 if quick else 50]
        levels = ionosphere(self._cells, site=SITE).fields[0].levels
        assert levels is not None
        self.heights = levels.values

    def level(self, km: float) -> int:
        return int(np.abs(self.heights - km).argmin())

    def around(self, km: float, below: int, above: int) -> dict[str, list[float]]:
        """The region of a level and so many others, with the faces beneath them."""
        first, last = np.clip(self.level(km) + np.array([-below, above]), 0, len(self.heights) - 1)
        bottom = self.heights[first - 1] + 0.1 if first else 0.0
        return {"vertical": [float(bottom), float(self.heights[last] + 0.1)]}

    def case(
        self, errors: Mapping[str, float], kms: Iterable[float], keys: Mapping[str, Any], *more: str
    ) -> Case:
        """These quantities are measured at the nearest levels. `keys` are those of [filter]."""
        sites = [[*SITE, float(self.heights[self.level(km)])] for km in kms]
        sets = {
            name: {"quantity": name, "error_std": error, "sites": sites}
            for name, error in errors.items()
        }
        sampling = {"sampling_cycles": 2, "samples": 4} if self._quick else {"sampling_cycles": 40}
        table: dict[str, Any] = {
            "model.cells": self._cells,
            "filter": {"model_covariance": "drivers", **sampling, **keys},
            "observations": sets,
            "output.fields": [f"{f}_{kind}" for f in SCORED for kind in ("mean", "truth", "free")],
        }
        if self._quick:
            table |= {"cycles": 3, "spin_up.length": "20min"}
        return Case("column-radar", (*(setting(*pair) for pair in table.items()), *more), _errors)

    def profiles(self, results: Mapping[str, Result], field: str, units: str) -> Figure:
        curves = {"no assimilation": errors(next(iter(results.values())), field, "free")}
        curves |= {name: errors(result, field) for name, result in results.items()}
        title = f"RMS error of {SCORED[field]}"
        return Figure(title, "altitude (km)", units, self.heights, curves, logarithmic=True)


def errors(result: Result, field: str, kind: str = "mean") -> np.ndarray:
    """By level, over all cycles."""
    return np.array(result["measured"][field][kind])


def ratio(result: Result, fields: Sequence[str]) -> float:
    """The sum of the levels' errors over the free run's. Each field weighs the same."""
    sums = [errors(result, f).sum() / errors(result, f, "free").sum() for f in fields]
    return float(np.mean(sums))


def seconds(result: Result) -> float:
    """Without the offline sampling."""
    return float(result["seconds"]["forecast"] + result["seconds"]["analysis"])


def _errors(folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        file.set_auto_mask(False)
        high = np.abs(file["altitude"][:] - CELLS_KM[40]).argmin()
        for field in SCORED:
            runs = {k: file[f"{field}_{k}"][:, :, 0, 0] for k in ("truth", "mean", "free")}
            if field == "electron_density":
                runs = {kind: np.log(values) for kind, values in runs.items()}
            squares = {kind: (runs[kind] - runs["truth"]) ** 2 for kind in ("mean", "free")}
            found[field] = {k: short(np.sqrt(each.mean(axis=0))) for k, each in squares.items()}
            found[field]["high"] = {kind: short(values[:, high]) for kind, values in runs.items()}
        return found | {"hours": short(file["time"][:] / 3600)}
