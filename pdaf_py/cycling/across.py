"""What surrounds an analysis: inflation with a memory, the smoother, and a deferred increment."""

from typing import ClassVar

import numpy as np

from pdaf_py.analysis.moments import limit_spread, moments
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.filters.base import Analyser, Filter, Method
from pdaf_py.filters.ensemble.across import AcrossCycles
from pdaf_py.filters.ensemble.base import turn
from pdaf_py.filters.ensemble.inflation import AdditiveInflation, LearntInflation
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.kept import Declared, Kept


class Across:
    """A cycle calls `analyse` in place of the analyser's, and then `release`. Both are collective.

    The past analyses and the deferred increments are the ensemble's, which mends them if a member
    fails.
    """

    KEPT: ClassVar[Declared] = Kept.PART.of("_learnt", "_additive")

    def __init__(
        self,
        settings: AcrossCycles,
        method: Method,
        ensemble: Ensemble,
        context: Context,
        cycles: int,
    ) -> None:
        self.settings, self._ensemble, self._packing = settings, ensemble, context.domain.packing
        step, added = settings.inflation_step, settings.additive_inflation
        self._learnt = None
        if step and isinstance(method, Filter):
            self._learnt = LearntInflation(step, method, context)
        self._additive = AdditiveInflation(added, context) if added else None
        self._capped = bool((step or added) and vars(method)["cap_inflation"])
        self.inflates, self._rotates = bool(step or added), bool(vars(method).get("rotate"))
        self._forecast: np.ndarray | None = None
        self._room = np.empty(
            (min(settings.lag + 1, cycles) * bool(settings.lag), *ensemble.members.shape)
        )

    def analyse(self, analyser: Analyser, values: Values) -> tuple[list[str], Values]:
        """Returns the warnings, and the learnt numbers that it used."""
        ensemble, sight, reach = self._ensemble, analyser.sight, analyser.reach()
        limit, learnt = moments(ensemble.members)[1] if self._capped else None, {}
        if self.settings.incremental:
            self._forecast = ensemble.members.copy()
            if self._rotates:  # as the analysis will be, so that the increment holds no shuffle
                turn(self._forecast, sight.problem.stream)
        if self._learnt is not None:
            learnt["mean_inflation"] = np.array(self._learnt.apply(sight, reach))
        if ensemble.past is not None:
            ensemble.past = ensemble.past[-self.settings.lag :]
            analyser.smooth(ensemble.past, values)
            self._packing.clip(ensemble.past)
        warnings = analyser.analyse(values)
        if self._additive is not None:
            self._additive.apply(ensemble.members, sight.problem.stream.child("additive"), reach)
        if limit is not None:
            limit_spread(ensemble.members, limit)
        return warnings, learnt

    def release(self) -> None:
        """The past ends with this analysis. Any increment is taken back, for the next forecast."""
        ensemble = self._ensemble
        if self.settings.lag:
            kept = [*([] if ensemble.past is None else ensemble.past), ensemble.members]
            ensemble.past = self._room[: len(kept)]
            for place, members in zip(ensemble.past, kept, strict=True):
                place[...] = members
        if self._forecast is not None:
            ensemble.increments = ensemble.members - self._forecast
            ensemble.members[...], self._forecast = self._forecast, None
