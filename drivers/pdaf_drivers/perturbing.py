"""From an experiment's [drivers] and [truth.drivers] tables to what is uncertain, and for whom."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pdaf_drivers.filtering import Filtering
from pdaf_drivers.modelling import split_truth
from pdaf_drivers.schema import Settings
from pdaf_py.cycling.offsets import Uncertainty
from pdaf_py.driver import Driver
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.learning.settings import is_number
from pdaf_py.model import Model


@dataclass(frozen=True)
class Perturbing:
    members: list[Uncertainty]
    truth: list[Uncertainty]


def make_perturbing(
    settings: Settings, model: Model, truth: Model | None, filtering: Filtering
) -> Perturbing:
    members, fixed = [], split_truth(settings)[1]
    if not isinstance(fixed, Mapping):
        raise InputError(f"truth.drivers is {fixed!r}, but must be a table of offsets by name.")
    of_truth = []
    for name, given in (settings.drivers or {}).items():
        driver, time = _driver(model, name, "drivers"), given.time or math.inf
        if given.estimate:
            _require_filter(f"drivers.{name}.estimate", settings, filtering)
        if truth is not None and name not in fixed:
            of_truth.append(Uncertainty(_driver(truth, name, "drivers"), given.std, time))
        elif filtering.single:
            raise InputError(
                f"drivers.{name} has no effect: there are no members to perturb, and no truth "
                "that draws its own. Leave it out, or use an ensemble."
            )
        if not filtering.single:
            members.append(Uncertainty(driver, given.std, time, given.estimate))
    for name, offset in fixed.items():
        assert truth is not None
        driver = _driver(truth, name, "truth.drivers")
        if not is_number(offset):
            raise InputError(
                f"truth.drivers.{name} is {offset!r}, but must be a number to add, such as 0."
            )
        of_truth.append(Uncertainty(driver, 0.0, mean=offset))
    return Perturbing(members, of_truth)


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
