"""From the sets' keys of quality control to what the cycles do with their rows."""

import math
from collections.abc import Mapping

from pdaf_drivers.schema import ControlSettings, SetSettings, in_grid_units
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import Method
from pdaf_py.observations.quality.control import Control, Correlation, Huber
from pdaf_py.state.grid import Grid

_COSTS = ("huber", "laplace")
_THRESHOLD = 1.345  # Huber's, which keeps 95 % of the precision where the errors are Gaussian


def make_controls(
    sets: Mapping[str, SetSettings], grid: Grid, method: Method, gradient: str = ""
) -> list[Control]:
    """One for each set, in their order."""
    controls = []
    for name, given in sets.items():
        prefix = f"observations.{name}."
        for key in ControlSettings.model_fields:
            if getattr(given, key) and key != "remove_offset" and not given.assimilate:
                raise InputError(
                    f"{prefix}{key} has no effect on a set that only verifies. Remove it."
                )
        robust, correlation = _robust(given, prefix), _correlation(given, grid, prefix)
        for clash, what in (
            (correlation, "needs independent errors"),
            (not method.reweighs, "works only with an ensemble filter, enoi or 3dvar"),
            (
                vars(method).get("adaptive_inflation", "none") != "none",
                "would be undone by filter.adaptive_inflation",
            ),
        ):
            if robust and clash:
                raise InputError(f"{prefix}robust {what}. Use `background_check` in its place.")
        if correlation and gradient == "adjoint":
            raise InputError(
                f"filter.gradient is 'adjoint', which needs independent errors, and those of the "
                f"set {name!r} are correlated. Use 'spsa'."
            )
        controls.append(
            Control(
                offset_from=_offset_from(name, sets),
                limit=given.background_check,
                robust=robust,
                correlation=correlation,
            )
        )
    return controls


def _offset_from(name: str, sets: Mapping[str, SetSettings]) -> tuple[int, ...]:
    """A set that verifies takes the offset that the filter worked with, if there is one."""
    name = sets[name].rest_of or name
    if name not in sets or not sets[name].remove_offset:
        return ()
    used = [other for other, given in sets.items() if given.assimilate and given.remove_offset]
    return tuple(map(list(sets).index, [name] if name in used or not used else used))


def _robust(given: SetSettings, prefix: str) -> Huber | None:
    if given.robust is not None and given.robust not in _COSTS:
        raise InputError(
            f"{prefix}robust is {given.robust!r}, which is unknown. {suggest(given.robust, _COSTS)}"
        )
    if given.robust_threshold and given.robust != "huber":
        raise InputError(
            f'{prefix}robust_threshold has no effect without robust = "huber". Remove it.'
        )
    if given.robust == "laplace":
        return Huber(threshold=1.0, scale=math.sqrt(1 / 2))
    return Huber(threshold=given.robust_threshold or _THRESHOLD) if given.robust else None


def _correlation(given: SetSettings, grid: Grid, prefix: str) -> Correlation | None:
    length = in_grid_units(vars(given), ["error_length"], grid, prefix)["error_length"]
    if length is not None and not length > 0:
        raise InputError(f"{prefix}error_length is {given.error_length!r}, but must be above 0.")
    keys = {"length": length, "seconds": given.error_time, "share": given.correlated_share}
    if length is None and given.error_time is None:
        if given.correlated_share:
            raise InputError(
                f"{prefix}correlated_share has no effect without `error_length` or `error_time`. "
                "Add one of them."
            )
        return None
    return Correlation(**{key: value for key, value in keys.items() if value is not None})
