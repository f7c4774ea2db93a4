"""Weighting the members by their likelihood, and resampling them."""

import math

import numpy as np

from pdaf_py.analysis.transform import LARGEST
from pdaf_py.compiled import kernel

_NEGLIGIBLE = -200.0  # a log-weight that counts as none, which keeps slow subnormal numbers away
_HALVINGS = 40


def log_likelihoods(rows: np.ndarray) -> np.ndarray:
    """(rows, members) from [S, d] of `woodbury`, each row up to a constant."""
    anomalies = rows[:, :-1]
    return (anomalies.shape[1] - 1) * anomalies * (rows[:, -1:] - anomalies / 2)


@kernel
def likelihood_weights(logs: np.ndarray, least: float) -> np.ndarray:
    """Weights w that sum to 1, for each row of (cases, members) log-likelihoods.

    Where the effective size 1 / w'w would be below `least`, the likelihood is raised to the power
    that gives that size.
    """
    weights = np.empty(logs.shape)
    for case in range(len(logs)):
        top, bottom = -math.inf, math.inf
        for log in logs[case]:
            top, bottom = max(top, log), min(bottom, log)
        if _weigh(logs[case], top, 1.0, weights[case]) < least and bottom < top:
            low, high = 1e-9 / max(top - bottom, 1.0), 1.0
            for _ in range(_HALVINGS):
                power = math.sqrt(low) * math.sqrt(high)
                if _weigh(logs[case], top, power, weights[case]) < least:
                    high = power
                else:
                    low = power
            _weigh(logs[case], top, low, weights[case])
    return weights


@kernel
def _weigh(logs: np.ndarray, top: float, power: float, weights: np.ndarray) -> float:
    """Returns the effective size."""
    total, squares = 0.0, 0.0
    for i in range(len(logs)):
        exponent = power * (logs[i] - top)
        weights[i] = math.exp(exponent) if exponent > _NEGLIGIBLE else 0.0
        total += weights[i]
        squares += weights[i] * weights[i]
    for i in range(len(logs)):
        weights[i] /= total
    return total * total / squares


def drawn(weights: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """The members that numbers from 0 to 1 fall on, if each takes up its weight."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges[:-1], uniform * edges[-1], side="right")


def systematic_parents(weights: np.ndarray, uniform: float) -> np.ndarray:
    """Whom each member becomes, by systematic resampling. One that survives keeps its place."""
    parents = np.arange(len(weights))
    counts = np.bincount(drawn(weights, (parents + uniform) / len(parents)), minlength=len(parents))
    parents[counts == 0] = np.repeat(parents, (counts - 1).clip(0))
    return parents


@kernel
def replace_members(
    cells: np.ndarray,
    lost: np.ndarray,
    parents: np.ndarray,
    pairs: np.ndarray,
    amounts: np.ndarray,
) -> None:
    """In (members, cells), each `lost` member becomes its parent plus noise, where all are finite.

    The noise is the sum of (lost, k) `amounts` times the differences of (lost, k, 2) `pairs`.
    """
    old = np.empty(len(cells))
    for cell in range(cells.shape[1]):
        finite = True
        for i in range(len(cells)):
            old[i] = cells[i, cell]
            finite &= abs(old[i]) <= LARGEST
        for n in range(len(lost) if finite else 0):
            noise = 0.0
            for k in range(amounts.shape[1]):
                noise += amounts[n, k] * (old[pairs[n, k, 0]] - old[pairs[n, k, 1]])
            cells[lost[n], cell] = old[parents[lost[n]]] + noise
