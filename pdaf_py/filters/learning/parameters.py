"""What can be tuned."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

Values = Mapping[str, np.ndarray]
"""A value for each of a method's parameters, shaped like its `start`."""


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number or an array of them, which stays between `low` and `high`.

    `probe` is how far the trial runs lie to either side, and `step` is the first step. For a
    `logarithmic` parameter both are of the logarithm of its distance from the `origin`.
    """

    start: np.ndarray
    low: ArrayLike
    high: ArrayLike
    probe: ArrayLike
    step: ArrayLike
    logarithmic: bool = False
    origin: float = 0.0

    @classmethod
    def scale(cls, start: ArrayLike) -> "Parameter":
        """A length or a weight, of which only the order of magnitude need be right."""
        first = np.array(start, dtype=float)
        return cls(first, first / 20, first * 20, probe=0.2, step=0.15, logarithmic=True)


def by_name(values: Values) -> dict[str, float]:
    """Each number under a name of its own, counted from 1: "radius", "gain_2", "elements_1_3"."""
    return {
        "_".join([name, *(str(i + 1) for i in index)]): float(value)
        for name, array in values.items()
        for index, value in np.ndenumerate(array)
    }
