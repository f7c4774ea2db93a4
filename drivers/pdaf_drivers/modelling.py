"""From an experiment's [model] and [truth] tables to models."""

import types
import typing
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.arguments import for_table
from pdaf_drivers.schema import Settings, choice, construct, keywords, without_none
from pdaf_drivers.script import script_function
from pdaf_drivers.usercode import is_own, load_function
from pdaf_py.errors import InputError
from pdaf_py.model import Model


def installed_models() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="pdaf_py.models")}


def model_function(table: Mapping[str, Any]) -> Callable[..., Model]:
    """What makes the model of a table [model], whose file must have been found."""
    if script := script_function(name := table.get("name")):
        return script
    if is_own(name):
        return for_table(load_function(str(name), "model.name"), table)
    models = installed_models()
    try:
        return models[choice(dict(table), "name", models, "model.")].load()
    except InputError as error:
        raise InputError(f'{error} A model of your own is "FILE.py:FUNCTION".') from None


def file_keys(function: Callable[..., Any]) -> dict[str, bool]:
    """The arguments that name input files, and whether each takes a list of them."""
    found = {}
    for key, hint in typing.get_type_hints(function).items():
        options = [hint]
        if typing.get_origin(hint) in (types.UnionType, typing.Union):
            options = [option for option in typing.get_args(hint) if option is not type(None)]
        if options == [Path]:
            found[key] = False
        elif len(options) == 1 and typing.get_args(options[0]) == (Path,):
            found[key] = typing.get_origin(options[0]) in (Sequence, list)
    return found


def make_model(table: Mapping[str, Any], prefix: str) -> tuple[Model, dict[str, Any]]:
    """A model, and its table with the defaults. The table's files must have been found."""
    keys, function = dict(table), model_function(table)
    name, files = keys.pop("name"), file_keys(function)
    keys |= {key: _each(Path, keys[key]) for key in files if key in keys}
    model, values = construct(function, keys, prefix)
    values = without_none(values)
    values |= {key: _each(str, values[key]) for key in files if key in values}
    return model, {"name": name} | values


def split_truth(settings: Settings) -> tuple[dict[str, Any], Any]:
    """The model's keys in [truth], and its table of fixed offsets on drivers."""
    keys = dict(settings.truth or {})
    if "drivers" not in keys or "drivers" in keywords(model_function(settings.model)):
        return keys, {}
    return keys, keys.pop("drivers")


def make_truth(settings: Settings, model: Model, twin: bool) -> Model | None:
    """The model of a twin experiment's truth."""
    if not settings.truth:
        return model if twin else None
    if not twin:
        why = "when the observations come from files"
        raise InputError(
            f"truth has no effect {why if settings.observations else 'without observations'}. "
            "Remove it."
        )
    if "name" in settings.truth:
        raise InputError("truth.name cannot be set: the truth is the model, with other settings.")
    if not (keys := split_truth(settings)[0]):
        return model
    return _variant(settings, keys, model, "truth")


def make_spun(settings: Settings, model: Model, twin: bool) -> Model:
    """The model of the spin-up."""
    if (given := settings.spin_up) is not None and given.truth and not twin:
        raise InputError("spin_up.truth has no effect outside a twin experiment. Remove it.")
    if given is None or not given.model:
        return model
    for key in given.model.keys() & {"name", *file_keys(model_function(settings.model))}:
        raise InputError(f"spin_up.model.{key} cannot be set: the spin-up takes that from [model].")
    return _variant(settings, given.model, model, "spin_up.model")


def _variant(settings: Settings, keys: Mapping[str, Any], model: Model, table: str) -> Model:
    variant = make_model({**settings.model, **keys}, f"{table}.")[0]
    if _outline(variant) != _outline(model):
        raise InputError(
            f"{table} changes the model's grid or its fields. Set only keys of its dynamics there."
        )
    return variant


def check_period(
    model: Model, keys: Sequence[str], prefix: str, *times: np.datetime64
) -> list[str]:
    """Ask a model about the first time, the start and the end. Returns its notices."""
    if model.check is None:
        return []
    try:
        return list(model.check(*(time.astype(datetime) for time in times)) or ())
    except InputError as error:
        names_key = str(error).split(" ")[0].rstrip(":") in keys
        whose = prefix if names_key else "truth: " * (prefix == "truth.")
        raise InputError(f"{whose}{error}") from None


def _each(kind: Callable[[Any], Any], given: Any) -> Any:
    return kind(given) if isinstance(given, str | Path) else [kind(part) for part in given]


def _outline(model: Model) -> tuple[Any, ...]:
    whole = tuple(slice(0, size) for size in model.grid.shape)
    grids = {model.grid, *(field.on for field in model.fields if field.on)}
    places = {hash(grid.coords(whole).tobytes()) for grid in grids}
    fields = [(field.name, field.level_shape, field.staggered) for field in model.fields]
    return whole, places, fields, model.tiled
