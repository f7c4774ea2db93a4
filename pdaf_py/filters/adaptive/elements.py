"""Tuning every element of the gain: Hoang and Baraille (2020), section 3.1.1.

No structure keeps such a filter stable, so it is for small systems that are observed alike in
every cycle.
"""

from typing import ClassVar

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.filters.adaptive.gain import ReducedGain
from pdaf_py.filters.base import Analyser, Sight
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.comm import shared
from pdaf_py.state.whole import flatten, gather, own_share

MOST_ELEMENTS = 2000
_REACH = 4.0  # twice the stable range of one observation, for the sizes may be out of proportion


class FreeGain(Analyser):
    """K is (stepped values, observations), and starts as the structured gain."""

    KEPT: ClassVar[Declared] = Kept.SAME.of("parameters", "_network") | Kept.PART.of("_first")

    def __init__(self, first: ReducedGain, context: Context) -> None:
        self._first, self._domain = first, context.domain
        self._names = [f.name for f in context.dynamics.model.fields if not f.diagnosed]
        self._network: np.ndarray | None = None

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        self.sight, problem = sight, sight.problem
        own = [problem.observed - problem.predicted[0], sight.sets, *problem.obs_coords.T]
        self._innovation, *network = np.hstack(problem.comm.allgather(np.array(own)))
        if self._network is None:
            self._network = np.array(network)
            self._start(sight)
        elif not np.array_equal(self._network, network):
            raise _refusal("needs the same observations in every cycle")

    def analyse(self, values: Values) -> list[str]:
        self.sight.problem.forecast[...] = self.means([values])
        return []

    def means(self, trials: list[Values]) -> np.ndarray:
        stepped = np.array([values["elements"] @ self._innovation for values in trials])
        return self.sight.problem.forecast + own_share(stepped, self._names, self._domain)

    def _start(self, sight: Sight) -> None:
        domain, problem, count = self._domain, sight.problem, len(self._innovation)
        spread = self._first.forecast_spread()[None]
        sizes = flatten(gather(spread, domain), self._names, domain)[0]
        if not 0 < len(sizes) * count <= MOST_ELEMENTS:
            raise _refusal(
                f"takes 1 to {MOST_ELEMENTS:,} of them, not {len(sizes):,} values x {count:,} rows"
            )
        self._first.prepare(sight, None)
        edges = np.cumsum([0, *problem.comm.allgather(len(problem.observed))])
        units = np.eye(count)[:, slice(*edges[problem.comm.rank :][:2])]
        columns = self._first.increments(units, self._first.parameters["gain"].start[None])[0]
        start = flatten(gather(columns, domain), self._names, domain).T
        # The first gain may be far too weak, so the range is not a multiple of it, but of the
        # gain of a perfect observation. The steps lie between the two.
        own = np.array([sight.see(spread)[0], problem.error_std])
        seen, error_std = np.hstack(problem.comm.allgather(own))
        reach = _REACH * np.outer(sizes, 1 / (seen + 1e-6 * error_std))
        step = 0.1 * np.outer(sizes, 1 / np.hypot(seen, error_std)) / np.sqrt(count) + 1e-150
        self.parameters = {"elements": Parameter(start, start - reach, start + reach, step, step)}


def _refusal(why: str) -> Exception:
    return shared(InputError(f"filter.tune has 'elements', which {why}. Tune the 'gain' instead."))
