"""Empirical relations between Kp, the solar wind, the polar cap potential and the aurora."""

from typing import TypeVar

import numpy as np

Values = TypeVar("Values", float, np.ndarray)

SATURATION_KV = 250.0
USUAL_SPEED = 400.0  # km/s

_KV_PER_SPEED_SQUARED = 1e-4
_KV_PER_NT = 11.7
# The equivalent amplitude of each third of Kp, from 0 to 9.
_AP = (0, 2, 3, 4, 5, 6, 7, 9, 12, 15, 18, 22, 27, 32, 39, 48, 56, 67, 80, 94, 111, 132, 154, 179,
       207, 236, 300, 400)  # fmt: skip


def polar_cap_potential(by: Values, bz: Values, speed: Values) -> Values:
    """The potential across the polar cap in kV, from the IMF in nT (GSM) and the speed in km/s.

    Boyle, Reiff and Hairston (1997) give 1e-4 v² + 11.7 B sin³(θ / 2), here with the field and
    its clock angle in the y-z plane. That is fitted to moderate conditions and has no bound, so
    it is bent over towards `SATURATION_KV`: by under 1 % at 100 kV, and by 8 % at 200.
    """
    merging = np.hypot(by, bz) * np.abs(np.sin(np.arctan2(by, bz) / 2)) ** 3
    linear = _KV_PER_SPEED_SQUARED * np.square(speed) + _KV_PER_NT * merging
    return linear / (1 + (linear / SATURATION_KV) ** 4) ** 0.25


def wind_of_kp(kp: np.ndarray) -> dict[str, np.ndarray]:
    """by, bz and speed that give the potential 15 + 15 Kp + 0.8 Kp² kV."""
    potential = 15 + 15 * kp + 0.8 * kp**2
    linear = potential / (1 - (potential / SATURATION_KV) ** 4) ** 0.25
    # At Kp 0 the usual speed alone would give too much.
    viscous = np.minimum(linear, _KV_PER_SPEED_SQUARED * USUAL_SPEED**2)
    return {
        "by": np.zeros_like(kp),
        "bz": (viscous - linear) / _KV_PER_NT,
        "speed": np.sqrt(viscous / _KV_PER_SPEED_SQUARED),
    }


def hemispheric_power(potential_kv: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """GW into one hemisphere.

    The first factor is fitted to NOAA's POES estimates of 2002 and 2010, by way of Kp. The second
    makes OMNI's wind of 2003 give about the power that its Kp gives: a fast wind lights more
    aurora than its potential tells. That year has too few hours above 800 km/s to go further.
    """
    return 0.078 * potential_kv**1.417 * (np.minimum(speed, 800) / USUAL_SPEED) ** 0.75


def ap_of_kp(kp: np.ndarray) -> np.ndarray:
    return np.interp(3 * kp, np.arange(len(_AP)), _AP)
