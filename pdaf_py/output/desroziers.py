"""The errors that the innovations imply (Desroziers and others 2005).

With d = y - Hx of the forecast, and a consistent gain, the mean of d (y - Hx of the analysis) is
the observations' error variance, and that of d times the increment is the forecast's.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Diagnosis(NamedTuple):
    """Standard deviations. None where the mean is negative, or is of no rows."""

    observation_error: float | None
    assumed_error: float | None
    forecast_error: float | None
    spread: float | None

    @classmethod
    def of(cls, sums: np.ndarray) -> "Diagnosis":
        """From the `terms`, summed over the rows."""
        count, *totals, with_spread = sums.tolist()
        pairs = zip(totals, (count, count, count, with_spread), strict=True)
        return cls(*(math.sqrt(t / n) if n and 0 <= t < math.inf else None for t, n in pairs))


def terms(value: np.ndarray, error_std: np.ndarray, seen: Mapping[str, np.ndarray]) -> np.ndarray:
    """(terms, rows), which mean something only for rows that were assimilated."""
    forecast, analysis, spread = (
        seen[kind] for kind in ("forecast_mean", "analysis_mean", "forecast_spread")
    )
    innovation, known = value - forecast, np.isfinite(spread)
    return np.array(
        [
            np.ones(len(value)),
            (value - analysis) * innovation,
            error_std**2,
            (analysis - forecast) * innovation,
            np.where(known, spread**2, 0),
            known,
        ]
    )
