"""Fitting the arguments of a user's model function, however they are written, to a TOML table."""

import inspect
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from inspect import Parameter
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.usercode import defined_at, place_of, telling
from pdaf_py.errors import InputError
from pdaf_py.model import Model

_VALUES = (bool, int, float, str, date, datetime)
_CONTAINERS = (list, dict, Sequence, Mapping, types.UnionType, typing.Union)


def for_table(function: Callable[..., Any], keys: Iterable[str]) -> Callable[..., Model]:
    """The function with a signature that a table can be checked against and stored from.

    An annotation that TOML has no value for checks nothing, and a default of such a kind stays with
    the function. `**arguments` takes any of the `keys`.
    """
    own = inspect.signature(function).parameters.values()
    named = [p for p in own if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    for given in named:
        if (
            given.name == "name"
            or given.name.startswith("_")
            or given.kind is given.POSITIONAL_ONLY
        ):
            if given.default is given.empty:
                raise InputError(
                    f"no key of [model] can set the argument {given.name!r} of "
                    f"{defined_at(function)}. Rename it, or give it a default."
                )
            named = [other for other in named if other is not given]
    if any(p.kind is p.VAR_KEYWORD for p in own):
        others = set(filter(str.isidentifier, keys)) - {"name", *(p.name for p in own)}
        named += [Parameter(key, Parameter.KEYWORD_ONLY, default=None) for key in sorted(others)]
    hints = {given.name: _hint(given, function) for given in named}

    def build(**values: Any) -> Model:
        values = {key: _as(hints[key], value) for key, value in values.items() if value is not None}
        try:
            model = function(**values)
        except InputError as error:
            if str(error).split(" ")[0] in hints:
                raise
            raise InputError(f"{error}{place_of(error)}") from None
        except (Exception, SystemExit):
            with telling("model.name"):
                raise
        if not isinstance(model, Model):
            raise InputError(
                f"{defined_at(function)} returned {type(model).__name__}, but must return "
                "pdaf_py.Model(grid, fields, advance, initial)."
            )
        return model

    parameters = [Parameter(p.name, p.KEYWORD_ONLY, default=_default(p)) for p in named]
    vars(build)["__signature__"] = inspect.Signature(parameters)
    build.__annotations__ = {key: hint if _in_toml(hint) else Any for key, hint in hints.items()}
    return build


def _hint(given: Parameter, function: Callable[..., Any]) -> Any:
    if given.annotation is given.empty:
        return type(given.default) if isinstance(given.default, bool | tuple | np.ndarray) else Any
    holder = types.SimpleNamespace(__annotations__={"hint": given.annotation})
    try:
        return typing.get_type_hints(holder, vars(inspect.getmodule(function) or typing))["hint"]
    except (NameError, AttributeError, SyntaxError, TypeError):  # it is only for type checkers
        return Any


def _in_toml(hint: Any) -> bool:
    if (origin := typing.get_origin(hint)) is None:
        return hint in (*_VALUES, *_CONTAINERS, Path, Any, type(None))
    parts = typing.get_args(hint)
    return origin is typing.Literal or (origin in _CONTAINERS and all(map(_in_toml, parts)))


def _as(hint: Any, value: Any) -> Any:
    """A list becomes the tuple or the array that the function asks for."""
    kind = typing.get_origin(hint) or hint
    if isinstance(value, list) and kind in (tuple, np.ndarray):
        return tuple(value) if kind is tuple else np.array(value)
    return value


def _default(given: Parameter) -> Any:
    """None stands for any that the settings as run could not give back."""
    value = given.default
    plain = type(value) in _VALUES and not (isinstance(value, float) and not np.isfinite(value))
    return value if value is given.empty or plain else None
