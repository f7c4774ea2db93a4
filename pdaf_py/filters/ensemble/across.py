"""The keys of [filter] that reach from one cycle into others, and so need a run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pdaf_py.errors import InputError
from pdaf_py.filters.base import Method
from pdaf_py.filters.ensemble.weighted import Particles
from pdaf_py.filters.learning.settings import Learning, is_number, require_sizes
from pdaf_py.filters.scope import Scope
from pdaf_py.model import Model

_MOST_PARTS = 10_000


@dataclass(frozen=True, kw_only=True)
class AcrossCycles:
    """Each is off at 0.

    lag                 so many earlier analyses are corrected too: the ensemble smoother.
    incremental         the increment enters the next forecast in so many parts.
    additive_inflation  a share of the first members' anomalies, or a table of sizes of noise.
    inflation_step      how fast an inflation that varies in space is learnt.
    """

    lag: int = 0
    incremental: int = 0
    additive_inflation: Any = 0.0
    inflation_step: float = 0.0

    def __post_init__(self) -> None:
        for key, most in (("lag", math.inf), ("incremental", _MOST_PARTS), ("inflation_step", 1)):
            if not 0 <= (number := getattr(self, key)) <= most:
                bounds = f"from 0 to {most:,}" if most < math.inf else "0 or more"
                raise InputError(f"{key} must be {bounds}, not {number}.")

    def __bool__(self) -> bool:
        return any(getattr(self, field.name) for field in fields(self))

    @property
    def takes_draws(self) -> bool:
        return is_number(self.additive_inflation) and self.additive_inflation > 0

    def check(self, method: Method, learning: Learning, scope: Scope, model: Model) -> None:
        """Raise an InputError that starts with a key, if these do not go together."""
        added, stepped = self.additive_inflation, [f.name for f in model.fields if not f.diagnosed]
        if isinstance(added, Mapping):
            require_sizes("additive_inflation", added, stepped)
        elif not (is_number(added) and added >= 0):
            raise InputError(
                f"additive_inflation is {added!r}. Give a share of the first spread, such as 0.1, "
                f"or a size for each field, such as {{{stepped[0]} = 0.5}}."
            )
        adaptive = vars(method).get("adaptive_inflation", "none") != "none"
        if self.inflation_step and (adaptive or "inflation" in learning.tune):
            other = "adaptive_inflation" if adaptive else "tune"
            raise InputError(
                f"inflation_step and filter.{other} would both learn the inflation. Keep one."
            )
        limited = "updates" if scope.updates else "vertical_radius" * bool(scope.vertical_radius)
        if self.inflation_step and limited and not vars(method)["cap_inflation"]:
            raise InputError(
                f"inflation_step would inflate without end what filter.{limited} keeps the rows "
                "from correcting. Set filter.cap_inflation = true."
            )
        if self.incremental and isinstance(method, Particles):
            raise InputError(
                "incremental would blend the members that pf resamples. Leave it out, or use netf."
            )
        if self.lag and adaptive:
            raise InputError(
                "lag needs to know the inflation before the analysis, which adaptive_inflation "
                "hides. Use filter.inflation_step in its place."
            )
