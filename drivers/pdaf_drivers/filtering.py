"""From an experiment's [filter] and [ensemble] tables to a method, and the runs that it needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdaf_drivers.controlling import make_controls
from pdaf_drivers.schema import (
    Settings,
    choice,
    construct,
    in_grid_units,
    in_seconds,
    keywords,
    without_none,
)
from pdaf_drivers.scoping import make_scope
from pdaf_py.cycling.replacement import most_replaced
from pdaf_py.errors import InputError
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import Filter, StateFilter
from pdaf_py.filters.ensemble.across import AcrossCycles
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.filters.scope import Scope
from pdaf_py.model import Model
from pdaf_py.observations.quality.control import Control
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain
from pdaf_py.state.grid import Grid

_TIMES = ("span", "frozen_after")
_LENGTHS = ("radius", "horizontal_radius", "taper_scale", "length", "error_length")
_LEAST_DRAWS = 8  # of first states, whose spread tells a filter with one state its fields' sizes


@dataclass(frozen=True, eq=False)
class Filtering:
    method: Filter | StateFilter
    learning: Learning
    scope: Scope
    across: AcrossCycles
    controls: list[Control]  # of each set
    own_runs: int  # that a filter with one state makes in a cycle, besides that
    draws: int  # the first states: the members, or those that show a single state's spread
    members: int  # that are run: 1 for a filter with one state
    replace_share: float  # of the members, that may fail in a cycle
    table: dict[str, Any]  # [filter], with every default filled in

    @property
    def lone(self) -> bool:
        """Whether the free run is the only run."""
        return self.draws == 1

    @property
    def single(self) -> bool:
        return self.lone or isinstance(self.method, StateFilter)

    @property
    def sampled(self) -> bool:
        """Whether it samples its errors, which it begins offline."""
        own = isinstance(self.method, StateFilter) and self.method.rehearses()
        return bool(own or self.learning.bias)

    @property
    def takes_draws(self) -> bool:
        """Whether it takes its errors from first states that differ."""
        return bool(self.learning.bias) or self.across.takes_draws or self.method.takes_draws

    @property
    def runs(self) -> int:
        """In a cycle. Central differences may need more."""
        return self.members + self.own_runs + self.learning.probes(1)


def method_keys(name: str) -> list[str]:
    """All that [filter] takes with this method."""
    kind = METHODS[name]
    return [
        *keywords(kind),
        *kind.scope_keys,
        *kind.across_keys,
        *keywords(Learning) * kind.assimilates,
    ]


def make_filtering(settings: Settings, model: Model) -> Filtering:
    keys = dict(settings.filter)
    name = choice(keys, "method", METHODS, "filter.")
    kind = METHODS[name]
    if "cap_inflation" in keywords(kind):  # over many cycles, inflation compounds
        keys.setdefault("cap_inflation", not keys.get("inflate_unobserved"))
    _refuse_foreign(keys, name, "filter.")
    learnt = {key: keys.pop(key) for key in keywords(Learning) if key in keys}
    scoped = {key: keys.pop(key) for key in kind.scope_keys if key in keys}
    reaching = {key: keys.pop(key) for key in kind.across_keys if key in keys}
    if issubclass(kind, StateFilter):
        learnt.setdefault("tune", list(kind.tuned_by_default))
    method, table = make_method(name, keys, model.grid, "filter.", method_keys(name))
    learning, values = construct(Learning, learnt, "filter.")
    across = construct(AcrossCycles, reaching, "filter.")[0]
    whole, sets = Domain(model.grid, model.fields, Comm(), model.quantities), settings.observations
    scope = make_scope(scoped, whole, sets, settings.drivers or {}, method)
    controls, own_runs = make_controls(sets, model.grid, method, learning.gradient), 0
    if scope.region is not None and (learning.bias or (learning.markov and scope.region.moves)):
        raise InputError(
            f"filter.{'bias' if learning.bias else 'markov'} would move cells outside "
            "filter.region. Leave one of the two out."
        )
    draws, members = _draws(settings, name, method, learning), 1
    if isinstance(method, Filter):
        draws, members = method.draws(draws), draws
    try:
        learning.check(method, model)
        across.check(method, learning, scope, model)
        if isinstance(method, StateFilter):
            asked = 0 if settings.ensemble is None else settings.ensemble.members
            own_runs = method.own_runs(model, scope, asked)
    except InputError as error:
        raise InputError(f"filter.{error}") from None
    needs_tangent = isinstance(method, StateFilter) and method.needs_tangent()
    if settings.snapshots is not None and (needs_tangent or learning.gradient == "adjoint"):
        raise InputError(
            "snapshots pauses the forecast, which the model's tangent cannot follow. Leave it "
            "out, or use a method and a gradient that need no tangent."
        )
    table |= scoped | reaching | values if kind.assimilates else {}
    if kind.assimilates and not settings.observations:
        raise InputError(
            f"observations is missing. The method {name} needs a table [observations.NAME]. "
            'To run the model without any, set filter.method = "none".'
        )
    return Filtering(
        method,
        learning,
        scope,
        across,
        controls,
        own_runs,
        draws,
        members,
        _replace_share(settings),
        table,
    )


def make_method(
    name: str, table: Mapping[str, Any], grid: Grid, prefix: str, known: list[str] | None = None
) -> tuple[Filter | StateFilter, dict[str, Any]]:
    """A method, with its lengths in the grid's units; and its table, with the defaults."""
    keys = dict(table)
    _refuse_foreign(keys, name, prefix)
    keys = in_seconds(in_grid_units(keys, _LENGTHS, grid, prefix), _TIMES, prefix)
    method, values = construct(METHODS[name], keys, prefix, known)
    assert isinstance(method, Filter | StateFilter)
    return method, without_none({"method": name} | values)


