"""Ensemble optimal interpolation (EnOI): Oke et al. (2002), Evensen (2003)."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdaf_py.filters.base import Analyser, Sight
from pdaf_py.filters.ensemble.borrowed import BorrowedGain, mean_filter
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.static.base import Static, StaticAnalyser, root_of


@dataclass(frozen=True, kw_only=True)
class OptimalInterpolation(Static):
    """EnOI: one state, with the gain that an ETKF or LETKF has for a fixed climate."""

    scope_keys: ClassVar[tuple[str, ...]] = ("region", "vertical_radius", "updates")

    def start(self, context: Context) -> Analyser:
        return _Analyser(self, context)


class _Analyser(StaticAnalyser):
    def __init__(self, method: OptimalInterpolation, context: Context) -> None:
        root = root_of(context.draws) if context.fresh else context.draws
        super().__init__(method.climate_scale, root)
        self._gain, self.partial = (
            BorrowedGain(mean_filter(method.radius), context),
            bool(context.scope),
        )

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        super().prepare(sight, growth)
        self._gain.prepare(sight)

    def reach(self) -> np.ndarray | None:
        return self._gain.reach()

    def increment(self, scale: float, error_std: np.ndarray) -> np.ndarray:
        problem = replace(self.sight.problem, error_std=error_std)
        anomalies = math.sqrt(scale * (len(self.root) - 1)) * self.root
        seen = self.sight.see(anomalies)
        anomalies += 0 * problem.forecast  # land is not analysed
        return self._gain.increment(problem, anomalies, seen)[0]
