"""A made-up great storm, for those who have no file of the solar wind."""

import math
from datetime import date, datetime

import numpy as np

from pdaf_models.ionosphere.weather.record import Curve
from pdaf_models.ionosphere.weather.track import HOUR, seconds
from pdaf_py import InputError

HOURS = 36
_SHOCK_HOURS, _RECOVERY_HOURS = 0.25, 12
# As on 29 October 2003, an octave's variance grows about as the root of its period.
_PERIODS_HOURS = np.geomspace(5 / 60, 8, 48)
_SHARES = np.sqrt(_PERIODS_HOURS) / np.sqrt(_PERIODS_HOURS).sum()


def onset_of(given: str | date) -> float:
    """In seconds since 1970. A time without a zone is in UTC."""
    try:
        time = datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(
            f"storm_onset is {given!r}. Give an ISO time, such as 2003-10-29T06:00:00Z."
        ) from None
    ahead = time.utcoffset()
    local = float(seconds(np.array(time.replace(tzinfo=None), "datetime64[us]")))
    return local - (ahead.total_seconds() if ahead else 0)


def storm_wind(onset: float, quiet: dict[str, np.ndarray]) -> dict[str, Curve]:
    """by, bz and speed by the minute, which leave their `quiet` values and come back to them."""
    minutes = np.arange(60 * HOURS + 1)
    hours = minutes / 60
    strength = _rise(hours / _SHOCK_HOURS) * _rise((HOURS - hours) / _RECOVERY_HOURS)
    departures = {
        "by": -15 * np.cos(np.pi * hours / 24) + 9 * _fluctuation(hours, 2),
        "bz": -20 * np.sin(np.pi * hours / HOURS) + 9 * _fluctuation(hours, 3),
        "speed": 600 + 700 * np.exp(-hours / 8) + 70 * _fluctuation(hours, 5),
    }
    return {
        name: Curve(onset + HOUR / 60 * minutes, quiet[name] + strength * departure)
        for name, departure in departures.items()
    }


def _rise(share: np.ndarray) -> np.ndarray:
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)


def _fluctuation(hours: np.ndarray, prime: int) -> np.ndarray:
    """Of variance 1. The phases k² √prime are as good as random, and the same everywhere."""
    waves = (
        math.sqrt(2 * share) * np.cos(2 * np.pi * (hours / period + k * k * math.sqrt(prime)))
        for k, (period, share) in enumerate(zip(_PERIODS_HOURS, _SHARES, strict=True), 1)
    )
    return np.asarray(sum(waves))
