"""The filters that apply one transform to the whole state.

The observations of all ranks are compressed to at most as many rows as there are members, by QR
factorisations along a fixed tree. No observations x observations matrix is ever formed.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.filters.base import Problem
from pdaf_py.filters.ensemble.base import EnsembleFilter, mix_all
from pdaf_py.parallel.streams import Stream
from pdaf_py.parallel.sums import fold_rows


@dataclass(frozen=True, kw_only=True)
class GlobalFilter(EnsembleFilter):
    @abstractmethod
    def solve(self, rows: np.ndarray, members: int) -> np.ndarray:
        """The transform, as `woodbury` defines it."""

    def prepare(self, rows: np.ndarray, stream: Stream) -> np.ndarray:
        """Turn one block of [S, d] into the rows that `solve` takes."""
        return rows

    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        members, comm = len(analysis), problem.comm

        def leaf(number: int, block: np.ndarray) -> np.ndarray:
            return woodbury.compress(self.prepare(block, problem.stream.child(number)), members)

        def merge(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return woodbury.compress(np.concatenate([left, right]), members)

        if comm.reduce(len(rows)):
            compressed = fold_rows(rows, leaf, merge, comm)
            change = woodbury.as_change(self.solve(compressed, members), self.inflation)
        else:
            change = woodbury.as_change(np.eye(members), self.idle_inflation)
        return mix_all(change, problem.forecast, analysis)


@dataclass(frozen=True, kw_only=True)
class SquareRoot(GlobalFilter):
    """The ETKF with the symmetric square root, whose members are also those of the ESTKF."""

    def solve(self, rows: np.ndarray, members: int) -> np.ndarray:
        return woodbury.square_root(rows, members)


@dataclass(frozen=True, kw_only=True)
class HalfGain(GlobalFilter):
    """The deterministic EnKF (DEnKF), whose anomalies take half the gain."""

    def solve(self, rows: np.ndarray, members: int) -> np.ndarray:
        return woodbury.half_gain(rows, members)
