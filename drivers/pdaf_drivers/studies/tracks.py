"""What the studies of the `linear` model keep of each run, and how they compare filters."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_drivers.studies.claims import Case, Name, Runner


def setting(key: str, value: Any) -> str:
    """KEY=VALUE as `--set` takes it, for numbers, texts, and arrays or tables of them."""

    def inline(part: Any) -> str:
        if isinstance(part, Mapping):
            return "{" + ", ".join(f"{name} = {inline(item)}" for name, item in part.items()) + "}"
        if isinstance(part, list | tuple | np.ndarray):
            return "[" + ", ".join(map(inline, part)) + "]"
        # Rounded, so that the name under which a case is stored does not hang on the last bit.
        return repr(float(f"{part:.12g}")) if isinstance(part, float) else json.dumps(part)

    return f"{key}={inline(value)}"


def states(folder: Path, *kinds: str) -> list[np.ndarray]:
    """A (cycles, elements) array for each kind of the field x, such as "mean" or "truth"."""
    with netCDF4.Dataset(folder / "analysis.nc") as file:
        return [np.array(file[f"x_{kind}"][:, :, 0]) for kind in kinds]


def track(folder: Path) -> dict[str, Any]:
    """By cycle, for a run with one observation. The gain is the one that the increment shows."""
    mean, forecast, truth = states(folder, "mean", "forecast", "truth")
    with netCDF4.Dataset(folder / "observations.nc") as file:
        innovation = np.array(file["value"][:] - file["forecast_mean"][:])[:, None]
    series = {
        "error": mean - truth,
        "innovation": innovation,
        "gain": (mean - forecast) / innovation,
    }
    return {name: values.tolist() for name, values in series.items()}


@dataclass(frozen=True, eq=False)
class Tracks:
    """One filter's runs, as (seeds, cycles, elements) arrays, and all else that was measured."""

    error: np.ndarray
    innovation: np.ndarray
    gain: np.ndarray
    measured: list[dict[str, Any]]


def run_seeds(run: Runner, cases: Mapping[Name, Case], seeds: int) -> dict[Name, Tracks]:
    """Each case with the same seeds, and so with the same truths and observations."""
    results = run(
        {
            (name, seed): Case(case.experiment, (*case.changes, f"seed={seed}"), case.measure)
            for name, case in cases.items()
            for seed in range(seeds)
        }
    )
    tracks = {}
    for name in cases:
        found = [results[name, seed]["measured"] for seed in range(seeds)]
        error, innovation, gain = (
            np.array([one[key] for one in found]) for key in ("error", "innovation", "gain")
        )
        tracks[name] = Tracks(error, innovation, gain, found)
    return tracks


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def running_rms(values: np.ndarray) -> np.ndarray:
    """(cycles,): of (seeds, cycles, ...) values, over the seeds and all cycles so far."""
    squares = np.mean(values**2, axis=(0, *range(2, values.ndim)))
    return np.asarray(np.sqrt(np.cumsum(squares) / np.arange(1, len(squares) + 1)))


def rounded(values: Iterable[float]) -> list[float]:
    """For a table."""
    return [float(f"{value:.4g}") for value in values]


@dataclass(frozen=True)
class Estimate:
    """A number from some seeds, and its standard error.

    So that no claim holds by luck, it is judged by its 95 % confidence interval.
    """

    value: float
    error: float
    seeds: int

    @classmethod
    def mean(cls, values: np.ndarray) -> "Estimate":
        return cls(
            float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5), len(values)
        )

    @classmethod
    def ratio(cls, first: np.ndarray, second: np.ndarray) -> "Estimate":
        """One RMS over another, of (seeds, ...) values from the same seeds: the delta method."""
        above, below = (np.mean(v.reshape(len(v), -1) ** 2, axis=1) for v in (first, second))
        value = float(np.sqrt(above.mean() / below.mean()))
        relative = cls.mean(above / above.mean() - below / below.mean()).error / 2
        return cls(value, value * relative, len(first))

    @property
    def margin(self) -> float:
        from scipy.special import stdtrit  # slow to import

        return float(stdtrit(self.seeds - 1, 0.975) * self.error)

    def below(self, bound: float = 1.0) -> bool:
        return self.value + self.margin < bound

    def above(self, bound: float = 1.0) -> bool:
        return self.value - self.margin > bound

    def agrees(self, true: float, other: float) -> bool:
        """Whether the interval holds `true`, and is narrow enough to rule out the `other`."""
        return abs(self.value - true) <= self.margin < abs(self.value - other)

    def __str__(self) -> str:
        digits = 2 + (self.error < 0.02) + (self.error < 0.002)
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"
