"""The settings of the adaptive filter, and whether they go together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.adaptive.elements import FreeGain
from pdaf_py.filters.adaptive.gain import ReducedGain
from pdaf_py.filters.adaptive.profiles import ESTIMATED, profile_modes
from pdaf_py.filters.base import Analyser, StateFilter
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.settings import (
    Learning,
    refuse_idle,
    require_room,
    require_sizes,
)
from pdaf_py.filters.scope import Scope
from pdaf_py.model import Model
from pdaf_py.solvers.innovation import Solver

_CHOICES = {
    "correlation": ("gaspari_cohn", "exponential"),
    "sampling": ("offline", "online", "riccati"),
}


@dataclass(frozen=True, kw_only=True)
class Adaptive(StateFilter):
    """One state, and a gain of a stable structure that tunes itself (ROAF).

    The gain is K = P Θ Ke, with Ke that of the covariance (1 - mixture) Ω + mixture M. Ω is a
    `profile` within the column times a `correlation` of some `length` between columns. M is that
    of some `samples` of the prediction error. Without a length there is only M.
    """

    tunable: ClassVar[tuple[str, ...]] = ("gain", "length", "weights", "elements")
    tuned_by_default: ClassVar[tuple[str, ...]] = ("gain",)

    length: float | None = None
    correlation: str = "gaspari_cohn"
    profile: Any = "sampled"
    balance: bool = True
    samples: int | None = None
    sampling: str = "offline"
    mixture: float | None = None
    forecast_std: Any = None
    model_error: float = 0.0
    model_error_modes: int = 1
    optimise_first_gain: bool = False
    error_length: float | None = None
    solver: str = "direct"
    petsc_options: str = ""

    def __post_init__(self) -> None:
        for key, known in _CHOICES.items():
            if (name := getattr(self, key)) not in known:
                raise InputError(f"{key} {name!r} is unknown. {suggest(name, known)}")
        for key in ("length", "error_length", "samples", "model_error_modes"):
            if (size := getattr(self, key)) is not None and not 0 < size < math.inf:
                raise InputError(f"{key} must be above 0, not {size}.")
        if not self.model_error >= 0:
            raise InputError(f"model_error must be 0 or more, not {self.model_error}.")
        if self.length is None and self.samples is None:
            raise InputError(
                "length is missing. Give the distance over which forecast errors are alike or, "
                "for a gain within a few growing directions, their number as filter.samples."
            )
        if self.mixture is not None and not 0 <= self.mixture < 1:
            raise InputError(
                f"mixture must be from 0 to below 1, not {self.mixture}. For the samples alone, "
                "leave out both it and filter.length."
            )
        self._refuse_idle()
        Solver(self.solver, self.petsc_options).check()

    @property
    def share(self) -> float:
        """Of the samples in the covariance."""
        return 1.0 if self.length is None else self.mixture or 0.0

    @property
    def profile_follows_samples(self) -> bool:
        return self.length is not None and (self.profile == "sampled" or self.sampling == "riccati")

    def sample_count(self) -> int:
        needed = self.share or self.profile_follows_samples or self.optimise_first_gain
        return (self.samples or 1) if needed else 0

    def online_runs(self) -> int:
        return 0 if self.sampling == "offline" else self.sample_count()

    def own_runs(self, model: Model, scope: Scope, members: int) -> int:
        return self.online_runs()

    def check(self, model: Model, learning: Learning) -> None:
        require_room("samples", self.sample_count(), model)
        if not any(field.balanced for field in model.fields):
            refuse_idle(self, ["balance"], "on a model without a balance")
        if self.forecast_std is not None:
            if not isinstance(self.forecast_std, Mapping) or len(self.forecast_std) != 1:
                raise InputError(
                    f"forecast_std is {self.forecast_std!r}, but must give the size of one field, "
                    f"such as {{{model.fields[0].name} = 0.5}}."
                )
            derived = self.balance and self.length is not None
            free = [f.name for f in model.fields if not (f.balanced and derived)]
            require_sizes("forecast_std", self.forecast_std, free)
        if self.length is not None and self.profile not in ESTIMATED:
            profile_modes(self.profile, model, self.balance)
            refuse_idle(self, ["model_error"] * (not self.share), "on a given profile")
            if self.forecast_std is None and (self.share or self.sampling == "riccati"):
                raise InputError(
                    "forecast_std is missing. It puts the profile and the samples on one scale. "
                    f"Give a field's forecast error, as {{{model.fields[0].name} = 0.5}}."
                )
        levels = sum(math.prod(f.level_shape) for f in model.fields if not f.diagnosed)
        if self.model_error_modes > (most := self.sample_count() if self.share else levels):
            raise InputError(f"model_error_modes is above the {most} that there are. Lower it.")
        for name, possible, need in (
            ("length", self.length is not None, "filter.length"),
            ("weights", self.share > 0, "samples in the covariance: set filter.mixture"),
            ("elements", len(learning.tune) == 1, "to be the only name: it is the whole gain"),
            ("elements", self.sampling == "offline", "filter.sampling = 'offline'"),
            ("elements", learning.gradient != "central", "the gradient 'spsa' or 'adjoint'"),
        ):
            if name in learning.tune and not possible:
                raise InputError(f"tune has {name!r}, which needs {need}.")

    def start(self, context: Context) -> Analyser:
        gain = ReducedGain(self, context)
        return FreeGain(gain, context) if "elements" in context.learning.tune else gain

    def _refuse_idle(self) -> None:
        if self.length is None:
            keys = ["correlation", "profile", "balance", "mixture"]
            refuse_idle(self, keys, "without filter.length")
            if self.sampling == "riccati":
                raise InputError("sampling 'riccati' acts on a profile, and needs filter.length.")
            if self.error_length is None:
                refuse_idle(self, ["solver"], "without filter.length or filter.error_length")
        if not (self.share or self.profile_follows_samples):
            refuse_idle(self, ["sampling"], "on this profile, unless filter.mixture is above 0")
        if not self.sample_count():
            refuse_idle(self, ["samples"], "on this profile, unless filter.mixture is above 0")
        if not self.model_error:
            refuse_idle(self, ["model_error_modes"], "without filter.model_error")
