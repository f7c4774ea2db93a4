"""An ensemble filter in a run, with the settings that tuning gives it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdaf_py.analysis.moments import limit_spread, moments
from pdaf_py.filters.base import Analyser, Filter, Problem, Sight
from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.state.domain import Domain

_MOST_INFLATION = 2.0
_ROUNDING = 1e-10  # of the share of its variance that a column loses without any observation


class EnsembleAnalyser(Analyser):
    longest_trial = 12

    def __init__(self, method: Filter, domain: Domain) -> None:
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

    def analyse(self, values: Values) -> list[str]:
        return self._update(self._with(values), self.sight.problem)

    def means(self, trials: list[Values]) -> np.ndarray:
        return self.means_given(trials, [self.sight.problem.observed] * len(trials))

    def means_given(self, trials: list[Values], observed: list[np.ndarray]) -> np.ndarray:
        problem = self.sight.problem
        means, members = self._domain.states(len(trials)), np.empty_like(problem.forecast)
        for mean, values, own in zip(means, trials, observed, strict=True):
            members[...] = problem.forecast
            method = self._with(values, rotate=False, cap_inflation=False)
            self._update(method, replace(problem, forecast=members, observed=own))
            mean[...] = moments(members)[0]
        return means

    def follow(self, predicted: np.ndarray, places: np.ndarray, values: Values) -> None:
        _apply(self._with(values), self.sight.problem, predicted[:, :, None], places)

    def everywhere(self, numbers: np.ndarray, values: Values) -> np.ndarray:
        """A local filter analyses them in every column, and takes the mean of its answers.

        That is the spatial updating of Aksoy, Zhang and Nielsen-Gammon (2006). Here a column
        weighs as the share of the variance that it removed, so that the many columns that see no
        observation do not dilute the few that do.
        """
        method, problem, coords = self._with(values), self.sight.problem, self._domain.coords
        if not method.localized:
            one = numbers[:, None].copy()
            _apply(method, problem, one, np.zeros((1, coords.shape[1])))
            return one[:, 0]
        columns, settings = np.repeat(numbers[:, None], len(coords), axis=1), vars(method)
        alike = self._with(values, inflate_unobserved=True, cap_inflation=False)
        _apply(alike, problem, columns, coords)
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
        if "radius" in values and (scale := vars(self._method)["taper_scale"]):
            changes["taper_scale"] = scale * (changes["radius"] / vars(self._method)["radius"])
        return replace(self._method, **changes)

    def _update(self, method: Filter, problem: Problem) -> list[str]:
        domain, members = self._domain, problem.forecast
        if not (method.localized and any(any(f.offset) for f in domain.packing.fields.values())):
            return _apply(method, problem, members, domain.coords)
        warnings = []
        for values, coords in domain.staggers:
            part = members.take(values, axis=2)
            warnings += _apply(method, problem, part, coords)
            members[:, :, values] = part
        return list(dict.fromkeys(warnings))


def _apply(method: Filter, problem: Problem, values: np.ndarray, coords: np.ndarray) -> list[str]:
    return method.update(replace(problem, forecast=values, column_coords=coords), values)
