"""An unscented filter at work. The run's one state is its central sigma point."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pdaf_py.analysis.columns import combine
from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.schedule import span_of
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Analyser, See, Sight, without_logarithm
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.filters.linear.complement import Complement
from pdaf_py.filters.linear.gain import gain
from pdaf_py.filters.unscented.cells import Cells, stepped_within
from pdaf_py.filters.unscented.noise import as_given, from_drivers
from pdaf_py.filters.unscented.transform import Transform
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.comm import shared
from pdaf_py.threads import one_thread

if TYPE_CHECKING:
    from pdaf_py.filters.unscented.method import Unscented

_SPREAD = 3.0  # matches the fourth moment of a Gaussian


class UnscentedAnalyser(Analyser):
    """`_covariance` and `_noise` are those of its cells. `_origin` is the latest analysis.

    The covariance goes on `_moving` for so many seconds, or for ever if that is None.
    """

    KEPT: ClassVar[Declared] = (
        Kept.SAME.of("_covariance", "_noise", "_moving")
        | Kept.GRIDDED.of("_origin")
        | Kept.PART.of("_complement")
    )
    partial = True

    def __init__(self, method: "Unscented", context: Context) -> None:
        self._method, self._context, self._dynamics = method, context, context.dynamics
        self._domain = domain = context.domain
        self._own = stepped_within(domain, context.scope) & np.isfinite(context.state)
        self._cells = cells = Cells(domain, self._own)
        if not cells.count:
            raise shared(InputError("filter.region holds only land. Move it."))
        spread = method.spread or min(_SPREAD, method.beta * cells.count)
        self._transform = Transform(cells, spread, method.beta, domain, context.dynamics)
        self._complement, self._reach = None, None
        if method.complement_kind() != "none":
            self._complement = Complement(~self._own, ~domain.packing.marked("diagnosed"))
        elif context.scope.region is not None:
            self._reach = context.scope.region.weights(domain, np.datetime64("NaT")) > 0
        self._moving, self._origin = method.frozen_after, context.state[None]
        if context.fresh:
            with one_thread(scipy=True):
                self._begin()

    def _begin(self) -> None:
        method, first = self._method, self._method.initial_covariance
        if method.perturbs_drivers():
            noise = from_drivers(self._context, method.samples, method.diagonal)
        else:
            noise = as_given(method.model_covariance, self._domain)
        self._noise = self._covariance = noise.among(self._cells)
        if first is not None:
            self._covariance = as_given(first, self._domain).among(self._cells)

    def complete(self, forecast: np.ndarray, stops: np.ndarray) -> bool:
        if self._moving == 0:
            return False
        with one_thread(scipy=True), self._domain.comm.ledger.phase("forecast"):
            # A run that has paused has taken other steps than the sigma points will.
            centre = forecast if len(stops) == 2 else None
            forecast[...], self._covariance = self._forecast(
                self._origin, self._covariance, (stops[0], stops[-1]), self._moving, True, centre
            )
        if self._moving is not None:
            left = max(span_of(0), span_of(self._moving) - (stops[-1] - stops[0]))
            self._moving = float(left / span_of(1))
        return True

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        self.sight, self._variances = sight, None
        if sight.problem.comm.reduce(len(sight.used)):
            with one_thread(scipy=True):
                self._joint = self._observe(sight.problem.forecast, self._covariance, sight.time)
            self._variances = combine(self._joint[1], self._joint[1])

    def analyse(self, values: Values) -> list[str]:
        sight, problem = self.sight, self.sight.problem
        if not problem.comm.reduce(len(problem.observed)):
            return []
        (root, seen, shift), state = self._joint, problem.forecast
        innovation = problem.observed - problem.predicted[0] - shift[sight.used]
        with one_thread(scipy=True):
            weights, removed = self._gain(seen, innovation[None])
            if self._complement is not None:
                state += self._complete_outside(self._complement, innovation)
            self._cells.add(weights @ root, state)
            self._covariance = _less(self._covariance, removed @ root)
        removed = combine(removed.T[:, :, None], seen[:, None])
        self._variances = (combine(seen, seen) - combine(removed, removed)).clip(0)
        self._moving = self._method.frozen_after
        return without_logarithm(seen[:, sight.used], problem.comm)

    def reach(self) -> np.ndarray | None:
        return self._reach

    def spreads(self, see: See) -> tuple[np.ndarray, np.ndarray | None]:
        """Unknown outside its cells, and in the diagnosed fields."""
        spread = np.where(self._own, 0.0, np.nan)[None]
        self._cells.add(np.sqrt(np.diag(self._covariance).clip(0))[None], spread)
        return spread[0], None if self._variances is None else np.sqrt(self._variances)

    def release(self) -> None:
        self._origin = self.sight.problem.forecast.copy()
        vars(self).pop("_joint", None)
        super().release()

    def _forecast(
        self,
        origin: np.ndarray,
        covariance: np.ndarray,
        period: tuple[np.datetime64, np.datetime64],
        moving: float | None,
        counted: bool,
        centre: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """(6.16) to (6.21): the sigma points run until the covariance freezes, then the mean."""
        begin, end = period
        stop = end if moving is None else min(end, begin + span_of(moving))
        state, covariance = self._transform.forecast(
            origin, covariance, (begin, stop), counted, centre if stop == end else None
        )
        self._domain.packing.clip(state)
        if stop < end:
            self._dynamics.advance(state, stop, end, counted)
        else:
            self._dynamics.settle(state, end)
        return state, covariance + self._noise

    def _observe(
        self, state: np.ndarray, covariance: np.ndarray, time: np.datetime64
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._transform.observe(state, covariance, lambda xs: self._predict(xs, time))

    def _predict(self, states: np.ndarray, time: np.datetime64) -> np.ndarray:
        self._dynamics.settle(states, time)
        return self.sight.predict(states)

    def _gain(self, seen: np.ndarray, innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = self.sight.problem
        return gain(seen[:, self.sight.used], innovations, problem.error_std, problem.comm)

    def _complete_outside(self, complement: Complement, innovation: np.ndarray) -> np.ndarray:
        sight, rounds = self.sight, self._context.learning.sampling_cycles
        if complement.errors is None:
            with self._domain.comm.ledger.phase("spin_up"):
                complement.learn(self._monte_carlo(rounds), rounds)

        def predict(states: np.ndarray) -> np.ndarray:
            self._domain.packing.clip(states)
            return self._predict(states, sight.time)[:, sight.used]

        return complement.increment(sight.problem, innovation, predict)

    def _monte_carlo(self, rounds: int) -> Iterator[np.ndarray]:
        """Noisy runs from now on, after each forecast. They meet the present network, not its data.

        In the closed loop, a filter runs beside them, and its gain draws them to their mean.
        """
        method, domain, problem = self._method, self._domain, self.sight.problem
        stream, count = self._context.stream.child("complement"), method.samples
        state, covariance, time = problem.forecast, self._covariance, self.sight.time
        states, disturbed = state.repeat(count, axis=0), self._dynamics.disturbed(count, stream)
        noise = None if method.perturbs_drivers() else as_given(method.model_covariance, domain)
        rows = domain.comm.before(len(problem.observed)) + np.arange(len(problem.observed))
        for number in range(rounds):
            begin, end = self._dynamics.offline(number, time)
            if method.complement_kind() == "closed-loop":
                root, seen, _ = self._observe(state, covariance, begin)
                misfits = self._predict(states, begin)[:, self.sight.used]
                errors = stream.child("errors", number).at_cells([rows], count) * problem.error_std
                weights, removed = self._gain(seen, moments(misfits)[0] - misfits + errors)
                self._cells.add(weights @ root, states)
                covariance = _less(covariance, removed @ root)
                state, covariance = self._forecast(
                    state, covariance, (begin, end), method.frozen_after, False
                )
            domain.packing.clip(states)
            if noise is None:
                disturbed(states, begin, end, False)
            else:
                self._dynamics.advance(states, begin, end, False)
                states += noise.draw(count, stream.child("noise", number), domain)
            yield states


def _less(covariance: np.ndarray, root: np.ndarray) -> np.ndarray:
    return covariance - root.T @ root
