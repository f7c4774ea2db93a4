"""The gain K = P Θ Ke, Ke = Me He'(He Me He' + R)⁻¹: Hoang and Baraille (2020), equation 19."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from pdaf_py.analysis.columns import combine
from pdaf_py.analysis.tapers import Localization
from pdaf_py.filters.adaptive.covariance import Covariance
from pdaf_py.filters.adaptive.stability import MARGIN, StableGains, best_first_gain
from pdaf_py.filters.base import Analyser, See, Sight
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.kept import Declared, Kept
from pdaf_py.solvers.innovation import Innovations, Solver, Term, spread

if TYPE_CHECKING:
    from pdaf_py.filters.adaptive.method import Adaptive


class _Reduced(NamedTuple):
    """Ke times k innovations."""

    modes: list[tuple[np.ndarray, np.ndarray]]  # for each stagger: its values, and (r, k, columns)
    vectors: np.ndarray  # (samples, k)


class ReducedGain(Analyser):
    """Θ has an element for each mode of Ω, and then one for each sample in M."""

    KEPT: ClassVar[Declared] = (
        Kept.SAME.of("parameters", "_first_gain_is_due")
        | Kept.GRIDDED.of("perturbations")
        | Kept.PART.of("_covariance", "_stable")
    )

    def __init__(self, method: "Adaptive", context: Context) -> None:
        self._method, self._context, self._domain = method, context, context.domain
        self._covariance = covariance = Covariance(method, context)
        self._solver = Solver(method.solver, method.petsc_options)
        self._first_gain_is_due, self._analysed = method.optimise_first_gain, False
        ones = np.ones(len(covariance.modes) + len(covariance.vectors))
        self.parameters = {"gain": Parameter(ones, MARGIN, 2 - MARGIN, probe=0.1, step=0.1)}
        if method.length is not None:
            self.parameters["length"] = Parameter.scale(method.length)
        if method.share:
            self.parameters["weights"] = Parameter.scale(np.ones(len(covariance.vectors)))
        if context.fresh and method.online_runs() and covariance.sampler is not None:
            self.perturbations = covariance.sampler.basis
        self._stable: StableGains | None = None
        if method.share == 1 and method.sampling == "offline" and covariance.sampler is not None:
            self._stable = StableGains(covariance.sampler, context)

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        covariance, problem = self._covariance, sight.problem
        if growth is not None:
            covariance.renew(growth)
        self.sight, self._analysed, self._warnings = sight, False, list[str]()
        self._points = problem.geometry.points(problem.obs_coords)
        self._innovation = problem.observed - problem.predicted[0]
        self._solved: dict[float, Innovations] = {}
        self._loadings = self._low_rank = np.zeros((len(self._innovation), 0))
        if len(covariance.modes):
            seen = sight.see_columns(covariance.modes)
            self._loadings = combine(seen[:, :, None], covariance.ties[:, None])
        if len(covariance.vectors):
            self._low_rank = sight.see(covariance.vectors).T
        felt = self._loadings.any(axis=1) | self._low_rank.any(axis=1)
        count, blind = problem.comm.reduce([felt.size, np.count_nonzero(~felt)])
        if blind:
            self._warnings.append(
                "some observations have no effect, because the filter's covariance is zero in what "
                "they measure. Check filter.profile, and for a balanced field filter.balance."
            )
        if count and self._first_gain_is_due:
            self._optimise_first_gain()
        if count and self._stable is not None:
            gain, warnings = self._stable.confine(self.parameters["gain"], self._loop)
            self.parameters = {**self.parameters, "gain": gain}
            self._warnings += warnings

    def analyse(self, values: Values) -> list[str]:
        self.sight.problem.forecast[...] = self.means([values])
        self._analysed = True
        if self._stable is None and (values["gain"] >= 2 - MARGIN).all():
            self._warnings.append(
                "the tuned gain was at its upper bound, so the filter may trust its forecast too "
                "much. Raise filter.forecast_std."
            )
        if self.perturbations is not None and self._covariance.sampler is not None:
            riccati = self._method.sampling == "riccati"
            self.perturbations = (
                self._covariance.analysed(self.sight) if riccati else self._covariance.sampler.basis
            )
        return self._warnings

    def means(self, trials: list[Values]) -> np.ndarray:
        increments, known = [], dict[bytes, _Reduced]()
        for values in trials:
            key = b"".join(array.tobytes() for name, array in values.items() if name != "gain")
            if key not in known:
                length = float(values.get("length", 0))
                if length not in self._solved:
                    self._solved[length] = self._solve(self._innovation[None], values)
                known[key] = self._reduce(self._solved[length], values)
            increments.append(self._expand(known[key], values["gain"])[0])
        return self.sight.problem.forecast + self._balanced(np.array(increments))

    def increments(self, innovations: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """(gains, k, columns, values) for some Θ and (k, observations) innovations."""
        values = {name: parameter.start for name, parameter in self.parameters.items()}
        reduced = self._reduce(self._solve(innovations, values), values)
        return np.array([self._balanced(self._expand(reduced, gain)) for gain in gains])

    def forecast_spread(self) -> np.ndarray:
        """(columns, values): the standard deviations that the gain assumes."""
        covariance = self._covariance
        column = ((covariance.ties.T @ covariance.modes) ** 2).sum(axis=0)
        total = np.zeros(self._context.state.shape) + column
        return np.sqrt(sum((vector**2 for vector in covariance.vectors), total))

    def spreads(self, see: See) -> tuple[None, np.ndarray | None]:
        return None, None if self._analysed else see(self.forecast_spread()[None])[0]

    def _near(self, length: float, correlation: str) -> Localization:
        reach = length if correlation == "gaspari_cohn" else math.inf
        return self.sight.problem.geometry.localization(reach, correlation, length)

    def _solve(self, innovations: np.ndarray, values: Values) -> Innovations:
        method, problem, terms = self._method, self.sight.problem, []
        variances = problem.error_std**2
        if method.length is not None:
            near = self._near(float(values["length"]), method.correlation)
            terms.append(Term(self._loadings, near))
        if method.error_length is not None:
            # Half of each variance stays independent, or two rows at one place would be singular.
            variances = variances / 2
            sets = int(problem.comm.reduce(self.sight.sets.max(initial=0), "MAX")) + 1
            shared = np.eye(sets)[self.sight.sets] * np.sqrt(variances)[:, None]
            terms.append(Term(shared, self._near(method.error_length, "gaspari_cohn")))
        return Innovations(
            self._points,
            variances,
            terms,
            self._low_rank,
            innovations.T,
            self._solver,
            problem.comm,
        )

    def _reduce(self, solved: Innovations, values: Values) -> _Reduced:
        weights, amounts = solved.solve(values.get("weights", np.zeros(0)))
        covariance, problem, parts = self._covariance, self.sight.problem, []
        for slots, coords in self._domain.staggers:
            if covariance.modes[:, slots].any():
                shape = self._loadings.shape[1], weights.shape[1]
                sources = self._loadings[:, :, None] * weights[:, None]
                found = spread(
                    problem.geometry.points(coords),
                    self._points,
                    sources.reshape(len(sources), math.prod(shape)),
                    self._near(float(values["length"]), self._method.correlation),
                    problem.comm,
                )
                tied = found.T.reshape(*shape, len(coords))
                parts.append((slots, combine(covariance.ties.T[:, :, None, None], tied)))
        return _Reduced(parts, amounts)

    def _expand(self, reduced: _Reduced, gain: np.ndarray) -> np.ndarray:
        """(k, 2, columns, values): the increments of Ω, not yet balanced, and those of M."""
        modes, vectors = self._covariance.modes, self._covariance.vectors
        both = np.zeros((reduced.vectors.shape[1], 2, *self._context.state.shape))
        for slots, amounts in reduced.modes:
            scaled = gain[: len(modes), None] * modes[:, slots]
            both[:, 0][..., slots] = combine(amounts[..., None], scaled)
        if len(vectors):
            amounts = gain[len(modes) :, None] * reduced.vectors
            both[:, 1] = combine(amounts[:, :, None, None], vectors)
        return both

    def _balanced(self, both: np.ndarray) -> np.ndarray:
        """The samples are the model's own, and need no balance."""
        local = both[:, 0] * np.isfinite(self._context.state)
        if len(self._covariance.modes) and self._covariance.balanced.any():
            self._context.dynamics.balance(local)
        return local + both[:, 1]

    def _optimise_first_gain(self) -> None:
        sampler, gain = self._covariance.sampler, self.parameters["gain"]
        assert sampler is not None
        parts = self.increments(self.sight.see(sampler.samples), np.eye(len(gain.start)))
        stack = np.concatenate([sampler.samples, *parts])
        start = best_first_gain(sampler.products(stack, stack), len(gain.start))
        self.parameters = {**self.parameters, "gain": replace(gain, start=start)}
        self._first_gain_is_due = False

    def _loop(self) -> np.ndarray:
        """The share of an error along each sample that Θ = I removes."""
        values = {name: parameter.start for name, parameter in self.parameters.items()}
        return np.diag(self._solve(self._low_rank.T, values).solve(values["weights"])[1])
