"""What drives a model from outside: a measured series, or a parameter."""

import math
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from pdaf_py.errors import InputError

Offset = Callable[[str, datetime], float]
"""What one run adds to the driver of this name, at this time."""


@dataclass(frozen=True, eq=False)
class Driver:
    """One number at each time, which an experiment may perturb and estimate.

    `value` is a number, or a function from an array of datetime64 to an array of its shape. The
    model reads it by `step.driver(name)`, which keeps it between `lower` and `upper`.
    """

    name: str
    value: float | Callable[[np.ndarray], ArrayLike]
    units: str = ""
    _: KW_ONLY
    long_name: str = ""
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w-]*", self.name):
            raise InputError(
                f"driver {self.name!r}: name it with letters, digits, '_' and '-' only."
            )
        if not self.lower < self.upper:
            raise InputError(f"driver {self.name!r}: `lower` must be less than `upper`.")
        if not callable(self.value) and not math.isfinite(self.value):
            raise InputError(f"driver {self.name!r}: `value` must be finite, not {self.value}.")

    def at(self, times: np.ndarray) -> np.ndarray:
        """As declared: without any offset, and not yet within the bounds."""
        values = np.empty(times.shape)
        values[...] = self.value(times) if callable(self.value) else self.value
        return values
