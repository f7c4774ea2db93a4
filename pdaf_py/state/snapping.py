"""A point that only rounding keeps off a grid line is on it, and needs no neighbour."""

import numpy as np

SNAP = 1e-9  # of a cell, for coordinates in double precision


def rounding(values: np.ndarray) -> float:
    """How far off some coordinates may be, if they were rounded to single precision; else 0."""
    if not (values * 256 % 1).any():
        return 0.0  # whole numbers and short binary fractions lose nothing
    stored = values + np.array([[0], [-360], [360]])  # longitudes may have been unwrapped
    single = stored == stored.astype(np.float32)
    if not single.any(axis=0).all():
        return 0.0
    return float(np.abs(np.choose(single.argmax(axis=0), stored)).max()) * 2.0**-23


def snap(error: float, length: np.ndarray) -> np.ndarray:
    """The share of cells of some `length` within which a point is on their side."""
    return np.clip(error / length, SNAP, 0.01)


def snapped(share: np.ndarray, near: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Shares of the way across a cell, from 0 to 1, and whether each lay in the cell."""
    inside = (share >= -near) & (share <= 1 + near)
    return np.where(share < near, 0.0, np.where(share > 1 - near, 1.0, share)), inside
