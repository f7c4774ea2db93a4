"""The slow part of a measured driver, and the statistics of the rest: Kim (2008), section 8.3.2."""

import functools
import math

import numpy as np

from pdaf_py.cycling.schedule import span_of
from pdaf_py.driver import Driver

_KNOTS = 240  # in the period that divides slow from fast
_REACH = 2 * _KNOTS  # of the filter, to either side
_BLOCK = 2048


class Slow:
    """A driver's `value`, with the periods below `period` seconds taken out.

    The filter is a sinc in a Hann window, which halves the amplitude at that period. Its knots are
    counted from 1970, so the slow part at a time does not depend on the run's start or end.
    """

    def __init__(self, driver: Driver, period: float) -> None:
        self._driver, self._step = driver, max(span_of(period / _KNOTS), span_of(1e-6))
        weights = np.sinc(2 * np.arange(-_REACH, _REACH + 1) / _KNOTS) * np.hanning(2 * _REACH + 1)
        self._weights = weights / weights.sum()
        self._block = functools.lru_cache(maxsize=64)(self._filtered)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        knots, rest = np.divmod(np.ravel(times) - np.datetime64(0, "us"), self._step)
        (blocks, places), values = np.divmod(knots, _BLOCK), np.empty(len(knots))
        for number in set(blocks.tolist()):
            own, block = blocks == number, self._block(number)
            low, high = block[places[own]], block[places[own] + 1]
            values[own] = low + (high - low) * (rest[own] / self._step)
        return values.reshape(np.shape(times))

    def fast(self, start: np.datetime64, seconds: float) -> tuple[float, float]:
        """The RMS of the rest over so long, and the time in which its correlation falls by e."""
        times = start + self._step * np.arange(max(2, int(span_of(seconds) // self._step)))
        measured, step = self._driver.at(times), float(self._step / np.timedelta64(1, "s"))
        rest = measured - self(times)
        if not np.abs(rest).max() > 1e-9 * np.abs(measured).max():
            return 0.0, math.inf
        total, before = math.fsum(rest * rest), 1.0
        for lag in range(1, len(rest) + 1):
            if (now := math.fsum(rest[lag:] * rest[:-lag]) / total) < 1 / math.e:
                break
            before = now
        return math.sqrt(total / len(rest)), step * (lag - (1 / math.e - now) / (before - now))

    def _filtered(self, block: int) -> np.ndarray:
        knots = block * _BLOCK + np.arange(-_REACH, _BLOCK + _REACH + 1)
        values = self._driver.at(np.datetime64(0, "us") + self._step * knots)
        slow = np.zeros(_BLOCK + 1)
        for first, weight in enumerate(self._weights):
            slow += weight * values[first : first + len(slow)]
        return slow
