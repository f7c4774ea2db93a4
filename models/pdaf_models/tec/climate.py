"""A rough climatology: what is expected where nothing has been observed."""

from datetime import datetime, timedelta

import numpy as np

from pdaf_models.tec.geometry import LAT, LON, magnetic_latitude

_PEAK_AFTER_NOON_HOURS = 2.1


def climate_shape(time: datetime) -> np.ndarray:
    """(lat, lon) electron content at a UTC time, as a multiple of the map's mean."""
    days = (time - datetime(time.year, 1, 1)) / timedelta(days=1)
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10) / 365.25)
    hour_angle = np.radians(LON + 360 * days - 15 * (12 + _PEAK_AFTER_NOON_HOURS))
    lat = np.radians(LAT)[:, None]
    summer = np.sin(lat) * np.sin(declination)
    cos_zenith = summer + np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
    daylight = 0.24 + 0.76 * np.abs((1 + cos_zenith) / 2) ** 1.4
    tropics = 1.11 + 1.96 * np.exp(-((magnetic_latitude() / 32.6) ** 2))
    return tropics * daylight * (1 + 0.75 * summer)
