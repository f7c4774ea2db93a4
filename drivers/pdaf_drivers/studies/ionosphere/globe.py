"""Fields on a global longitude-latitude grid, and the arithmetic that all the scores share."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

HOUR = np.timedelta64(3600, "s")


@dataclass(frozen=True, eq=False)
class Maps:
    """`values` is (time, lat, lon). The axes increase, and latitudes are evenly spaced."""

    time: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray

    def holding(self, values: np.ndarray) -> "Maps":
        return replace(self, values=values)

    def at_times(self, times: np.ndarray) -> "Maps":
        """Each of `times` must be among its own."""
        rows = np.flatnonzero(np.isin(self.time, times))
        assert len(rows) == len(times)
        return replace(self, time=self.time[rows], values=self.values[rows])

    def on(self, lat: ArrayLike, lon: ArrayLike) -> "Maps":
        """Interpolated bilinearly. Beyond the first and last latitudes, their values go on."""
        lat, lon = np.atleast_1d(lat), np.atleast_1d(lon)
        values = _weights(lat, self.lat) @ self.values @ _weights(lon, self.lon, 360).T
        return Maps(self.time, lat, lon, values)

    def means(self) -> np.ndarray:
        """Each map's mean, weighted by area."""
        return np.asarray(np.average(self.values.mean(axis=2), 1, np.cos(np.radians(self.lat))))

    def meridians(self, local_times: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Where these local times (h) are: (time, local time) longitudes, and (..., lat) values."""
        lon = 15 * (np.asarray(local_times) - hour_of_day(self.time)[:, None]) % 360
        cuts = [
            _weights(at, self.lon, 360) @ map_.T for at, map_ in zip(lon, self.values, strict=True)
        ]
        return lon, np.array(cuts)


def hour_of_day(times: np.ndarray) -> np.ndarray:
    return np.asarray((times - times.astype("M8[D]")) / HOUR)


def at_height(values: np.ndarray, altitude: np.ndarray, km: float, log: bool) -> np.ndarray:
    """From (time, altitude, lat, lon). `log` interpolates the logarithm, as suits a density."""
    upper = int(np.searchsorted(altitude, km).clip(1, len(altitude) - 1))
    share = (km - altitude[upper - 1]) / (altitude[upper] - altitude[upper - 1])
    below, above = values[:, upper - 1], values[:, upper]
    return np.asarray(below * (above / below) ** share if log else below + (above - below) * share)


def pattern_correlation(first: Maps, second: Maps) -> np.ndarray:
    """For each time, weighted by area, about each map's own mean. A flat map scores 0."""
    a, b = (maps.values - maps.means()[:, None, None] for maps in (first, second))
    ab, aa, bb = (first.holding(product).means() for product in (a * b, a * a, b * b))
    varied = (np.ptp(first.values, axis=(1, 2)) > 0) & (np.ptp(second.values, axis=(1, 2)) > 0)
    return np.asarray(np.divide(ab, np.sqrt(aa * bb), out=np.zeros(len(ab)), where=varied))


def _weights(at: np.ndarray, axis: np.ndarray, period: float | None = None) -> np.ndarray:
    """The (at, axis) matrix of linear interpolation."""
    return np.array([np.interp(at, axis, unit, period=period) for unit in np.eye(len(axis))]).T
