"""An ensemble filter in a run, with the settings that tuning gives it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.filters.base import Analyser, Filter, Sight
from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.state.domain import Domain

_MOST_INFLATION = 2.0


class EnsembleAnalyser(Analyser):
    def __init__(self, method: Filter, domain: Domain) -> None:
        self._method, self._domain, settings = method, domain, vars(method)
        self.parameters = {}
        if "inflation" in method.tunable:
            start = np.array(float(settings["inflation"]))
            low, high = min(1.0, float(start)), max(_MOST_INFLATION, float(start))
            self.parameters["inflation"] = Parameter(start, low, high, 0.03, 0.02, logarithmic=True)
        if "radius" in method.tunable:
            self.parameters["radius"] = Parameter.scale(settings["radius"])

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        self.sight = sight

    def analyse(self, values: Values) -> list[str]:
        return self._update(self._with(values), self.sight.problem.forecast)

    def means(self, trials: list[Values]) -> np.ndarray:
        means, members = (
            self._domain.states(len(trials)),
            np.empty_like(self.sight.problem.forecast),
        )
        for mean, values in zip(means, trials, strict=True):
            members[...] = self.sight.problem.forecast
            self._update(self._with(values, rotate=False, cap_inflation=False), members)
            mean[...] = moments(members)[0]
        return means

    def follow(self, predicted: np.ndarray, places: np.ndarray, values: Values) -> None:
        self._apply(self._with(values), predicted[:, :, None], places)

    def _with(self, values: Values, **others: Any) -> Filter:
        changes = {name: float(value) for name, value in values.items()} | others
        if "radius" in values and (scale := vars(self._method)["taper_scale"]):
            changes["taper_scale"] = scale * (changes["radius"] / vars(self._method)["radius"])
        return replace(self._method, **changes)

    def _update(self, method: Filter, members: np.ndarray) -> list[str]:
        domain = self._domain
        if not (method.localized and any(any(f.offset) for f in domain.packing.fields.values())):
            return self._apply(method, members, domain.coords)
        warnings = []
        for values, coords in domain.staggers:
            part = members.take(values, axis=2)
            warnings += self._apply(method, part, coords)
            members[:, :, values] = part
        return list(dict.fromkeys(warnings))

    def _apply(self, method: Filter, values: np.ndarray, coords: np.ndarray) -> list[str]:
        return method.update(
            replace(self.sight.problem, forecast=values, column_coords=coords), values
        )
