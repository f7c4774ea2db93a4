"""What a filter is given, and what it must do with it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Problem:
    """One rank's part of an analysis. It holds neither the truth nor withheld observations.

    The observations are finite, with errors above zero. Taken rank after rank, they come in an
    order that does not depend on the ranks.
    """

    forecast: np.ndarray  # (members, columns, values), C-ordered; NaN marks land
    column_coords: np.ndarray  # (columns, d)
    predicted: np.ndarray  # (members, observations)
    observed: np.ndarray  # (observations,)
    error_std: np.ndarray  # (observations,)
    obs_coords: np.ndarray  # (observations, d)
    geometry: Geometry
    stream: Stream
    comm: Comm


@dataclass(frozen=True)
class Filter(ABC):
    """A method. Its fields are its settings."""

    assimilates: ClassVar[bool] = True
    localized: ClassVar[bool] = False

    @abstractmethod
    def update(self, problem: Problem, analysis: np.ndarray) -> list[str]:
        """Fill `analysis`, which may be the forecast itself. All ranks return its warnings."""


@dataclass(frozen=True)
class NoAnalysis(Filter):
    """The ensemble runs free, and the observations only verify it."""

    assimilates: ClassVar[bool] = False

    def update(self, problem: Problem, analysis: np.ndarray) -> list[str]:
        analysis[...] = problem.forecast
        return []
