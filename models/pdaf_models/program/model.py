"""The keys of the model `program`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from pdaf_models.program.forecast import Runner
from pdaf_models.program.placeholders import NAME
from pdaf_models.program.recipe import Recipe
from pdaf_py import Driver, Field, Folders, InputError, Model, Restarts

_SAMPLES = {"member": 0, "run": "member-000", "cycle": 1, "seed": 1, "attempt": 1, "folder": "/"}


def program(
    command: list[str],
    restarts: list[Path],
    variable: list[str] | str,
    restart_in: str = "restart.nc",
    restart_out: str | None = None,
    carry: dict[str, str] | None = None,
    templates: list[Path] | None = None,
    links: list[Path] | None = None,
    copies: list[Path] | None = None,
    stdin: str | None = None,
    environment: dict[str, str] | None = None,
    parameters: dict[str, Any] | None = None,
    time_step: float | None = None,
    timeout: float | None = None,
    retries: int = 0,
    at_once: int = 1,
    folder: str | None = None,
    here: str = ".",
    grid: list[Path] | None = None,
    mask: dict[str, str] | str | None = None,
    coordinates: list[str] | dict[str, list[str]] | None = None,
    time: str | int | None = None,
    clock: str | None = None,
    lower: dict[str, float] | None = None,
    upper: dict[str, float] | None = None,
) -> Model:
    """Any executable, through netCDF restart files."""
    for key, number in (("time_step", time_step), ("timeout", timeout), ("at_once", at_once)):
        if number is not None and number <= 0:
            raise InputError(f"{key} is {number:g}, but must be above 0.")
    if retries < 0:
        raise InputError(f"retries is {retries}, but must be 0 or more.")
    if not restarts:
        raise InputError('restarts is empty. Give a file for each member, as in ["first/*.nc"].')
    if time is not None and not re.fullmatch(r"first|last|-?\d{1,3}", str(time)):
        raise InputError(
            f'time is {time!r}, but must fit every cycle: "first", "last" or an index.'
        )
    if restart_in in (carry or {}):
        raise InputError(f"carry has {restart_in!r}, which is `restart_in`. Leave it out.")

    names = {restart_in: restart_in if restart_out is None else restart_out} | (carry or {})
    files = links or (), copies or (), templates or ()
    recipe = Recipe(
        command, Path(here).absolute(), names, *files, stdin, environment or {}, time_step
    )
    samples = recipe.values(datetime(2000, 1, 1), time_step or 1.0, {}, **_SAMPLES)
    drivers = [_driver(name, given, samples) for name, given in (parameters or {}).items()]
    used = recipe.check(samples | {driver.name: 1.0 for driver in drivers})
    for name in [driver.name for driver in drivers if driver.name not in used]:
        raise InputError(
            f"parameters has {name!r}, which has no effect. Put {{{name}}} in `command` or in one "
            "of `templates`."
        )

    variables = variable.replace(",", " ").split() if isinstance(variable, str) else variable
    stored = Restarts(
        restarts,
        variables,
        grid=grid or (),
        mask=mask,
        coordinates=coordinates,
        time=None if time is None else str(time),
        clock=clock,
    )
    runner = Runner(stored, recipe, [driver.name for driver in drivers], timeout, retries, at_once)

    def check(first: datetime, start: datetime, end: datetime) -> Sequence[str]:
        if stored.time is not None and abs((stored.time - start).total_seconds()) > 1:
            valid = f"{stored.time.isoformat()}Z"
            raise InputError(
                f"restarts are valid at {valid}, but the run starts at {start.isoformat()}Z. Set "
                f'start = {valid}, or their `clock` to "none" if their time means nothing.'
            )
        return stored.notes

    folders = Folders(
        restarts,
        noisy=bool(used & {"seed", "member"}),
        at_once=at_once,
        time_step=time_step,
        root=None if folder is None else Path(folder).expanduser().absolute(),
        finish=runner.finish,
    )
    return Model(
        stored.grid,
        _bounded(stored.fields, lower or {}, upper or {}),
        runner.advance,
        runner.initial,
        batched=True,
        drivers=drivers,
        check=check,
        folders=folders,
    )


def _driver(name: str, given: Any, taken: Mapping[str, Any]) -> Driver:
    if not re.fullmatch(NAME, name, re.ASCII) or name in (*taken, "steps"):
        raise InputError(
            f"parameters has {name!r}. Name it with letters, digits and '_', and unlike the other "
            "placeholders."
        )
    table = dict(given) if isinstance(given, Mapping) else {"value": given}
    units = table.pop("units", "")
    numbers = all(type(number) in (int, float) for number in table.values())
    known = {"value"} <= set(table) <= {"value", "lower", "upper"}
    if not (numbers and known and isinstance(units, str)):
        raise InputError(
            f"parameters has {name} = {given!r}. Give a number, or a table with `value` and any "
            "of `units`, `lower` and `upper`."
        )
    lower, upper = table.get("lower", -math.inf), table.get("upper", math.inf)
    return Driver(name, float(table["value"]), units, lower=lower, upper=upper)


def _bounded(
    fields: Sequence[Field], lower: Mapping[str, float], upper: Mapping[str, float]
) -> list[Field]:
    for key, bounds in (("lower", lower), ("upper", upper)):
        for name in bounds.keys() - {field.name for field in fields}:
            raise InputError(f"{key} has {name!r}, which is no `variable`. Add it, or remove it.")
    return [
        replace(own, lower=lower.get(own.name, -math.inf), upper=upper.get(own.name, math.inf))
        for own in fields
    ]