def _refuse_foreign(keys: Mapping[str, Any], name: str, prefix: str) -> None:
    for key in keys:
        users = [other for other in METHODS if key in method_keys(other)]
        if users and name not in users:
            raise InputError(
                f"{prefix}{key} has no effect on the method {name}. "
                f"Leave it out, or use {' or '.join(users)}."
            )


def _replace_share(settings: Settings) -> float:
    if settings.ensemble is None:
        return 0.0
    share, members = settings.ensemble.replace_share, settings.ensemble.members
    if share and not most_replaced(share, members):
        cure = f"Raise it to {math.ceil(1000 / members) / 1000:g} or more"
        raise InputError(
            f"ensemble.replace_share is {share:g}, which allows none of the {members} members to "
            f"fail. {cure if members > 2 else 'Two must survive: raise ensemble.members'}."
        )
    return share


def _draws(settings: Settings, name: str, method: Filter | StateFilter, learning: Learning) -> int:
    missing = f"ensemble.members is missing. The method {name} needs it: add it."
    if isinstance(method, StateFilter):
        if settings.ensemble is None and method.takes_members:
            raise InputError(missing)
        if settings.ensemble and (settings.ensemble.replace_share or not method.takes_members):
            key = "ensemble.replace_share" if method.takes_members else "ensemble"
            raise InputError(
                f"{key} has no effect on the method {name}, which carries one state. Leave it out."
            )
        least = _LEAST_DRAWS if method.takes_draws or learning.bias else 2
        if method.members_are_draws and settings.ensemble:
            least = settings.ensemble.members
        return max(least, method.sample_count() + 1, learning.bias + 1)
    if settings.ensemble is None and not method.assimilates:
        for key, given in settings.observations.items():
            if not given.files and given.rest_of is None:
                raise InputError(
                    f"ensemble.members is missing. Without it the method {name} is one run, and "
                    f"has no truth to observe. Add it, or give observations.{key}.files."
                )
        return 1
    if settings.ensemble is None:
        raise InputError(missing)
    if (members := settings.ensemble.members) <= learning.bias:
        raise InputError(
            f"filter.bias is {learning.bias}, but its directions start from the {members} "
            "members. Make it less than ensemble.members."
        )
    return members
