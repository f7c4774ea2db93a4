"""From an experiment's regions and its table of updates to a filter's scope, and to areas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdaf_drivers.schema import (
    DriverSettings,
    PieceSettings,
    ScopeSettings,
    SetSettings,
    Settings,
    in_grid_units,
    validate,
)
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import Method
from pdaf_py.filters.scope import Scope
from pdaf_py.model import Model
from pdaf_py.observations.meaning import meanings
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain
from pdaf_py.state.geometry import Geometry
from pdaf_py.state.region import Piece, Region

_NOON = np.datetime64("2000-01-01T12", "us")


def make_scope(
    keys: Mapping[str, Any],
    domain: Domain,
    sets: Mapping[str, SetSettings],
    drivers: Mapping[str, DriverSettings],
    method: Method,
) -> Scope:
    """The `domain` is the whole grid's."""
    given = validate(ScopeSettings, keys, "filter.")
    if given.region is not None and vars(method).get("rotate"):
        raise InputError(
            "filter.rotate would mix the members inside filter.region only, and so tear them at "
            "its edge. Leave one of the two out."
        )
    if given.vertical_radius and vars(method).get("adaptive_inflation", "none") != "none":
        raise InputError(
            "filter.adaptive_inflation needs the rows' own errors, and filter.vertical_radius "
            "raises them. Leave one of the two out."
        )
    fields = domain.packing.fields
    if given.vertical_radius and all(field.levels is None for field in fields.values()):
        raise InputError("filter.vertical_radius has no effect: no field has levels. Leave it out.")
    for name in given.log:
        stepped = [own for own, field in fields.items() if not field.diagnosed]
        if name not in stepped:
            raise InputError(
                f"filter.log has {name!r}, which is not a stepped field. {suggest(name, stepped)}"
            )
    return Scope(
        region=None if given.region is None else make_region(given.region, "filter.region", domain),
        vertical_radius=given.vertical_radius,
        updates=_updates(given.updates, sets, drivers, domain),
        log=given.log,
    )


def unobserved(scope: Scope, settings: Settings, domain: Domain) -> list[str]:
    """Notices of the entries in the table of updates that no set can meet."""
    sets = [own for own in settings.observations.values() if own.assimilate]
    if not all(own.quantity for own in sets):
        return []
    observed = {meanings(domain)[str(own.quantity)].name for own in sets}
    return [
        f"filter.updates.{name} has no effect, since no set assimilates that quantity."
        for name in scope.updates
        if name not in observed
    ]


def make_areas(settings: Settings, model: Model, twin: bool) -> dict[str, Region]:
    if settings.areas and not twin:
        raise InputError("areas has no effect without the truth of a twin experiment. Remove it.")
    domain = Domain(model.grid, model.fields, Comm())
    areas = {n: make_region(v, f"areas.{n}", domain) for n, v in (settings.areas or {}).items()}
    for name, region in areas.items():
        if any(piece.edge for piece in region.pieces):
            raise InputError(f"areas.{name}.edge has no effect on scores. Remove it.")
    return areas


def make_region(given: Any, key: str, domain: Domain) -> Region:
    """From a table or a list of them. The `domain` is the whole grid's."""
    tables = given if isinstance(given, list) else [given]
    if not tables or not all(isinstance(table, dict) and table for table in tables):
        raise InputError(
            f"{key} is {given!r}, but must be a table such as {{lon = [180, 360], lat = [0, 45]}}, "
            "or a list of them."
        )
    return Region([_piece(table, f"{key}.", domain) for table in tables])


def _piece(table: dict[str, Any], prefix: str, domain: Domain) -> Piece:
    grid, fields = domain.grid, domain.packing.fields.values()
    given = validate(PieceSettings, in_grid_units(table, ["within"], grid, prefix), prefix)
    piece, geometry = Piece(**given.model_dump(exclude_none=True)), Geometry.of(grid)
    layered = [field for field in fields if field.levels is not None]
    for key, lacking in (
        ("lat", grid.coordinates < 2 and "has one axis"),
        ("local_time", not grid.spherical and "is not on the sphere"),
        ("vertical", not layered and "has no field with levels"),
    ):
        if key in table and lacking:
            raise InputError(f"{prefix}{key} has no effect: the model {lacking}. Remove it.")
    x_period, y_period = (360, None) if grid.spherical else (*geometry.period, None)[:2]
    for key, period in (
        ("lon", x_period),
        ("lat", y_period),
        ("vertical", None),
        ("local_time", 24),
    ):
        span = table.get(key)
        if isinstance(span, list) and not (
            span[0] < span[1] or (period and (span[1] - span[0]) % period)
        ):
            raise InputError(
                f"{prefix}{key} is {span}, but must rise from the first to the second."
            )
    if bool(piece.around) != bool(piece.within):
        raise InputError(f"{prefix}around and {prefix}within go together. Give both, or neither.")
    if wrong := [place for place in piece.around if len(place) != grid.coordinates]:
        names = ["lon", "lat"][: grid.coordinates]
        raise InputError(f"{prefix}around has {wrong[0]}, but a place is [{', '.join(names)}].")
    across = (piece.on_columns(coords, geometry, _NOON).any() for _, coords in domain.staggers)
    if not (piece.local_time or any(across)):
        raise InputError(f"{prefix[:-1]} holds no cell of the grid. Move it, or widen it.")
    if layered and not any(piece.on_levels(field).any() for field in layered):
        raise InputError(f"{prefix}vertical is {piece.vertical}, which holds no level. Widen it.")
    return piece


def _updates(
    given: Mapping[str, list[str]],
    sets: Mapping[str, SetSettings],
    drivers: Mapping[str, DriverSettings],
    domain: Domain,
) -> dict[str, list[str]]:
    """By the quantities' names without any logarithm."""
    known = meanings(domain)
    estimated = [name for name, driver in drivers.items() if driver.estimate]
    stepped = [name for name, field in domain.packing.fields.items() if not field.diagnosed]
    updates: dict[str, list[str]] = {}
    for quantity, names in given.items():
        key = f"filter.updates.{quantity}"
        if quantity not in known:
            plain = [name for name, meaning in known.items() if not meaning.logarithmic]
            raise InputError(f"{key} is not a quantity of the model. {suggest(quantity, plain)}")
        for name in names:
            if name not in (*stepped, *drivers):
                raise InputError(
                    f"{key} has {name!r}, which is neither a stepped field nor an uncertain "
                    f"driver. {suggest(name, stepped + estimated)}"
                )
        updates.setdefault(known[quantity].name, []).extend(names)
    observed = [own.quantity for own in sets.values() if own.assimilate]
    for name in estimated:
        barred = Scope(updates=updates).barred(name)
        if observed and all(own in known and known[own].name in barred for own in observed):
            raise InputError(
                f"drivers.{name}.estimate has no effect, since filter.updates lets no observed "
                f"quantity change it. Add {name!r} to a list there."
            )
    return updates
