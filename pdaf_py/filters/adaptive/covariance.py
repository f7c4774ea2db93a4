"""The covariance of the forecast error, (1 - a) Ω + a M: Hoang and Baraille (2012), equation 16."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pdaf_py.analysis.columns import cholesky_modes, combine, contraction, with_model_error
from pdaf_py.analysis.moments import moments
from pdaf_py.errors import InputError
from pdaf_py.filters.adaptive.profiles import ESTIMATED, profile_modes
from pdaf_py.filters.base import Sight
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.sampling import Sampler
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.sums import exact_sum

if TYPE_CHECKING:
    from pdaf_py.filters.adaptive.method import Adaptive

_RENEWAL = 0.1  # the share of a cycle's online samples in the covariance within a column


class Covariance:
    """Both parts as roots, which carry their shares. Collective.

    modes    (r, values): P of Ω. Within a column, Ω = modes' ties ties' modes.
    ties     (r, m): the identity for Cholesky modes, and ones for those of a given profile.
    vectors  (samples, columns, values): P of M, which is the sum of their outer products.
    """

    KEPT: ClassVar[Declared] = (
        Kept.SAME.of("modes", "ties", "_column")
        | Kept.GRIDDED.of("vectors")
        | Kept.PART.of("sampler")
    )

    def __init__(self, method: "Adaptive", context: Context) -> None:
        self._method, self._context, domain = method, context, context.domain
        packing = domain.packing
        self.balanced = packing.marked("balanced") & method.balance
        self._pivots = np.flatnonzero(~self.balanced & ~packing.marked("diagnosed"))
        self._sea = np.isfinite(context.state)
        self._columns = int(domain.comm.reduce(np.count_nonzero(self._sea.any(axis=1))))
        self.modes, self.ties = np.zeros((0, packing.values)), np.zeros((0, 0))
        self.vectors = domain.states(0)
        self._column = np.zeros((packing.values, packing.values))
        self.sampler = Sampler(method.sample_count(), context) if method.sample_count() else None
        if context.fresh:
            self._estimate(method, context)

    def _estimate(self, method: "Adaptive", context: Context) -> None:
        if self.sampler is not None:
            for number, _ in enumerate(self.sampler.offline(), 1):
                if method.length is not None and method.profile == "sampled":
                    self._column += (self._within(self.sampler.samples) - self._column) / number
        if method.profile == "climate":
            self._column = self._within(np.nan_to_num(context.draws - moments(context.draws)[0]))
        elif method.profile not in ESTIMATED:
            self.modes = profile_modes(method.profile, context.dynamics.model, method.balance)
            total = self.modes.sum(axis=0)
            self._column, self.ties = np.outer(total, total), np.ones((len(self.modes), 1))
            self.modes *= np.sqrt((1 - method.share) * self._rescaling(total**2))
        if method.length is not None:
            self._column *= self._rescaling(np.diag(self._column))
        self._factor()

    def renew(self, growth: np.ndarray) -> None:
        """Take the samples of an online forecast (SP2)."""
        assert self.sampler is not None
        self.sampler.absorb(growth)
        if self._method.profile_follows_samples:
            latest = self._within(self.sampler.samples)
            self._column += _RENEWAL * (latest * self._rescaling(np.diag(latest)) - self._column)
        self._factor()

    def analysed(self, sight: Sight) -> np.ndarray:
        """The next perturbations: the samples, shrunk as equation 29 shrinks a column's errors.

        Each column counts as seen once, by the mean of the observations.
        """
        assert self.sampler is not None
        problem, samples = sight.problem, self.sampler.samples
        seen = sight.see_columns(self.modes) / problem.error_std
        count = max(1, int(problem.comm.reduce(len(problem.observed))))
        information = np.array([exact_sum(row * seen, problem.comm) for row in seen]) / count
        shrink = contraction(self.modes, information, self.sampler.sizes)
        changes = combine(np.moveaxis(samples, 2, 0)[..., None], shrink.T) * self._sea
        if self.balanced.any():
            self._context.dynamics.balance(changes)
        self.sampler.basis = self.sampler.orthonormal(samples + changes)[0]
        return self.sampler.basis

    def _factor(self) -> None:
        method, sampler = self._method, self.sampler
        if method.length is not None and (
            method.profile in ESTIMATED or method.profile_follows_samples
        ):
            column = self._column
            if method.model_error and not method.share:
                column = self._with_model_error(column)
            self.modes = np.sqrt(1 - method.share) * cholesky_modes(column, self._pivots)
            self.ties = np.eye(len(self.modes))
        if sampler is not None and method.share:
            vectors = sampler.samples
            scale = method.share * self._rescaling(sampler.mean_squares(vectors)) / len(vectors)
            if method.model_error:
                root = with_model_error(
                    sampler.triangle, method.model_error_modes, method.model_error
                )
                vectors = np.array([combine(amounts, sampler.basis) for amounts in root.T])
            self.vectors = np.sqrt(scale) * vectors

    def _with_model_error(self, column: np.ndarray) -> np.ndarray:
        """Q along the leading eigenvectors of a column's correlations (2020, section 6.3.2)."""
        modes = cholesky_modes(column, self._pivots)
        sizes = np.sqrt(np.diag(column)[self._pivots])
        turn = np.linalg.svd(modes[:, self._pivots] / np.where(sizes > 0, sizes, 1))
        count = min(self._method.model_error_modes, np.count_nonzero(1e-7 * turn.S[0] < turn.S))
        leading = (turn.U.T @ modes)[:count] / turn.S[:count, None]
        variance = self._method.model_error * np.mean(turn.S[:count] ** 2) if count else 0.0
        return column + variance * leading.T @ leading

    def _within(self, samples: np.ndarray) -> np.ndarray:
        """(values, values): their mean covariance within a column, equation 22."""
        free, column = np.flatnonzero(~self.balanced), np.zeros_like(self._column)
        parts = samples[:, :, free]
        for i, value in enumerate(free):
            products = combine(parts[:, :, i : i + 1], parts[:, :, i:]).T
            column[value, free[i:]] = exact_sum(products, self._context.domain.comm)
        return (column + np.triu(column, 1).T) / (len(samples) * self._columns)

    def _rescaling(self, variances: np.ndarray) -> float:
        """The factor that gives (values,) variances the size of `forecast_std`."""
        if self._method.forecast_std is None:
            return 1.0
        ((name, size),) = self._method.forecast_std.items()
        if not (found := variances[self._context.domain.packing.slots[name]].mean()) > 0:
            raise shared(
                InputError(
                    f"filter.forecast_std names {name!r}, in which the profile or the samples are "
                    "zero. Name a field that they change."
                )
            )
        return float(size**2 / found)
