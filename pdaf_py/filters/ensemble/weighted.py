"""The filters that weight the members by their likelihood, and so need no Gaussian forecast."""

import math
from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis import particles, woodbury
from pdaf_py.analysis.blocks import Cells, Nearby, inflate
from pdaf_py.analysis.nonlinear import local_nonlinear, nonlinear_transform
from pdaf_py.analysis.tapers import Localization
from pdaf_py.analysis.transform import as_cells
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Problem
from pdaf_py.filters.ensemble.base import EnsembleFilter, mix_all, require_shares
from pdaf_py.filters.ensemble.local_update import LocalFilter
from pdaf_py.parallel.sums import fold_rows

_BANDWIDTH = 4.0  # with half of it, 100 particles often lose the truth of Lorenz-63
_PAIRS = 4  # of members, whose differences make the noise of one copy
_LEAST_FOR_NOISE = 8.0  # the effective size of the weights that those are drawn with


@dataclass(frozen=True, kw_only=True)
class _Weighted(EnsembleFilter):
    """The likelihood is flattened as far as it takes to keep an effective size of `temper_below`
    times the members.
    """

    temper_below: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.temper_below < 1:
            raise InputError(
                f"temper_below must be a share from 0 to less than 1, not {self.temper_below}."
            )


@dataclass(frozen=True, kw_only=True)
class NonlinearTransform(_Weighted):
    """The NETF: equal members with the mean and the covariance of the weighted ones."""

    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        if not problem.comm.reduce(len(rows)):
            return _inflated(problem.forecast, analysis, self.idle_inflation)
        logs = fold_rows(
            rows,
            lambda _, block: particles.log_likelihoods(block).sum(axis=0),
            np.add,
            problem.comm,
        )
        return self.equalise(problem, logs, analysis)

    def equalise(self, problem: Problem, logs: np.ndarray, analysis: np.ndarray) -> int:
        """As `transform`, given the members' log-likelihoods."""
        change = woodbury.as_change(nonlinear_transform(self.weights(logs)), self.inflation)
        return mix_all(change, problem.forecast, analysis)

    def weights(self, logs: np.ndarray, least: float = 0.0) -> np.ndarray:
        least = max(least, float(self.temper_below * len(logs)))
        return np.asarray(particles.likelihood_weights(logs[None], least)[0])


@dataclass(frozen=True, kw_only=True)
class LocalNonlinearTransform(_Weighted, LocalFilter):
    """The LNETF: the NETF for each column, with the taper on the log-likelihood."""

    def prepare(
        self, problem: Problem, rows: np.ndarray, obs_points: np.ndarray, near: Localization
    ) -> np.ndarray:
        return np.column_stack([particles.log_likelihoods(rows), np.ones(len(rows))])

    def analyse_columns(self, cells: Cells, nearby: Nearby) -> int:
        least = float(self.temper_below * len(cells.source))
        return local_nonlinear(cells, nearby, float(self.inflation), least)


@dataclass(frozen=True, kw_only=True)
class Particles(NonlinearTransform):
    """The particle filter, with systematic resampling and noise on the copies.

    No weights are carried on. So from an effective size of `resample_below` times the members
    upwards, the NETF makes them equal. The noise is `regularisation` 4 N^(-1/3) times the
    weighted spread. It is made of the members themselves, so it is one transform for all cells.
    """

    resample_below: float = 1.0
    regularisation: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_shares(self, "resample_below")
        if not 0 <= self.regularisation < math.inf:
            raise InputError(f"regularisation must be 0 or more, not {self.regularisation}.")
        if self.resample_below <= self.temper_below:
            raise InputError(
                f"resample_below must be above temper_below, {self.temper_below:g}, or nothing is "
                "ever resampled. Raise it, or use the method netf."
            )

    @property
    def random(self) -> bool:
        return True

    def equalise(self, problem: Problem, logs: np.ndarray, analysis: np.ndarray) -> int:
        members, weights = len(logs), self.weights(logs)
        if self.resample_below < 1 and self.resample_below * members * (weights**2).sum() <= 1:
            return super().equalise(problem, logs, analysis)
        random = problem.stream.child("particles").generator()
        parents = particles.systematic_parents(weights, random.random())
        lost = np.flatnonzero(parents != np.arange(members))
        # Each member has its own numbers, so that nearly the same weights give it the same noise.
        uniform = random.random((members, _PAIRS, 2))[lost]
        amounts = random.standard_normal((members, _PAIRS))[lost]
        amounts *= self.regularisation * _BANDWIDTH / math.cbrt(members) / math.sqrt(2 * _PAIRS)
        # If one member had all the weight, its copies would get no noise, and never part again.
        pairs = particles.drawn(self.weights(logs, min(_LEAST_FOR_NOISE, members / 2)), uniform)
        missing = _inflated(problem.forecast, analysis, self.inflation)
        cells = analysis.reshape(members, analysis[0].size)
        particles.replace_members(cells, lost, parents, pairs, amounts)
        return missing


def _inflated(forecast: np.ndarray, analysis: np.ndarray, factor: float) -> int:
    """With no members x members matrix, since particles may be many."""
    source = as_cells(forecast)
    return inflate(source, analysis.reshape(source.shape), 0, source.shape[1], float(factor))
