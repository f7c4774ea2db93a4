"""Where the Sun is, for converting fluxes and fields. Times are seconds since 1970."""

import numpy as np

DAY = 86400.0

_J2000 = 946_728_000.0
# The IGRF's dipole, whose drift Hapgood's own straight line no longer follows: year, g10, g11, h11.
_DIPOLE = np.array(
    [
        (1960, -30421, -2169, 5791),
        (1980, -29992, -1956, 5604),
        (2000, -29619, -1728, 5186),
        (2010, -29497, -1586, 4944),
        (2020, -29403, -1451, 4653),
        (2030, -29287, -1360, 4438),
    ]
)


def observed_flux(adjusted: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The flux at the Earth from that at 1 AU."""
    anomaly = _mean_anomaly((times - _J2000) / DAY)
    distance_au = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    return adjusted / distance_au**2


def gse_to_gsm(by: np.ndarray, bz: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By and Bz in GSM (Hapgood 1992). The frames share their x axis, so Bx is not needed."""
    days = (times - _J2000) / DAY
    anomaly = _mean_anomaly(days)
    sun = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    sidereal = np.radians(280.461 + 360.98564737 * days)
    obliquity = np.radians(23.439 - 3.6e-7 * days)

    # The northern end of the dipole's axis: geographic, then equatorial, then ecliptic.
    z, x, y = (-np.interp(2000 + days / 365.25, _DIPOLE[:, 0], g) for g in _DIPOLE.T[1:])
    x, y = _turn(x, y, -sidereal)
    y, z = _turn(y, z, obliquity)
    x, y = _turn(x, y, sun)
    return _turn(by, bz, -np.arctan2(y, z))


def _mean_anomaly(days: np.ndarray) -> np.ndarray:
    return np.radians(357.528 + 0.9856003 * days)


def _turn(a: np.ndarray, b: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Components along axes that are turned from a towards b."""
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * a + sin * b, cos * b - sin * a
