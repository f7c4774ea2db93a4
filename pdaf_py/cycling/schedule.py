"""When the analyses happen."""

from dataclasses import dataclass

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations.table import TIME

TWIN_START = np.datetime64("2000-01-01", "us")
_LAST_TIME = np.datetime64("9999-01-01", "us")
_MOST_CYCLES = 10**8


@dataclass(frozen=True, eq=False)
class Schedule:
    """The ensemble starts at `start`. If the first analysis is then, no forecast precedes it."""

    start: np.datetime64
    times: np.ndarray  # (cycles,) datetime64[us], rising
    snapshots: np.timedelta64 | None = None  # how often a forecast pauses to be observed

    @classmethod
    def regular(
        cls, start: np.datetime64, interval: np.timedelta64, cycles: int, first: int = 1
    ) -> "Schedule":
        """Analyses at `first`, `first` + 1, ... intervals after the start."""
        if cycles > min(_MOST_CYCLES, int((_LAST_TIME - start) // interval)):
            raise InputError(f"{cycles} cycles are too many. Lower `cycles`, or check `interval`.")
        return cls(start, (start + interval * np.arange(first, first + cycles)).astype(TIME))

    @classmethod
    def following(
        cls,
        observed: np.ndarray,
        start: np.datetime64 | None,
        interval: np.timedelta64 | None,
        cycles: int | None,
    ) -> "Schedule":
        """Take what the settings leave open from the times of the usable observations."""
        times = np.unique(observed[~np.isnat(observed)])
        if not len(times) and (start is None or interval is None or cycles is None):
            raise InputError(
                "the observation files hold no usable row, so the run has no period. "
                "Look at them with `pdaf-py obs FILE`."
            )
        start = times[0] if start is None else start
        if len(times) and times[-1] < start:
            raise InputError(
                f"start is {iso(start)}, after the last observation, at {iso(times[-1])}. "
                "Start earlier, or give later files."
            )
        times = times[times >= start]
        if interval is not None:
            first = 0 if start in times else 1
            cycles = cycles or int(-((start - times[-1]) // interval)) + 1 - first
            return cls.regular(start, interval, cycles, first)
        if cycles is not None and cycles > len(times):
            raise InputError(
                f"cycles is {cycles}, but the observation files hold only {len(times)} times "
                f"from {iso(start)}. Lower it, or set `interval` to run on past them."
            )
        return cls(start, times[:cycles])

    def oddities(self, observed: np.ndarray) -> list[str]:
        """Signs that these analysis times, taken from `observed`, are not the ones meant."""
        notices, gaps = [], np.diff(self.times) / np.timedelta64(1, "s")
        if len(gaps) > 2 and gaps.max() > 100 * np.median(gaps):
            before, after = self.times[gaps.argmax() :][:2]
            notices.append(
                f"one forecast runs from {iso(before)} to {iso(after)}, over 100 times as long as "
                "most. Check those times in the files, or set `interval`."
            )
        if len(gaps) > 100 and np.count_nonzero(observed <= self.times[-1]) < 3 * len(gaps):
            notices.append(
                f"the files ask for {len(self.times):,} analyses, of one or two rows each. "
                'To take the rows in windows, set `interval`, such as "1h".'
            )
        return notices

    def stops(self, cycle: int) -> np.ndarray:
        """Where the forecast of a cycle, counted from 1, begins, pauses and ends."""
        begin, end = self.times[cycle - 2] if cycle > 1 else self.start, self.times[cycle - 1]
        if self.snapshots is None or end == begin:
            return np.array([begin, end], dtype=TIME)
        return np.append(np.arange(begin, end, self.snapshots), end)

    def usual_forecast(self) -> np.timedelta64:
        """The median length, since the first is often cut short by `start`. 0 if there is none."""
        lengths = np.sort(np.diff(self.times[self.times > self.start], prepend=self.start))
        return lengths[len(lengths) // 2] if len(lengths) else np.timedelta64(0, "us")

    def seconds(self) -> np.ndarray:
        """The time of each analysis since the start."""
        return (self.times - self.start) / np.timedelta64(1, "s")


def span_of(seconds: float) -> np.timedelta64:
    return np.timedelta64(round(seconds * 1e6), "us")


def iso(time: np.datetime64) -> str:
    """UTC, to the second unless there is a fraction."""
    return str(np.datetime_as_string(time, unit="us")).removesuffix(".000000") + "Z"
