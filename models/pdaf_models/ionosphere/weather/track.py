"""One quantity as one file gives it. Times are seconds since 1970."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere.weather.sun import DAY

HOUR = 3600.0


@dataclass(frozen=True)
class Quantity:
    least: float
    most: float
    unit: str
    short_gap: float  # the longest time between two values that interpolation may bridge

    @property
    def limits(self) -> str:
        return f"{self.least:g} to {self.most:g} {self.unit}".rstrip()


QUANTITIES = {
    "f107": Quantity(50, 500, "sfu", 6 * DAY),
    "f107_mean": Quantity(50, 500, "sfu", 6 * DAY),
    "kp": Quantity(0, 9, "", 9 * HOUR),
    "by": Quantity(-150, 150, "nT", 4 * HOUR),
    "bz": Quantity(-150, 150, "nT", 4 * HOUR),
    # The speed changes over days, and the field within the hour.
    "speed": Quantity(150, 3000, "km/s", 12 * HOUR),
    "power": Quantity(0, 1500, "GW", 4 * HOUR),
}


class Rank(IntEnum):
    """Where files overlap, the lowest counts."""

    DEDICATED = 0
    GENERAL = 1
    COMPUTED = 2
    PREDICTED = 3


@dataclass(frozen=True)
class Note:
    """Something to tell the user about the values at `times`, if the run comes near them."""

    times: np.ndarray
    text: str


@dataclass(frozen=True)
class Track:
    name: str
    path: Path
    rank: Rank
    times: np.ndarray  # increasing
    values: np.ndarray  # none missing
    reach: np.ndarray  # for each value, the longest wait for the next that is no gap
    step: float  # the usual time between values
    span: tuple[float, float]  # what the file covers, missing values included
    notes: tuple[Note, ...]

    @classmethod
    def of(
        cls,
        name: str,
        path: Path,
        rank: Rank,
        times: np.ndarray,
        values: np.ndarray,
        step: float,
        *,
        span: tuple[float, float] | None = None,
        reach: float | np.ndarray | None = None,
        notes: tuple[Note, ...] = (),
    ) -> "Track":
        """From values that may be NaN or absurd. Unless told, each is the middle of its step."""
        quantity = QUANTITIES[name]
        good = (values >= quantity.least) & (values <= quantity.most)
        absurd = Note(times[~good & ~np.isnan(values)], f"left out as beyond {quantity.limits}")
        return cls(
            name,
            path,
            rank,
            times[good],
            values[good],
            np.broadcast_to(1.5 * step if reach is None else reach, times.shape)[good],
            step,
            span or (times[0] - step / 2, times[-1] + step / 2),
            (*notes, absurd),
        )


def seconds(times: np.ndarray) -> np.ndarray:
    return np.asarray(times, "datetime64[us]").view(np.int64) / 1e6
