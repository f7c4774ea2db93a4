"""An ensemble filter in a run, with the settings that tuning gives it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.filters.base import Analyser, Filter, Problem, Sight
from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.state.domain import Domain

_MOST_INFLATION = 2.0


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
