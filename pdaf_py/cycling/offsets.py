"""Uncertain drivers: what each run adds to them, and the record of what that made of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.driver import Driver, Offset
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.streams import Stream

_KNOTS_A_TIME, _MOST_KNOTS = 10, 2000  # in a correlation time, and in one leg of a forecast


@dataclass(frozen=True)
class Uncertainty:
    """An offset about `mean`, whose correlation falls by e in `time` seconds.

    If `centred`, the random numbers of the runs add up to 0, so that they move no mean.
    """

    driver: Driver
    std: float
    time: float = math.inf
    estimate: bool = False
    mean: float = 0.0
    centred: bool = False


class Offsets:
    """The (runs, drivers) `values` of some runs, each with a stream. Every rank holds them all.

    Each is an Ornstein-Uhlenbeck process. Within a forecast it is drawn exactly at evenly spaced
    knots, and a model gets that of the nearest, so that it needs no analysis to vary.
    """

    KEPT: ClassVar[Declared] = Kept.SAME.of("values")

    def __init__(self, uncertain: Sequence[Uncertainty], streams: Sequence[Stream]) -> None:
        self.uncertain, self._streams = uncertain, streams
        self.estimated = [i for i, own in enumerate(uncertain) if own.estimate]
        self._numbers = {own.driver.name: i for i, own in enumerate(uncertain)}
        self._paths: dict[int, np.ndarray] = {}  # (knots, runs) by driver, during a forecast
        self._start, self._seconds = datetime.min, 0.0
        self.values = np.empty((len(streams), len(uncertain)))
        for i, own in enumerate(uncertain):
            self.values[:, i] = own.mean + own.std * self._normals(own, 1, 0)[0]

    def of(self, run: int) -> Offset | None:
        return partial(self._own, run) if self.uncertain else None

    def estimate(self, name: str, time: datetime) -> float:
        """The `Offset` of a run that stands for the mean."""
        number = self._numbers.get(name)
        return float(self._at(number, time).mean()) if number in self.estimated else 0.0

    @contextmanager
    def moving(
        self, cycle: int, start: np.datetime64, end: np.datetime64, leg: int
    ) -> Iterator[None]:
        """Within the block, the offsets depend on the time. After it they are those of `end`."""
        self._start = start.astype(datetime)
        self._seconds = float((end - start) / np.timedelta64(1, "s"))
        for i, own in enumerate(self.uncertain):
            if own.time == math.inf:
                continue
            knots = min(math.ceil(_KNOTS_A_TIME * self._seconds / own.time), _MOST_KNOTS)
            memory = math.exp(-self._seconds / knots / own.time)
            kicks = own.std * math.sqrt(1 - memory**2) * self._normals(own, knots, cycle, leg)
            path = [self.values[:, i] - own.mean]
            for kick in kicks:
                path.append(memory * path[-1] + kick)
            self._paths[i] = own.mean + np.array(path)
        yield
        for i, moved in self._paths.items():
            self.values[:, i] = moved[-1]
        self._paths = {}

    def drivers(self, time: np.datetime64) -> dict[str, np.ndarray]:
        """What each run has of each driver now, which is `time`."""
        return {
            own.driver.name: _bounded(own.driver, time, offsets)
            for own, offsets in zip(self.uncertain, self.values.T, strict=True)
        }

    def _own(self, run: int, name: str, time: datetime) -> float:
        number = self._numbers.get(name)
        return 0.0 if number is None else float(self._at(number, time)[run])

    def _at(self, number: int, time: datetime) -> np.ndarray:
        if (path := self._paths.get(number)) is None:
            return self.values[:, number]
        share = (time - self._start).total_seconds() / self._seconds
        return path[round(min(max(share, 0), 1) * (len(path) - 1))]

    def _normals(self, own: Uncertainty, count: int, *key: int) -> np.ndarray:
        """(count, runs). They go by the driver's name, so that adding another changes none."""
        streams = (stream.child("driver", own.driver.name, *key) for stream in self._streams)
        numbers = np.array([stream.generator().standard_normal(count) for stream in streams])
        return (numbers - numbers.mean(axis=0) if own.centred else numbers).T


class DriverLog:
    """The members' uncertain drivers in each cycle, beside those of the free run and any truth."""

    KEPT: ClassVar[Declared] = Kept.SAME.of("_series")

    def __init__(self, members: Offsets, truth: Offsets) -> None:
        self._members, self._truth = members, truth
        self._series: dict[str, dict[str, list[float]]] = {}

    def add_forecast(self, time: np.datetime64) -> None:
        truths = self._truth.drivers(time)
        for own in self._members.uncertain:
            self._add(name := own.driver.name, free=_bounded(own.driver, time, 0.0)[0])
            if name in truths:
                self._add(name, truth=truths[name][0])
        for name, values in self._members.drivers(time).items():
            mean, spread = moments(values[:, None])
            self._add(name, forecast=mean[0], forecast_spread=spread[0])

    def add_analysis(self, time: np.datetime64) -> None:
        for name, values in self._members.drivers(time).items():
            mean, spread = moments(values[:, None])
            self._add(name, mean=mean[0], spread=spread[0])

    def series(self) -> dict[str, dict[str, np.ndarray]]:
        """By their path in the scores."""
        return {
            f"drivers/{name}": {kind: np.array(values) for kind, values in kinds.items()}
            for name, kinds in self._series.items()
        }

    def units(self) -> dict[str, str]:
        return {f"drivers/{own.driver.name}": own.driver.units for own in self._members.uncertain}

    def summary(self) -> Mapping[str, Any]:
        """The last values. Nothing if no driver is uncertain."""
        drivers = {}
        for own in self._members.uncertain:
            last = {kind: values[-1] for kind, values in self._series[own.driver.name].items()}
            drivers[own.driver.name] = last | {"units": own.driver.units, "estimated": own.estimate}
        return {"drivers": drivers} if drivers else {}

    def _add(self, name: str, **values: float) -> None:
        for kind, value in values.items():
            self._series.setdefault(name, {}).setdefault(kind, []).append(float(value))


def _bounded(driver: Driver, time: np.datetime64, offsets: np.ndarray | float) -> np.ndarray:
    return np.clip(driver.at(np.array([time])) + offsets, driver.lower, driver.upper)
