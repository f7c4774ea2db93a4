"""What a filter is given, and what it must do with it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.filters.scope import Scope
from pdaf_py.kept import Declared
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.geometry import Geometry

if TYPE_CHECKING:
    from pdaf_py.filters.learning.context import Context
    from pdaf_py.filters.learning.settings import Learning
    from pdaf_py.model import Model

See = Callable[[np.ndarray], np.ndarray]
"""From (runs, columns, values) states to their (runs, rows) predictions. Collective."""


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


@dataclass(frozen=True, eq=False)
class Sight:
    """A cycle's problem, and the operators that a method may apply beyond it."""

    problem: Problem
    sets: np.ndarray  # (observations,): the number of each one's set
    see: See
    see_columns: Callable[[np.ndarray], np.ndarray]  # as `see`, for (k, values) in every column
    tangent: Callable[[], Any]  # the model's, over the last forecast; None if there was none
    time: np.datetime64
    predict: See  # of whole states, for all the cycle's rows; `see` is for changes to the forecast
    used: np.ndarray  # which of those rows are the problem's
    describe: Callable[[], tuple[np.ndarray, np.ndarray]]  # each one's quantity, and level or NaN


class Analyser(ABC):
    """A method at work, with all that it keeps from cycle to cycle. Every method is collective."""

    KEPT: ClassVar[Declared] = {}

    sight: Sight
    """That of the present cycle, from `prepare` until `release`."""

    parameters: Mapping[str, Parameter] = {}
    """Those that can be tuned. `prepare` may change them."""

    perturbations: np.ndarray | None = None
    """(runs, columns, values) to add to the analysis, for runs whose forecasts `prepare` gets."""

    longest_trial: ClassVar[int] = 1
    """For how many cycles a trial of the tuning may go on. Above 1 it needs `means_given`."""

    linearises: ClassVar[bool] = False
    """For an ensemble: whether it applies `see` to changes, as one with a single state does."""

    partial: bool = False
    """Whether it leaves diagnosed fields to the model, so that its effect shows only afterwards."""

    def complete(self, forecast: np.ndarray, stops: np.ndarray) -> bool:
        """Add what its own runs say to a forecast through these `stops`. True if it has."""
        return False

    @abstractmethod
    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        """Begin a cycle. `growth` is what the forecast made of the `perturbations`."""

    @abstractmethod
    def analyse(self, values: Values) -> list[str]:
        """Turn the problem's forecast into the analysis, in place. Returns warnings."""

    def reach(self) -> np.ndarray | None:
        """(columns, values): the cells that this cycle's analysis may change. None for all."""
        return None

    def release(self) -> None:
        """End a cycle."""
        del self.sight

    def means(self, trials: list[Values]) -> np.ndarray:
        """The (trials, columns, values) mean analyses that these parameters would give."""
        raise NotImplementedError

    def means_given(self, trials: list[Values], observed: list[np.ndarray]) -> np.ndarray:
        """As `means`, with other observed values for each trial."""
        raise NotImplementedError

    def spreads(self, see: See) -> tuple[np.ndarray | None, np.ndarray | None]:
        """For a single state: its present standard deviations, and those at the rows, if known."""
        return None, None

    def residuals(self, error_std: np.ndarray, values: Values) -> np.ndarray:
        """What the mean analysis would leave of the problem's innovations, with these errors."""
        raise NotImplementedError

    def smooth(self, past: np.ndarray, values: Values) -> None:
        """For an ensemble: analyse its (cycles, members, columns, values) past in place."""
        raise NotImplementedError

    def follow(self, predicted: np.ndarray, places: np.ndarray, values: Values) -> None:
        """For an ensemble: analyse its (members, rows) predictions in place, like cells."""
        raise NotImplementedError

    def everywhere(self, numbers: np.ndarray, names: Sequence[str], values: Values) -> np.ndarray:
        """For an ensemble: the analysis of (members, k) numbers that hold on the whole grid."""
        raise NotImplementedError


@dataclass(frozen=True)
class Method:
    """What `filter.method` names. Its fields are its settings."""

    assimilates: ClassVar[bool] = True
    reweighs: ClassVar[bool] = False  # whether its analyser gives `residuals`
    takes_draws: ClassVar[bool] = False  # whether it learns from the spread of the first states
    tunable: ClassVar[tuple[str, ...]] = ()
    scope_keys: ClassVar[tuple[str, ...]] = ()  # those of `Scope` that it takes
    across_keys: ClassVar[tuple[str, ...]] = ()  # those of `AcrossCycles`


@dataclass(frozen=True)
class Filter(Method, ABC):
    """A method that analyses an ensemble, and remembers nothing."""

    localized: ClassVar[bool] = False
    needs_model: ClassVar[bool] = False  # whether it works only in a run
    reweighs: ClassVar[bool] = True
    across_keys: ClassVar[tuple[str, ...]] = (
        "lag",
        "incremental",
        "additive_inflation",
        "inflation_step",
    )

    def draws(self, members: int) -> int:
        """How many first states it wants, with the members. It may refuse."""
        return members

    def start(self, context: "Context") -> Analyser:
        from pdaf_py.filters.ensemble.analyser import EnsembleAnalyser

        return EnsembleAnalyser(self, context.domain, context.scope)

    @abstractmethod
    def update(self, problem: Problem, analysis: np.ndarray) -> list[str]:
        """Fill `analysis`, which may be the forecast itself. All ranks return its warnings."""


@dataclass(frozen=True)
class StateFilter(Method, ABC):
    """A method that carries one state, and so needs the model to say how wrong that may be."""

    tuned_by_default: ClassVar[tuple[str, ...]] = ()
    takes_draws: ClassVar[bool] = True
    takes_members: ClassVar[bool] = False  # whether it has a use for `ensemble.members`
    members_are_draws: ClassVar[bool] = False  # whether those are first states, and no runs

    @abstractmethod
    def check(self, model: "Model", learning: "Learning") -> None:
        """Raise an InputError that starts with a key, if these do not go together."""

    @abstractmethod
    def start(self, context: "Context") -> Analyser: ...

    def sample_count(self) -> int:
        """How many perturbations it follows, offline or online."""
        return 0

    def rehearses(self) -> bool:
        """Whether it runs the model offline."""
        return bool(self.sample_count())

    def own_runs(self, model: "Model", scope: Scope, members: int) -> int:
        """In a cycle, besides its state and any probes. It may refuse, as `check` does."""
        return 0

    def perturbs_drivers(self) -> bool:
        return False

    def needs_tangent(self) -> bool:
        return False


@dataclass(frozen=True)
class NoAnalysis(Filter):
    """The ensemble runs free, and the observations only verify it."""

    assimilates: ClassVar[bool] = False
    across_keys: ClassVar[tuple[str, ...]] = ()

    def update(self, problem: Problem, analysis: np.ndarray) -> list[str]:
        analysis[...] = problem.forecast
        return []


def without_logarithm(predicted: np.ndarray, comm: Comm) -> list[str]:
    """A warning, if a method's own runs give NaN for some of their (runs, rows) predictions."""
    text = (
        "rows were passed over, since the filter's runs were not all positive there, and so had no "
        "logarithm. Observe the field itself, or give it a `lower` bound above 0."
    )
    return [text] * bool(comm.reduce(np.count_nonzero(np.isnan(predicted))))
