"""What the readers of the solar wind share: the field in GSM, and the speed."""

import numpy as np

from pdaf_models.ionosphere.weather.sun import gse_to_gsm
from pdaf_models.ionosphere.weather.track import QUANTITIES

_FIELD_FILLS = (999.9, 999.99, 9999.9, 9999.99)
_SPEED_FILLS = (9999.0, 9999.9, 99999.9)
_HUGE_FILL = 1e30


def field(values: np.ndarray) -> np.ndarray:
    """A component of the IMF, with NaN for the fill values."""
    return _without(values, _FIELD_FILLS)


def field_in_gsm(
    times: np.ndarray, by: np.ndarray, bz: np.ndarray, *, gse: bool
) -> dict[str, np.ndarray]:
    by, bz = field(by), field(bz)
    if gse:
        # Turning would mix an absurd component into the other, and could make both look sound.
        absurd = np.maximum(np.abs(by), np.abs(bz)) > QUANTITIES["bz"].most
        by, bz = (np.where(absurd, np.inf, each) for each in gse_to_gsm(by, bz, times))
    return {"by": by, "bz": bz}


def speed_of(main: np.ndarray, *across: np.ndarray) -> np.ndarray:
    """From the speed or Vx, and Vy and Vz where they are known: they add about a per cent."""
    speed = np.abs(_without(main, _SPEED_FILLS))
    for component in across:
        speed = np.hypot(speed, np.where(np.abs(component) < 999, component, 0))
    return speed


def _without(values: np.ndarray, fills: tuple[float, ...]) -> np.ndarray:
    size = np.abs(values)
    return np.where(np.isin(size, fills) | (size > _HUGE_FILL), np.nan, values)
