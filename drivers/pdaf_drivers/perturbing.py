"""From an experiment's [drivers] and [truth.drivers] tables to what is uncertain, and for whom."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdaf_drivers.filtering import Filtering
from pdaf_drivers.modelling import split_truth
from pdaf_drivers.schema import DriverSettings, SeriesSettings, Settings, validate
from pdaf_py.cycling.offsets import Uncertainty
from pdaf_py.cycling.schedule import iso
from pdaf_py.cycling.slow import Slow
from pdaf_py.driver import Driver
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import StateFilter
from pdaf_py.filters.learning.settings import is_number
from pdaf_py.model import Model

_Series = Callable[[np.ndarray], np.ndarray]

_OVER = 3  # periods of the split, over which the fast part's statistics are taken by default


@dataclass(frozen=True)
class Perturbing:
    """`members` are also the disturbed runs of a filter with one state."""

    members: list[Uncertainty]
    truth: list[Uncertainty]
    notices: list[str]


def slowed(settings: Settings, model: Model) -> Model:
    """The model with only the slow part of each driver that is split."""
    changed = {}
    for name, given in (settings.drivers or {}).items():
        driver = _driver(model, name, "drivers")
        if given.split is not None:
            changed[name] = Slow(driver, given.split)
        elif given.over is not None:
            raise InputError(f"drivers.{name}.over has no effect without `split`. Leave it out.")
        elif given.std is None:
            raise InputError(f"drivers.{name}.std is missing. Add it, or `split`.")
    return _driven(model, changed)


def with_series(settings: Settings, truth: Model | None, start: np.datetime64) -> Model | None:
    """The truth with those of its offsets that are series in time."""
    changed = {}
    for name, table in _true_offsets(settings).items():
        assert truth is not None
        if _built_in(table, settings):
            table = table if isinstance(table, Mapping) else {"every": 1, "offsets": [table] * 2}
            series = validate(SeriesSettings, table, f"truth.drivers.{name}.")
            changed[name] = _offset_by(series, _driver(truth, name, "truth.drivers"), start)
    return truth and _driven(truth, changed)


def make_perturbing(
    settings: Settings,
    model: Model,
    truth: Model | None,
    filtering: Filtering,
    start: np.datetime64,
) -> Perturbing:
    method, fixed, made = filtering.method, _true_offsets(settings), Perturbing([], [], [])
    perturbs = method.perturbs_drivers() if isinstance(method, StateFilter) else not filtering.lone
    for name, given in (settings.drivers or {}).items():
        if given.estimate:
            _require_filter(f"drivers.{name}.estimate", settings, filtering)
        draws = truth is not None and name not in fixed and given.split is None
        if truth is not None and name not in fixed:
            std = given.std if draws and given.std else 0.0
            time = given.time if draws and given.time else math.inf
            made.truth.append(Uncertainty(_driver(truth, name, "drivers"), std, time))
        if given.centred and not perturbs:
            made.notices.append(f"drivers.{name}.centred has no effect without members to perturb.")
        if perturbs:
            own = _uncertainty(_driver(model, name, "drivers"), given, start, made.notices)
            made.members.append(own)
        elif not draws and (given.std or given.time):
            raise InputError(
                f"drivers.{name} has no effect: there are no members to perturb, and no truth "
                "that draws its own. Leave it out, or use an ensemble."
            )
    for name, offset in fixed.items():
        assert truth is not None
        driver, series = _driver(truth, name, "truth.drivers"), _built_in(offset, settings)
        if not (series or is_number(offset)):
            raise InputError(
                f"truth.drivers.{name} is {offset!r}, but must be a number to add, such as 0."
            )
        made.truth.append(Uncertainty(driver, 0.0, mean=0.0 if series else offset))
    return made


def _uncertainty(
    driver: Driver, given: DriverSettings, start: np.datetime64, notices: list[str]
) -> Uncertainty:
    std, time = given.std, given.time
    if isinstance(driver.value, Slow) and given.split is not None and not (std and time):
        found, lasting = driver.value.fast(start, given.over or _OVER * given.split)
        if not found:
            raise InputError(
                f"drivers.{driver.name}.split finds no fast part after {iso(start)}. Give the "
                "model files with finer steps, or set `std` and `time`."
            )
        std, time = std or found, time or lasting
        notices.append(
            f"the fast part of {driver.name} is drawn with a standard deviation of {std:.3g} "
            f"{driver.units} and a correlation time of {time:,.0f} s."
        )
    assert std is not None
    return Uncertainty(driver, std, time or math.inf, given.estimate, centred=bool(given.centred))


def _true_offsets(settings: Settings) -> Mapping[str, Any]:
    if not isinstance(fixed := split_truth(settings)[1], Mapping):
        raise InputError(f"truth.drivers is {fixed!r}, but must be a table of offsets by name.")
    return fixed


def _built_in(offset: Any, settings: Settings) -> bool:
    """Whether it is made a part of the truth's model, so that a spin-up has it too."""
    spun = settings.spin_up is not None and bool(settings.spin_up.truth)
    return isinstance(offset, Mapping) or (spun and is_number(offset))


def _offset_by(series: SeriesSettings, driver: Driver, start: np.datetime64) -> _Series:
    def value(times: np.ndarray) -> np.ndarray:
        places = (times - start) / np.timedelta64(1, "s") / series.every
        return driver.at(times) + np.interp(places, range(len(series.offsets)), series.offsets)

    return value


def _driven(model: Model, values: Mapping[str, _Series]) -> Model:
    drivers = [replace(own, value=values.get(own.name, own.value)) for own in model.drivers]
    return replace(model, drivers=drivers) if values else model


def _driver(model: Model, name: str, table: str) -> Driver:
    known = {driver.name: driver for driver in model.drivers}
    if name not in known:
        cure = suggest(name, known) if known else "It declares none."
        raise InputError(f"{table}.{name} is not a driver of the model. {cure}")
    return known[name]


def _require_filter(key: str, settings: Settings, filtering: Filtering) -> None:
    if filtering.single or not filtering.method.assimilates:
        raise InputError(
            f"{key} has no effect on the method {filtering.table['method']}. Leave it out, or "
            "use an ensemble filter."
        )
    if not any(given.assimilate for given in settings.observations.values()):
        raise InputError(f"{key} has no effect while no set is assimilated. Leave it out.")
