"""An ensemble filter in a run, with the settings that tuning gives it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdaf_py.analysis.moments import limit_spread, moments
from pdaf_py.filters.base import Analyser, Filter, Problem, Sight
from pdaf_py.filters.ensemble.base import EnsembleFilter
from pdaf_py.filters.ensemble.scoped import Scoped, apply
from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.filters.scope import Scope
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.state.domain import Domain

_MOST_INFLATION = 2.0
_ROUNDING = 1e-10  # of the share of its variance that a column loses without any observation


class EnsembleAnalyser(Analyser):
    longest_trial = 12

    def __init__(self, method: Filter, domain: Domain, scope: Scope | None = None) -> None:
        scope = scope or Scope()
        self._scope, self._scoped = scope, Scoped(scope, domain, method)
        self.partial = bool(scope)
        self._method, self._domain, settings = method, domain, vars(method)
        self.parameters = {}
        if "inflation" in method.tunable:
            start = np.array(float(settings["inflation"]))
            low, high = min(1.0, float(start)), max(_MOST_INFLATION, float(start))
            # Near 1 a hundredth decides whether the truth is kept. Near 2 it is nothing.
            self.parameters["inflation"] = Parameter(
                start, low, high, probe=0.15, step=0.06, logarithmic=True, origin=0.9 * low
            )
        if "radius" in method.tunable:
            self.parameters["radius"] = Parameter.scale(settings["radius"])

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        self.sight = sight
        self._scoped.prepare(sight)

    def reach(self) -> np.ndarray | None:
        return self._scoped.reach()

    def analyse(self, values: Values) -> list[str]:
        return self._scoped.update(self._with(values), self.sight.problem)

    def means(self, trials: list[Values]) -> np.ndarray:
        return self.means_given(trials, [self.sight.problem.observed] * len(trials))

    def means_given(self, trials: list[Values], observed: list[np.ndarray]) -> np.ndarray:
        problem = self.sight.problem
        means, members = self._domain.states(len(trials)), np.empty_like(problem.forecast)
        for mean, values, own in zip(means, trials, observed, strict=True):
            members[...] = problem.forecast
            method = self._with(values, rotate=False, cap_inflation=False)
            self._scoped.update(method, replace(problem, forecast=members, observed=own))
            mean[...] = moments(members)[0]
        return means

    def smooth(self, past: np.ndarray, values: Values) -> None:
        """The inflation counts as a part of the forecast, so the past itself is not inflated."""
        problem, method = self.sight.problem, self._with(values)
        assert isinstance(method, EnsembleFilter)
        mean = moments(problem.predicted)[0]
        inflated = replace(problem, predicted=mean + method.inflation * (problem.predicted - mean))
        for members in past:
            self._scoped.update(method.plain(), replace(inflated, forecast=members))

    def residuals(self, error_std: np.ndarray, values: Values) -> np.ndarray:
        problem = replace(self.sight.problem, error_std=error_std)
        predicted = problem.predicted[:, :, None].copy()
        apply(self._with(values), problem, predicted, problem.obs_coords)
        return problem.observed - moments(predicted)[0][:, 0]

    def follow(self, predicted: np.ndarray, places: np.ndarray, values: Values) -> None:
        apply(self._with(values), self.sight.problem, predicted[:, :, None], places)

    def everywhere(self, numbers: np.ndarray, names: Sequence[str], values: Values) -> np.ndarray:
        analysis, barred = numbers.copy(), [self._scope.barred(name) for name in names]
        for kind in dict.fromkeys(barred):
            own = np.array([other == kind for other in barred])
            problem = self._scoped.seen_by(self.sight.problem, kind)
            analysis[:, own] = self._everywhere(numbers.compress(own, axis=1), problem, values)
        return analysis

    def _everywhere(self, numbers: np.ndarray, problem: Problem, values: Values) -> np.ndarray:
        """A local filter analyses them in every column, and takes the mean of its answers.

        That is the spatial updating of Aksoy, Zhang and Nielsen-Gammon (2006). Here a column
        weighs as the share of the variance that it removed, so that the many columns that see no
        observation do not dilute the few that do.
        """
        method, coords = self._with(values), self._domain.coords
        if not method.localized:
            one = numbers[:, None].copy()
            apply(method, problem, one, np.zeros((1, coords.shape[1])))
            return one[:, 0]
        columns, settings = np.repeat(numbers[:, None], len(coords), axis=1), vars(method)
        alike = self._with(
            values, inflate_unobserved=True, cap_inflation=False, adaptive_inflation="none"
        )
        apply(alike, problem, columns, coords)
        before = moments(numbers)[1]
        with np.errstate(invalid="ignore", divide="ignore"):
            weights = 1 - (moments(columns)[1] / (settings["inflation"] * before)) ** 2
        weights = np.where(weights > _ROUNDING, weights, 0.0)
        unseen = problem.comm.reduce(np.count_nonzero(weights, axis=0)) == 0
        weights[:, unseen] = 1
        terms = np.concatenate([weights[None], weights * (columns - numbers[:, None])])
        sums = exact_sum(np.moveaxis(terms, 1, -1), problem.comm)
        analysis = numbers + sums[1:] / sums[0]
        capped = settings["cap_inflation"] | (unseen & (not settings["inflate_unobserved"]))
        limit_spread(analysis, np.where(capped, before, np.inf))
        return analysis

    def _with(self, values: Values, **others: Any) -> Filter:
        changes = {name: float(value) for name, value in values.items()} | others
        radius, scale = (vars(self._method).get(key) for key in ("radius", "taper_scale"))
        if scale and radius and changes.get("radius", radius) != radius:
            changes["taper_scale"] = scale * (changes["radius"] / radius)
        return replace(self._method, **changes)
