"""Keeping the spread up: inflation that the innovations choose, and relaxation to the forecast."""

import numpy as np

from pdaf_py.analysis.moments import moments, stretch
from pdaf_py.filters.base import Problem

_LEAST_FORGETTING, _MOST_FORGETTING = 0.01, 100.0


def innovation_terms(problem: Problem) -> np.ndarray:
    """(2, observations): the forecast's variance, and what the innovation says that it should be.

    Both are 0 for a row without weight.
    """
    mean, spread = moments(problem.predicted)
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.array([spread**2, (problem.observed - mean) ** 2 - problem.error_std**2])
    return np.where(np.isfinite(terms).all(axis=0), terms, 0.0)


def adapted_inflation(sums: np.ndarray, fallback: float) -> np.ndarray:
    """From sums of the `innovation_terms`, by PDAF's adaptive forgetting factor."""
    with np.errstate(all="ignore"):
        forgetting = sums[0] / sums[1]
    found = 1 / np.sqrt(np.clip(forgetting, _LEAST_FORGETTING, _MOST_FORGETTING))
    return np.where(forgetting > 0, found, fallback)


def relax_perturbations(analysis: np.ndarray, forecast: np.ndarray, share: float) -> None:
    """Move each anomaly this share of the way back to the forecast's; Zhang et al. (2004)."""
    with np.errstate(invalid="ignore"):
        increment = moments(analysis)[0] - moments(forecast)[0]
        for member, before in zip(analysis, forecast, strict=True):
            back = share * (before - member + increment)
            np.add(member, back, out=member, where=np.isfinite(back))


def relax_spread(analysis: np.ndarray, before: np.ndarray, share: float) -> None:
    """Move each cell's spread this share of the way back; Whitaker and Hamill (2012)."""
    mean, spread = moments(analysis)
    with np.errstate(all="ignore"):
        stretch(analysis, mean, 1 + share * (before - spread) / spread)
