"""From the tables of [filter] and [observations] to one analysis of stored members."""

from collections.abc import Mapping
from typing import Any

from pdaf_drivers.controlling import make_controls
from pdaf_drivers.filtering import make_method
from pdaf_drivers.schema import SetSettings, choice
from pdaf_drivers.scoping import make_scope
from pdaf_py.cycling.assimilation import Assimilation
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.errors import InputError
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import Filter
from pdaf_py.filters.ensemble.analyser import EnsembleAnalyser
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain


def start_single(
    table: Mapping[str, Any],
    sets: Mapping[str, SetSettings],
    domain: Domain,
    ensemble: Ensemble,
    prefix: str,
) -> tuple[Filter, Assimilation, dict[str, Any]]:
    """The method, that method at work, and its table with the defaults. Not collective.

    `prefix` goes before the method's own keys in a message. The members may be filled in later.
    """
    keys = dict(table)
    name = choice(keys, "method", METHODS, prefix)
    kind = METHODS[name]
    if not issubclass(kind, Filter) or kind.needs_model:
        raise InputError(
            f"{prefix}method is {name}, which "
            f"{'' if issubclass(kind, Filter) else 'carries one state and '}needs its model. Use "
            "`pdaf-py run`, or an ensemble method such as letkf."
        )
    scoped = {key: keys.pop(key) for key in kind.scope_keys if key in keys}
    method, as_run = make_method(name, keys, domain.grid, prefix)
    assert isinstance(method, Filter)
    whole = Domain(domain.grid, list(domain.packing.fields.values()), Comm(), domain.quantities)
    scope = make_scope(scoped, whole, sets, {}, method)
    controls = make_controls(sets, domain.grid, method)
    analyser = EnsembleAnalyser(method, domain, scope)
    return method, Assimilation(analyser, ensemble, domain, controls), as_run | scoped
