"""The ground track of a satellite whose orbit repeats."""

from dataclasses import dataclass

import numpy as np

_EPOCH = np.datetime64("2000-01-01", "us")  # it crosses the equator northward at 0 degrees then
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True, kw_only=True)
class Orbit:
    """A circular orbit that retraces its track after `revolutions`, in `repeat` seconds.

    Meanwhile the Earth turns under its plane as often as `repeat` has days, to the nearest one.
    """

    repeat: float
    revolutions: int
    inclination: float  # degrees
    sample: float  # seconds between two measurements

    def times(self, begin: np.datetime64, end: np.datetime64) -> np.ndarray:
        """Of the measurements after `begin`, up to and including `end`."""
        step = np.timedelta64(round(self.sample * 1e6), "us")
        return _EPOCH + step * np.arange((begin - _EPOCH) // step + 1, (end - _EPOCH) // step + 1)

    def beneath(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude in degrees."""
        phase = (times - _EPOCH) / _SECOND % self.repeat / self.repeat
        angle, tilt = 2 * np.pi * self.revolutions * phase, np.radians(self.inclination)
        lon = np.degrees(np.arctan2(np.cos(tilt) * np.sin(angle), np.cos(angle)))
        lon -= 360 * round(self.repeat / 86400) * phase
        return (lon + 180) % 360 - 180, np.degrees(np.arcsin(np.sin(tilt) * np.sin(angle)))
