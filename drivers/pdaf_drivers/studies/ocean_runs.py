"""The ocean filters of Hoang and Baraille, and what the study `ocean-gain` keeps of their runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_drivers.studies.claims import Case, Figure, Result, Runner
from pdaf_drivers.studies.series import by_cycle, series
from pdaf_drivers.studies.tracks import setting

Keys = dict[str, Any]

_BOTH: Keys = {
    "method": "adaptive",
    "length": 400.0,
    "correlation": "exponential",
    "forecast_std": {"ssh": 0.25},  # far above error_std, since the papers fit exact heights
    "tune": [],
}
CHF: Keys = _BOTH | {"profile": "cooper-haines"}
# The paper gives no size for its perturbations. These are as large as the first state's error.
PEF: Keys = _BOTH | {"profile": "sampled", "perturbation": 1.0}
SPSA: Keys = {"tune": ["gain"], "polyak": True}

ERRORS = {  # the rows of the paper's tables: the fields, and the stage
    "ssh forecast (cm)": ("ssh", "forecast"),
    "u forecast (cm/s)": ("u", "forecast"),
    "u analysis": ("u", "analysis"),
    "v forecast": ("v", "forecast"),
    "v analysis": ("v", "analysis"),
    "(u, v) forecast": ("u v", "forecast"),
    "(u, v) analysis": ("u v", "analysis"),
}
QUICK = ("model.cells=[28, 36]", "spin_up.length='1y'", "cycles=8", "observations.grid.stride=3")
_STORED = ("h_mean", "h_forecast", "u_mean", "u_forecast", "u_truth")


def case(experiment: str, keys: Keys, *changes: str) -> Case:
    filtering = (setting(f"filter.{key}", value) for key, value in keys.items())
    return Case(experiment, (*filtering, setting("output.fields", _STORED), *changes), _measure)


def _measure(folder: Path) -> dict[str, list[float]]:
    """Beside the scores: those of the top layer, and each layer's share of the first increment."""
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        truth, found = file["u_truth"][:, 0], {}
        for stage, name in (("forecast", "u_forecast"), ("analysis", "u_mean")):
            squares = np.square(file[name][:, 0] - truth, dtype=float)
            found[f"fields/top u/rmse_{stage}"] = np.sqrt(squares.mean(axis=(1, 2))).tolist()
        layers = (file["h_mean"][0].astype(float) - file["h_forecast"][0]).reshape(4, -1)
    surface = layers.sum(axis=0)
    return by_cycle(folder) | found | {"profile": (layers @ surface / (surface @ surface)).tolist()}


@dataclass(frozen=True, eq=False)
class Run:
    """Errors are in cm or cm/s."""

    result: Result

    def curve(self, fields: str = "ssh", stage: str = "forecast") -> np.ndarray:
        """The RMS error by cycle. "u v" is that of both components, and "top u" of one layer."""
        names = ["u", "v"] if fields == "u v" else [fields]
        squares = [series(self.result, f"fields/{name}/rmse_{stage}") ** 2 for name in names]
        return np.asarray(100 * np.sqrt(np.mean(squares, axis=0)))

    def error(self, fields: str = "ssh", stage: str = "forecast", late: bool = False) -> float:
        """Its mean from the fifth cycle on or, as in the paper's late window, in the last sixth."""
        curve = self.curve(fields, stage)
        first = len(curve) * 5 // 6 if late else self.result["burn_in"]
        return float(curve[first:].mean())

    def tuned(self, prefix: str) -> dict[str, np.ndarray]:
        names = (name for name in self.result["tuned"] if name.startswith(prefix))
        return {name: series(self.result, f"tuned/{name}") for name in names}


Runs = Mapping[str, Run]


def run_all(run: Runner, cases: Mapping[str, Case], large: bool = False) -> dict[str, Run]:
    return {name: Run(result) for name, result in run(cases, large).items()}


def over_time(title: str, unit: str, curves: Mapping[str, np.ndarray], log: bool = True) -> Figure:
    cycles = np.arange(len(next(iter(curves.values())))) + 1
    return Figure(title, "cycle", unit, cycles, curves, log)


def listed(errors: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {error:.2f}" for name, error in errors.items())
