"""The keys of an experiment file, and the checking of a table against a function's signature."""

import inspect
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from pdaf_py.errors import InputError, suggest
from pdaf_py.state.grid import Grid

FORMAT = 1
"""The version of experiment files. A file without the key `format` is of version 1."""

T = TypeVar("T")
_Positive = Annotated[float, Field(gt=0)]
Schema = TypeVar("Schema", bound=BaseModel)

_STRICT = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, protected_namespaces=())
_ALTERNATIVE = re.compile(
    r"(list|dict)\[.*|str|(constrained-)?float|date|datetime"
)  # as pydantic names one of a union
_METRES = {"m": 1.0, "km": 1000.0}
_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400, "y": 365 * 86400}


def with_unit(value: Any, units: Mapping[str, float], example: str) -> Any:
    """A text such as "2h" as a number, by a table of factors. Other values pass through."""
    if not isinstance(value, str):
        return value
    parts = re.fullmatch(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([A-Za-z]*)\s*", value)
    try:
        if parts:
            return float(parts[1]) * units[parts[2].lower()]
    except (KeyError, ValueError):
        pass
    raise ValueError(f"Give {example}")


def _duration(value: Any) -> Any:
    return with_unit(value, _SECONDS, 'seconds, or a number with s, min, h, d or y, such as "2h"')


def in_grid_units(
    table: Mapping[str, Any], lengths: Iterable[str], grid: Grid, prefix: str
) -> dict[str, Any]:
    """The table, with texts such as "100km" under the keys of `lengths` as numbers."""
    unit = "km" if grid.spherical else grid.x.units.strip().lower()
    unit = re.sub("met(er|re)s?$", "m", unit).replace("kilo", "k")
    units, example = {"": 1.0}, "a plain number, in the units of the grid"
    if unit in _METRES:
        units |= {other: metres / _METRES[unit] for other, metres in _METRES.items()}
        example = f'a number of {unit}, or a length such as "100km"'
    return _converted(table, lengths, lambda value: with_unit(value, units, example), prefix)


def in_seconds(table: Mapping[str, Any], times: Iterable[str], prefix: str) -> dict[str, Any]:
    return _converted(table, times, _duration, prefix)


def _converted(
    table: Mapping[str, Any], keys: Iterable[str], convert: Callable[[Any], Any], prefix: str
) -> dict[str, Any]:
    converted = dict(table)
    for key in filter(table.__contains__, keys):
        try:
            converted[key] = convert(table[key])
        except ValueError as error:
            raise InputError(f"{prefix}{key} is {table[key]!r}. {error}.") from None
    return converted


def _instant(value: Any) -> Any:
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError("Give an ISO time, such as 2015-03-17T06:00:00Z") from None
    if isinstance(value, datetime):
        return value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value
    return datetime(value.year, value.month, value.day) if isinstance(value, date) else value


_Duration = Annotated[float, Field(ge=1e-6, le=1e11), BeforeValidator(_duration)]


class _Table(BaseModel):
    model_config = _STRICT


class EnsembleSettings(_Table):
    members: int = Field(ge=2)
    replace_share: float = Field(0.0, ge=0, le=1)


class SpinUpSettings(_Table):
    length: _Duration
    climatology: _Duration | None = None
    every: _Duration | None = None
    model: dict[str, Any] | None = None
    truth: bool | None = None


class DriverSettings(_Table):
    std: float | None = Field(None, gt=0)
    time: _Duration | None = None
    estimate: bool = False
    centred: bool | None = None
    split: _Duration | None = None
    over: _Duration | None = None


class SeriesSettings(_Table):
    every: _Duration
    offsets: list[float] = Field(min_length=2)


_Span = Annotated[list[float], Field(min_length=2, max_length=2)]


class PieceSettings(_Table):
    lon: _Span | None = None
    lat: _Span | None = None
    vertical: _Span | float | None = None
    local_time: _Span | None = None
    around: list[list[float]] | None = Field(None, min_length=1)
    within: float | None = Field(None, gt=0)
    edge: float = Field(0.0, ge=0, le=1)


class ScopeSettings(_Table):
    region: Any = None
    vertical_radius: float | None = Field(None, gt=0)
    updates: dict[str, list[str]] = {}
    log: list[str] = []


class ForecastSettings(_Table):
    leads: list[_Duration] = Field(min_length=1)
    every: int = Field(1, ge=1)


class OrbitSettings(_Table):
    """The defaults are those of TOPEX/Poseidon and the Jason series."""

    repeat: Annotated[_Duration, Field(ge=43201)] = 9.9156 * 86400
    revolutions: int = Field(127, ge=1, le=10**6)
    inclination: float = Field(66.04, ge=0, le=180)
    sample: _Duration = 1.0


class ThinSettings(_Table):
    lon: float | None = Field(None, gt=0)
    lat: float | None = Field(None, gt=0)
    vertical: float | None = Field(None, gt=0)
    time: _Duration | None = None


class MergeSettings(ThinSettings):
    independent: float | None = Field(None, ge=0, le=1)


class WithholdSettings(_Table):
    time: _Duration
    every: int = Field(ge=2, le=10**9)


class ControlSettings(_Table):
    """The keys of a set that act within the cycles, once there is a forecast to compare with."""

    background_check: float | None = Field(None, gt=0)
    robust: str | None = None
    robust_threshold: float | None = Field(None, gt=0)
    remove_offset: bool | None = None
    error_length: float | str | None = None
    error_time: _Duration | None = None
    correlated_share: float | None = Field(None, gt=0, le=1)


class SetSettings(ControlSettings):
    files: list[str] | None = Field(None, min_length=1)
    source: str | None = None
    quantity: str | None = None
    error_std: _Positive | dict[str, _Positive] | None = None
    assimilate: bool = True
    stride: int | None = Field(None, ge=1)
    noise: bool | None = None
    orbit: OrbitSettings | None = None
    sites: list[list[float]] | None = Field(None, min_length=1)
    columns: list[str] | None = Field(None, min_length=1)
    dates: str | None = None
    decimal: str | None = None
    rename: dict[str, str] | None = Field(None, min_length=1)
    units: str | dict[str, str] | None = None
    vertical_units: str | None = None
    withhold: WithholdSettings | None = None
    thin: ThinSettings | None = None
    merge: MergeSettings | None = None
    rest_of: str | None = None


class OutputSettings(_Table):
    every: int = Field(default=1, ge=1)
    fields: list[str] | None = None
    report: bool = True


class CheckpointSettings(_Table):
    every: int | None = Field(default=None, ge=1)
    interval: _Duration | None = None


class Settings(_Table):
    format: int = Field(FORMAT, ge=1)
    name: str
    description: str = ""
    seed: int = 0
    cycles: int | None = Field(None, ge=1)
    start: Annotated[datetime | None, BeforeValidator(_instant)] = None
    interval: _Duration | None = None
    snapshots: _Duration | None = None
    burn_in: int = Field(0, ge=0)
    model: dict[str, Any]
    truth: dict[str, Any] | None = None
    spin_up: SpinUpSettings | None = None
    drivers: dict[str, DriverSettings] | None = None
    ensemble: EnsembleSettings | None = None
    filter: dict[str, Any]
    observations: dict[str, SetSettings] = {}
    operators: dict[str, str] | None = None
    forecast: ForecastSettings | None = None
    areas: dict[str, Any] | None = None
    output: OutputSettings = OutputSettings()
    checkpoint: CheckpointSettings = CheckpointSettings()


def validate(schema: type[Schema], table: Mapping[str, Any], prefix: str = "") -> Schema:
    """Check a table. `prefix` goes before its keys in the message, such as "filter."."""
    try:
        return schema.model_validate(table)
    except ValidationError as invalid:
        # A misspelt key also makes the right one missing: tell the cause, not the effect.
        # Where a number or a table may stand, a table's fault is not that it is no number.
        errors = sorted(
            invalid.errors(),
            key=lambda error: (
                error["type"] != "extra_forbidden",
                error["type"] == "float_type" and isinstance(error["input"], dict),
            ),
        )
        raise InputError(_explain(schema, errors[0], prefix)) from None


def duration(text: str, option: str) -> float:
    """The seconds of a command's option."""
    try:
        if (seconds := _duration(text)) > 0:
            return float(seconds)
        raise ValueError("It must be above 0")
    except ValueError as error:
        raise InputError(f"{option} is {text!r}. {error}.") from None


def keywords(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)


def construct(
    function: Callable[..., T],
    table: Mapping[str, Any],
    prefix: str,
    known: list[str] | None = None,
) -> tuple[T, dict[str, Any]]:
    """Call a function or class with a table's keys. Returns also the table with its defaults.

    `known` has the keys to suggest for a misspelt one, if the function's own are not all.
    """
    if known and (unknown := [key for key in table if key not in known]):
        raise InputError(
            f"{prefix}{unknown[0]} is not a setting here. {suggest(unknown[0], known)}"
        )
    hints = typing.get_type_hints(function)
    fields: dict[str, Any] = {
        name: (hints.get(name, Any), ... if given.default is given.empty else given.default)
        for name, given in inspect.signature(function).parameters.items()
    }
    values = dict(validate(create_model("Table", __config__=_STRICT, **fields), table, prefix))
    try:
        return function(**values), values
    except InputError as error:
        names_key = str(error).split(" ")[0] in values
        raise InputError(f"{prefix if names_key else ''}{error}") from None


def choice(keys: dict[str, Any], key: str, known: Mapping[str, Any], prefix: str) -> str:
    """Take out the key that says what the rest of a table is for."""
    if key not in keys:
        raise InputError(f"{prefix}{key} is missing. Choose from: {', '.join(known)}.")
    name = str(keys.pop(key))
    if name not in known:
        raise InputError(f"{prefix}{key} is {name!r}, which is unknown. {suggest(name, known)}")
    return name


def without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def _explain(schema: Any, error: Any, prefix: str) -> str:
    path = [str(part) for part in error["loc"]]
    if error["type"] not in ("missing", "extra_forbidden"):
        path = path[:1] + [part for part in path[1:] if not _ALTERNATIVE.fullmatch(part)]
    key = prefix + ".".join(path)
    if error["type"] == "missing":
        return f"{key} is missing. Add it."
    if error["type"] == "extra_forbidden":
        for part in path[:-1]:
            is_table = typing.get_origin(schema) is dict
            schema = (
                typing.get_args(schema)[1] if is_table else schema.model_fields[part].annotation
            )
            if isinstance(schema, types.UnionType):  # an optional table
                schema = typing.get_args(schema)[0]
        known = list(schema.model_fields)
        return f"{key} is not a setting here. {suggest(path[-1], known) if known else 'Remove it.'}"
    if error["type"] in ("model_type", "dict_type"):
        return f"{key} is {error['input']!r}, but must be a table, such as [{key}]."
    if error["type"] in ("is_instance_of", "sequence_str"):
        return f"{key} is {error['input']!r}, but must be a list, in square brackets."
    if error["type"] == "list_type":
        return f'{key} is {error["input"]!r}, but must be a list, such as ["a", "b"].'
    cure = error["msg"].removeprefix("Value error, ").replace("Input should", "It must")
    return f"{key} is {error['input']!r}. {cure}."
