"""What a method may use besides its observations. The truth is no part of it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pdaf_py.filters.learning.settings import Learning
from pdaf_py.filters.scope import Scope
from pdaf_py.model import Model
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain

Advance = Callable[[np.ndarray, np.datetime64, np.datetime64, bool], None]
"""Advances states in place between two times. The flag says whether they count as forward runs."""


class Dynamics(Protocol):
    """The model, outside the cycles. States are (runs, columns, values). All are collective."""

    model: Model

    def advance(
        self, states: np.ndarray, begin: np.datetime64, end: np.datetime64, counted: bool
    ) -> None:
        """An `Advance` without noise."""

    def disturbed(self, count: int, stream: Stream) -> Advance:
        """For so many runs with noise and uncertain drivers, which go on from call to call."""

    def settle(self, states: np.ndarray, time: np.datetime64) -> None:
        """Repair and diagnose in place."""

    def offline(
        self, number: int, start: np.datetime64 | None = None
    ) -> tuple[np.datetime64, np.datetime64]:
        """The `number`-th interval of an offline run. By default that begins when the run does."""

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
    scope: Scope
    members: int  # of a method that `takes_members`
    state: np.ndarray  # (columns, values): the filter's first estimate
    draws: np.ndarray  # (runs, columns, values): first states, as members would be drawn
    fresh: bool
    stream: Stream
    progress: Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
