"""What a method may use besides its observations. The truth is no part of it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pdaf_py.filters.learning.settings import Learning
from pdaf_py.model import Model
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


class Dynamics(Protocol):
    """The model, outside the cycles. States are (runs, columns, values). All are collective."""

    model: Model

    def rehearse(self, states: np.ndarray, number: int) -> None:
        """Advance in place, without noise, by the `number`-th interval of an offline run."""

    def balance(self, increments: np.ndarray) -> None:
        """Fill the balanced fields from the others."""

    def diagnosis(self, state: np.ndarray) -> Any:
        """The model's tangent over no time: how all fields follow from the stepped ones."""


@dataclass(frozen=True, eq=False)
class Context:
    """Unless it is `fresh`, a checkpoint is about to give all that is kept, so nothing need be
    estimated. There are then no `draws`, and `state` only shows the land.
    """

    domain: Domain
    dynamics: Dynamics
    learning: Learning
    state: np.ndarray  # (columns, values): the filter's first estimate
    draws: np.ndarray  # (runs, columns, values): first states, as members would be drawn
    fresh: bool
    stream: Stream
    progress: Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
