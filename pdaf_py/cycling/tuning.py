"""Tuning within the cycle: trial analyses now, judged by the next cycle's innovations.

The cost of a trial is the sum of its squared innovations over their error variances. For an
ensemble it counts relative to the filter's own, or one cycle with a surprise would outweigh dozens.

In a long run, a pair of trials may go on for some cycles, each analysing its own forecast. Their
difference then builds up, and stands out better from the noise of the observations.
"""

from typing import ClassVar

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.filters.base import Analyser, Sight
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.filters.learning.tuner import Tuner
from pdaf_py.kept import Declared, Kept
from pdaf_py.observations.operator import Operator
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.state.domain import Domain
from pdaf_py.state.whole import flatten, gather

_WILD = 1e4  # times the filter's own cost: such a probe was on its way to blowing up
_STEPS_A_CYCLE = 25  # after each so many steps, a trial lasts for one more cycle


class Tuning:
    """All methods are collective."""

    KEPT: ClassVar[Declared] = Kept.PART.of("_tuner") | Kept.SAME.of("_trials", "_cycles_left")

    def __init__(
        self, analyser: Analyser, learning: Learning, ensemble: Ensemble, domain: Domain
    ) -> None:
        self.names = learning.tune
        self._analyser, self._ensemble, self._domain = analyser, ensemble, domain
        self._tuner = Tuner(learning)
        self._trials = np.zeros(0)  # for the adjoint: their whole states
        self._cycles_left = 0
        self._ahead = np.zeros(0)  # (probes, observations): their predictions, less the filter's

    def learn(
        self, sight: Sight, probes: np.ndarray | None, linear: Operator, used: np.ndarray
    ) -> list[str]:
        """Take a step, from what became of the last trials. Returns warnings.

        `probes` are their predictions for all the cycle's rows.
        """
        if not self._tuner.begun:
            return []
        problem = sight.problem
        predicted = moments(problem.predicted)[0]
        misfit = (problem.observed - predicted) / problem.error_std
        usual = exact_sum(misfit[None] ** 2 + 1, problem.comm)[0]
        if probes is None:
            forcing = np.zeros(len(used))
            forcing[used] = -2 * misfit / problem.error_std
            costs = self._linearised(sight, linear.transposed(forcing))
            if not np.isfinite(costs).all():
                return ["the model's tangent was not finite, so the tuning skipped a step."]
        else:
            with np.errstate(over="ignore"):
                squares = ((problem.observed - probes[:, used]) / problem.error_std) ** 2
            costs = exact_sum(squares, problem.comm)
            if self._ensemble.probe_lost or not costs.max() <= _WILD * usual:
                self._cycles_left = 0
                return ["a probe run blew up, so the tuning skipped a step."]
            self._ahead = probes[:, used] - predicted
        scale = usual if len(self._ensemble.members) > 1 else 1.0
        self._tuner.descend(self._tuner.gradient(costs) / scale)
        return []

    def latest(self, first: Values) -> Values:
        """The values of the last analysis, or else the `first`."""
        return self._tuner.values() if self._tuner.begun else first

    def probe(self, sight: Sight) -> Values:
        """Make the trial analyses, before the forecast is gone. Returns the values for the real."""
        analyser, ensemble = self._analyser, self._ensemble
        if not self._tuner.steps:
            self._tuner.begin(analyser.parameters)
        self._tuner.confine(analyser.parameters)
        if self._cycles_left and ensemble.probes is not None:
            self._cycles_left -= 1
            observed = list(sight.problem.observed - self._ahead)
            means = analyser.means_given(self._tuner.trials(), observed)
            means += ensemble.probes - moments(ensemble.members)[0]
        else:
            self._cycles_left = min(analyser.longest_trial - 1, self._tuner.steps // _STEPS_A_CYCLE)
            means = analyser.means(self._tuner.trials(sight.problem.stream.child("tuning")))
        if ensemble.probes is None:
            stepped = [f.name for f in self._domain.packing.fields.values() if not f.diagnosed]
            self._trials = flatten(gather(means, self._domain), stepped, self._domain)
        else:
            ensemble.probes[...], ensemble.probe_lost = means, False
        return self._tuner.values()

    def wait(self, sight: Sight) -> Values:
        """For a cycle without observations, through which the trials run on. Returns as `probe`."""
        if not self._tuner.begun:
            return self.probe(sight)
        if self._ensemble.probes is None:
            departures = (sight.tangent() @ (self._trials - self._trials[0]).T).T
            stepped = ~self._domain.packing.marked("diagnosed")
            self._trials = departures[:, stepped.repeat(departures.shape[1] // len(stepped))]
        return self._tuner.values()

    def _linearised(self, sight: Sight, forcing: np.ndarray) -> np.ndarray:
        """The trials' costs but for a constant, by the adjoint: Hoang and Baraille (2020), 14."""
        tangent, names = sight.tangent(), list(self._domain.packing.fields)
        forcing = flatten(forcing[None], names, self._domain)[0]
        departures = self._trials - self._trials[0]
        try:
            return np.asarray(departures @ (tangent.T @ forcing))
        except NotImplementedError:  # a LinearOperator that has no adjoint
            return np.asarray(forcing @ (tangent @ departures.T))
