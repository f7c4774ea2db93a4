"""The settings of the unscented filters."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import Analyser, StateFilter
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.settings import Learning, refuse_idle
from pdaf_py.filters.scope import Scope
from pdaf_py.filters.unscented.cells import stepped_within
from pdaf_py.filters.unscented.noise import check_covariance
from pdaf_py.model import Model
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain

MOST_VALUES = 2000
COMPLEMENTS = ("none", "open-loop", "closed-loop")


@dataclass(frozen=True, kw_only=True)
class Unscented(StateFilter):
    """The UKF: one state, its covariance, and two sigma points for each stepped value.

    model_covariance    of a forecast's noise; "drivers" finds it from `samples` disturbed runs.
    initial_covariance  by default that of the model.
    frozen_after        the covariance moves for so many seconds after an analysis, and then rests.
    spread, beta        Kim's lambda and beta.
    """

    takes_draws: ClassVar[bool] = False

    model_covariance: Any = 0.0
    initial_covariance: Any = None
    samples: int = 32
    diagonal: bool = True
    frozen_after: float | None = None
    spread: float | None = None
    beta: float = 2.0

    def __post_init__(self) -> None:
        if self.samples < 2:
            raise InputError(f"samples must be 2 or more, not {self.samples}.")
        for key in ("frozen_after", "spread", "beta"):
            if (value := getattr(self, key)) is not None and not 1e-6 <= value <= 1e11:
                raise InputError(f"{key} must be above 0, not {value}.")
        if not self.perturbs_drivers():
            refuse_idle(self, ["diagonal"], 'unless model_covariance is "drivers"')
        if not self.rehearses():
            refuse_idle(self, ["samples"], "while nothing is sampled")

    def check(self, model: Model, learning: Learning) -> None:
        if isinstance(self.model_covariance, str) and not self.perturbs_drivers():
            raise InputError(
                f'model_covariance is {self.model_covariance!r}. Give "drivers", or variances.'
            )
        if not self.perturbs_drivers():
            check_covariance("model_covariance", self.model_covariance, model)
        if self.initial_covariance is not None:
            check_covariance("initial_covariance", self.initial_covariance, model)
        elif self.model_covariance == 0:
            raise InputError(
                "initial_covariance is missing. Without it or a model_covariance, the filter "
                "would take its state for exact. Give one of the two."
            )

    def own_runs(self, model: Model, scope: Scope, members: int) -> int:
        count = np.count_nonzero(stepped_within(Domain(model.grid, model.fields, Comm()), scope))
        if count > MOST_VALUES:
            whose, cure = "region holds", "Make filter.region smaller"
            if scope.region is None:
                whose, cure = "state has", "Use the localized form, 'lukf', with a filter.region"
            raise InputError(
                f"method needs {2 * count + 1:,} sigma points, since the {whose} {count:,} stepped "
                f"values. It takes up to {MOST_VALUES:,} values. {cure}, or use 'letkf'."
            )
        if not count:
            raise InputError("region holds no stepped value. Widen it.")
        if self.spread is not None and self.spread > self.beta * count:
            raise InputError(
                f"spread is {self.spread:g}, with which a covariance can turn negative. Keep it "
                f"to beta times the number of values, {self.beta * count:g}."
            )
        return 2 * int(count)

    def perturbs_drivers(self) -> bool:
        return isinstance(self.model_covariance, str) and self.model_covariance == "drivers"

    def rehearses(self) -> bool:
        return self.perturbs_drivers() or self.complement_kind() != "none"

    def complement_kind(self) -> str:
        return "none"

    def start(self, context: Context) -> Analyser:
        from pdaf_py.filters.unscented.analyser import UnscentedAnalyser

        return UnscentedAnalyser(self, context)


@dataclass(frozen=True, kw_only=True)
class LocalUnscented(Unscented):
    """The LUKF: the UKF of a region. A `complement` corrects the rest by a steady covariance."""

    scope_keys: ClassVar[tuple[str, ...]] = ("region",)

    complement: str = "none"

    def __post_init__(self) -> None:
        if self.complement not in COMPLEMENTS:
            cure = suggest(self.complement, COMPLEMENTS)
            raise InputError(f"complement {self.complement!r} is unknown. {cure}")
        if self.complement != "none" and self.model_covariance == 0:
            raise InputError("complement needs a model_covariance, from which its errors grow.")
        super().__post_init__()

    def own_runs(self, model: Model, scope: Scope, members: int) -> int:
        if scope.region is None:
            raise InputError("region is missing. Add it, or use 'ukf' for the whole state.")
        if scope.region.moves or any(piece.edge for piece in scope.region.pieces):
            raise InputError(
                "region must keep its cells for 'lukf'. Leave out `edge` and `local_time`."
            )
        return super().own_runs(model, scope, members)

    def complement_kind(self) -> str:
        return self.complement
