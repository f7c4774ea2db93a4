"""Mean and spread over the members, summed in their order whatever the array's shape."""

import numpy as np

from pdaf_py.analysis.transform import as_cells
from pdaf_py.compiled import kernel


def moments(ensemble: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation (over N - 1) along the first axis."""
    mean, spread = np.zeros((2, ensemble[0].size))
    _moments(as_cells(np.ascontiguousarray(ensemble)), mean, spread)
    return mean.reshape(ensemble.shape[1:]), spread.reshape(ensemble.shape[1:])


def limit_spread(ensemble: np.ndarray, limit: np.ndarray) -> None:
    """Where a cell's spread is above `limit`, draw its members in to that. The mean stays."""
    mean, spread = moments(ensemble)
    stretch(ensemble, mean, np.divide(limit, spread, np.ones_like(spread), where=spread > limit))


def stretch(ensemble: np.ndarray, mean: np.ndarray, factors: np.ndarray) -> None:
    """Multiply the anomalies, in the cells where the mean and the factor are finite."""
    changed = np.isfinite(mean) & np.isfinite(factors) & (factors != 1)
    mean, factors = mean[changed], factors[changed]
    for member in ensemble:
        member[changed] = mean + factors * (member[changed] - mean)


@kernel
def _moments(cells: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> None:
    members, count = cells.shape
    for i in range(members):
        for cell in range(count):
            mean[cell] += cells[i, cell] - cells[0, cell]
    for cell in range(count):
        mean[cell] = cells[0, cell] + mean[cell] / members
    for i in range(members):
        for cell in range(count):
            spread[cell] += (cells[i, cell] - mean[cell]) ** 2
    for cell in range(count):
        spread[cell] = np.sqrt(spread[cell] / (members - 1))
