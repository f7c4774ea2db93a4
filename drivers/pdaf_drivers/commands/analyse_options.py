"""From the options of `pdaf-py analyse` to choices about files, and to an experiment's tables."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdaf_drivers.finding import find_files
from pdaf_drivers.schema import SetSettings, duration, validate, without_none
from pdaf_drivers.settings import apply_change
from pdaf_py.errors import InputError, suggest
from pdaf_py.members import EVERY, Choices
from pdaf_py.observations.meaning import meanings
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.state.domain import Domain
from pdaf_py.units import conversion

_OF_FILTER = ("method", "radius", "vertical_radius", "taper", "taper_scale", "inflation", "rotate")
_HINTS = ("columns", "dates", "decimal")
_OF_SETS = (*_HINTS, "error_std", "remove_offset", "background_check", "withhold")
_OF_SETS_AS = {"quantity": "quantity", "rename": "quantity"} | {key: key for key in _OF_SETS}
_EVERY_FIFTH = 5

Table = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Options:
    """As the command line gives them: None or empty where it does not."""

    variable: Sequence[str]
    member_dim: str | None
    time: str | None
    grid: Sequence[Path]
    mask: Sequence[str]
    coordinates: Sequence[str]
    obs: Sequence[str]
    verify: Sequence[str]
    withhold: str | None
    quantity: Sequence[str]
    operator: Sequence[str]
    columns: str | None
    dates: str | None
    decimal: str | None
    error_std: Sequence[str]
    remove_offset: bool | None
    background_check: float | None
    method: str | None
    radius: str | None
    vertical_radius: str | None
    taper: str | None
    taper_scale: str | None
    inflation: float | None
    rotate: bool | None
    changes: Sequence[str]

    def variables(self) -> list[str]:
        names = [name.strip() for text in self.variable for name in text.split(",")]
        for name in names:
            if not name or names.count(name) > 1:
                fault = f"{name!r} twice" if name else "an empty name"
                raise InputError(f"--variable has {fault}. Name each once, as in temp,salt.")
        return names

    def choices(self) -> Choices:
        coordinates = self._by_variable(self.coordinates, "--coordinates")
        names = {key: [own.strip() for own in text.split(",")] for key, text in coordinates.items()}
        for own in names.values():
            if len(own) > 3:
                raise InputError(
                    f"--coordinates has {len(own)} names. Give LON,LAT or LON,LAT,LEVELS or LEVELS."
                )
        masks = self._by_variable(self.mask, "--mask")
        return Choices(
            member_dim=self.member_dim,
            grids=self.grid,
            time=self.time,
            masks=masks,
            coordinates=names,
        )

    def operators(self) -> dict[str, str]:
        named = dict(text.partition("=")[::2] for text in self.operator)
        if len(named) < len(self.operator) or not all([*named, *named.values()]):
            raise InputError("--operator must be NAME=FILE.py:FUNCTION, with a new NAME each time.")
        return named

    def hints(self) -> Hints:
        try:
            return Hints.typed(self.columns, self.dates, self.decimal)
        except InputError as error:
            raise InputError(f"--{error}") from None

    def tables(self, domain: Domain) -> tuple[Table, dict[str, Table]]:
        """[filter], and [observations] with its files found."""
        method = without_none({key: getattr(self, key) for key in _OF_FILTER})
        tables: Table = {"filter": dict(method), "observations": self._sets(domain)}
        for change in self.changes:
            top, *keys = apply_change(tables, change)
            if top not in ("filter", "observations") or not keys:
                raise InputError(
                    f"--set {change} is not for this command. Give a key such as "
                    "filter.region or observations.assimilated.thin."
                )
            if top == "filter" and keys[0] in method:
                raise InputError(f"--set {change} undoes {_option(keys[0])}. Give one of the two.")
        tables["filter"].setdefault("method", "letkf")
        if isinstance(radius := tables["filter"].get("vertical_radius"), str):
            tables["filter"]["vertical_radius"] = _in_levels_units(radius, domain)
        for name, table in tables["observations"].items():
            _find_files(name, table)
        return tables["filter"], tables["observations"]

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Let the block's complaints name the options, but for keys that --set has given."""
        typed = {change.partition("=")[0].strip() for change in self.changes}
        names = {f"filter.{key}": _option(key) for key in _OF_FILTER}
        for name, files in (("assimilated", "--obs"), ("verification", "--verify")):
            names |= {f"observations.{name}.{key}": _option(to) for key, to in _OF_SETS_AS.items()}
            names[f"observations.{name}.files"] = files

        def renamed(key: re.Match[str]) -> str:
            if key[1] not in names or typed & {key[0], key[1]}:
                return key[0]
            return names[key[1]] + key[2].replace(".", " ")

        try:
            yield
        except InputError as error:
            keys = r"((?:filter|observations\.\w+)\.\w+)((?:\.\w+)?)"
            raise InputError(re.sub(keys, renamed, str(error))) from None

    def _by_variable(self, texts: Sequence[str], option: str) -> dict[str, str]:
        found, variables = {}, self.variables()
        for text in texts:
            key, _, value = (part.strip() for part in text.rpartition("="))
            if key != EVERY and key not in variables:
                raise InputError(
                    f"{option} {text} is for {key!r}, which --variable does not name. "
                    + suggest(key, variables)
                )
            if key in found or not value:
                raise InputError(f"{option} {text}: give each variable one, as in VARIABLE=NAME.")
            found[key] = value
        if len(found) > len(variables):
            raise InputError(f"{option} {found[EVERY]} has no effect: each variable has its own.")
        return found

    def _errors(self) -> float | dict[str, float] | None:
        """Of several plain numbers the last counts, as for any other option."""
        errors = {}
        for text in self.error_std:
            name, _, number = (part.strip() for part in text.rpartition("="))
            try:
                errors[name] = float(number)
            except ValueError:
                raise InputError(
                    f"--error-std is {text!r}. Give a plain number in the variable's units, as in "
                    f"0.05 or {self.variables()[0]}=0.05."
                ) from None
            if not errors[name] > 0:
                raise InputError(f"--error-std must be above 0, not {errors[name]}.")
        if "" in errors and len(errors) > 1:
            raise InputError("--error-std: give one number for all, or each as VARIABLE=X.")
        return errors.get("", errors or None)

    def _sets(self, domain: Domain) -> dict[str, Table]:
        hints = self.hints()

        def of(files: Sequence[str], **keys: Any) -> Table:
            keys |= {"columns": list(hints.columns) or None, "dates": hints.dates or None}
            keys |= {"decimal": hints.decimal or None}
            keys |= {"error_std": self._errors(), "remove_offset": self.remove_offset}
            return without_none({"files": list(files)} | keys | self._quantities(domain))

        check, withhold = self.background_check, self._withholding()
        sets = {"assimilated": of(self.obs, background_check=check, withhold=withhold)}
        if self.verify:
            sets["verification"] = of(self.verify, assimilate=False)
        if withhold:
            name = "withheld" if self.verify else "verification"
            sets[name] = {"rest_of": "assimilated", "assimilate": False}
        return sets

    def _withholding(self) -> Table | None:
        if self.withhold is None:
            return None
        span, _, every = self.withhold.partition("/")
        if every and not re.fullmatch(r"\s*\d{1,9}\s*", every):
            raise InputError(f"--withhold is {self.withhold!r}. Give TIME/N, such as 20s/5.")
        return {"time": duration(span, "--withhold"), "every": int(every or _EVERY_FIFTH)}

    def _quantities(self, domain: Domain) -> Table:
        """If all go to one variable, the set observes no other."""
        known, fields, rename, plain = meanings(domain), list(domain.packing.fields), {}, []
        for text in self.quantity:
            name, equals, to = (part.strip() for part in text.partition("="))
            if not equals and name in known:
                plain.append(name)
            elif equals or len(fields) == 1:
                rename[name] = to if equals else fields[0]
            else:
                raise InputError(
                    f"--quantity {name} is none of the variables. Say which it observes, as in "
                    f"--quantity {name}={fields[0]}."
                )
        targets = {*plain, *rename.values()}
        if plain and len(targets) > 1:
            raise InputError(
                f"--quantity {plain[0]} takes that variable alone. For several, leave the option "
                "out, or give each as NAME=VARIABLE."
            )
        only = targets.pop() if len(targets) == 1 and targets <= set(known) else None
        return {"rename": rename or None, "quantity": only}


