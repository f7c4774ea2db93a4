"""The ensemble-on-demand filter: Kim (2008), section 7.5."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdaf_py.cycling.schedule import span_of
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Analyser, Sight, StateFilter, without_logarithm
from pdaf_py.filters.ensemble.borrowed import BorrowedGain, mean_filter
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.filters.scope import Scope
from pdaf_py.model import Model


@dataclass(frozen=True, kw_only=True)
class OnDemand(StateFilter):
    """One state, whose gain comes from copies that run on for `span` seconds when data arrive.

    Each copy has its own noise and drivers, and is then dropped.
    """

    scope_keys: ClassVar[tuple[str, ...]] = ("region", "vertical_radius", "updates")
    takes_members: ClassVar[bool] = True
    takes_draws: ClassVar[bool] = False

    span: float
    inflation: float = 1.0
    radius: float | None = None

    def __post_init__(self) -> None:
        if not 1e-6 <= self.span <= 1e11:
            raise InputError(f'span must be a time above 0, such as "1min", not {self.span}.')
        mean_filter(self.radius, self.inflation)

    def check(self, model: Model, learning: Learning) -> None:
        """It suits any model."""

    def own_runs(self, model: Model, scope: Scope, members: int) -> int:
        return members

    def perturbs_drivers(self) -> bool:
        return True

    def start(self, context: Context) -> Analyser:
        return _OnDemandAnalyser(self, context)


class _OnDemandAnalyser(Analyser):
    partial = True

    def __init__(self, method: OnDemand, context: Context) -> None:
        self._span, self._dynamics, self._count = method.span, context.dynamics, context.members
        self._gain = BorrowedGain(mean_filter(method.radius, method.inflation), context)

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        self.sight = sight
        self._gain.prepare(sight)

    def reach(self) -> np.ndarray | None:
        return self._gain.reach()

    def analyse(self, values: Values) -> list[str]:
        sight, problem = self.sight, self.sight.problem
        if not problem.comm.reduce(len(problem.observed)):
            return []
        members = problem.forecast.repeat(self._count, axis=0)
        disturbed = self._dynamics.disturbed(self._count, problem.stream.child("on demand"))
        with problem.comm.ledger.phase("forecast"):
            disturbed(members, sight.time, sight.time + span_of(self._span), True)
        predicted = sight.predict(members)[:, sight.used]
        warnings = without_logarithm(predicted, problem.comm)
        predicted[:, np.isnan(predicted).any(axis=0)] = 0
        (increment, more), state = (
            self._gain.increment(problem, members, predicted),
            problem.forecast[0],
        )
        np.add(state, increment, out=state, where=increment != 0)
        return warnings + more