def as_options(text: str, name: str) -> str:
    """A message about the set `name`, with the cures that name its keys put as options."""

    def setting(cure: re.Match[str]) -> str:
        key, value = cure[1], cure[2] or "..."
        if entry := re.fullmatch(r'\{([\w-]+) = "(.*)"\}', value):
            key, value = f"{key}.{entry[1]}", entry[2]
        return f"add --set {shlex.quote(f'observations.{name}.{key}={value}')}"

    if name in ("assimilated", "verification"):
        text = text.replace("give the set an `error_std`", "give one with --error-std X")
        text = re.sub(r'as in `rename = \{"(.*)" = "(.*)"\}`', _quantity_option, text)
        text = text.replace("set the quantity of the set", "name it with --quantity VARIABLE")
        text = text.replace("Set the `quantity` of the set", "Give --quantity VARIABLE")
    return re.sub(r"give the set (?:an )?`(\w+)(?: = ([^`]+))?`", setting, text)


def _quantity_option(names: re.Match[str]) -> str:
    return f"as in --quantity {shlex.quote(f'{names[1]}={names[2]}')}"


def _option(key: str) -> str:
    return "--" + key.replace("_", "-")


def _find_files(name: str, table: Any) -> None:
    prefix = f"observations.{name}."
    if not re.fullmatch(r"\w[\w-]*", name):
        raise InputError(f"observations.{name!r}: name a set with letters, digits, '_' and '-'.")
    if not isinstance(table, dict):
        raise InputError(f'observations.{name} is {table!r}. Give a table: {{files = ["a.csv"]}}.')
    if name == "verification":
        table.setdefault("assimilate", False)
    given = validate(SetSettings, table, prefix)
    if given.files:
        table["files"] = list(map(str, find_files(given.files, [Path()], f"{prefix}files")))
    elif given.rest_of is None:
        cure = "--verify or --withhold" if name == "verification" else f"--set {prefix}files=[...]"
        raise InputError(f"--set has keys of the set {name!r}, which has no files. Add {cure}.")


def _in_levels_units(length: str, domain: Domain) -> float:
    """From a text such as "200m"."""
    levels = [field.levels for field in domain.packing.fields.values() if field.levels is not None]
    own = levels[0].units if levels else ""
    parts = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", length)
    change = parts and (own or not parts[2] or not levels) and conversion(parts[2], own)
    if not parts or not change:
        raise InputError(
            f"filter.vertical_radius is {length!r}, but the levels "
            + (f"are in {own}. Give a number, with such units." if own else "have no units.")
            + " Give a plain number." * (not own)
        )
    return float(parts[1]) * change.scale
