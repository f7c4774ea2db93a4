"""From an experiment's name or file, and the changes on the command line, to checked settings."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdaf_drivers.filtering import method_keys
from pdaf_drivers.finding import Finder, content, find_code, find_model_files
from pdaf_drivers.schema import FORMAT, Settings, validate
from pdaf_drivers.slips import cure_for, doubtful_lists, explain
from pdaf_py.errors import InputError, require_format, suggest
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import StateFilter
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.text import read_text

BUNDLED = Path(__file__).with_name("experiments")


@dataclass(frozen=True)
class Loaded:
    settings: Settings  # with all input files found, as absolute paths
    origin: str  # how messages name the experiment
    inputs: list[Path]  # every file that the run reads
    notices: list[str]
    contents: dict[str, str]  # a digest of the files of each key of [model] and [truth] with any
    code: dict[str, str]  # of those and of [operators], the keys that name a user's function


def bundled_experiments() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def load(experiment: str, changes: Sequence[str], data: Path | None) -> Loaded:
    bundled = bundled_experiments()
    path = bundled.get(experiment, Path(experiment))
    if not path.suffix and not path.exists():
        raise InputError(
            f"{experiment!r} is neither a file nor a bundled experiment. "
            + suggest(experiment, bundled)
        )
    origin = f"experiment {experiment}" if experiment in bundled else experiment
    text = read_text(path)
    with naming(origin):
        table = {"name": path.stem} | _parse(text)
        notices = doubtful_lists(text) + _stand_in(table, changes, data)
        changed = [apply_change(table, change) for change in changes]
        notices += _drop_unused(table, changed)
        settings = validate(Settings, table)
        finder = Finder(Path() if experiment in bundled else path.parent, data, changed)
        own = find_code(settings, finder)
        code = {key: f"{content(files, key)}:{name}" for key, (name, files) in own.items()}
        of_model = find_model_files(settings, finder)
        contents = {key: content(files, key) for key, files in of_model.items() if files}
        inputs = [path, *(file for files in of_model.values() for file in files)]
        inputs += [file for _, files in own.values() for file in files]
        _check_names(settings)
        for name, source in settings.observations.items():
            if source.files:
                key = ("observations", name, "files")
                if finder.typed(*key) and not finder.typed("observations", name, "source"):
                    source.source = None
                found = finder.find(source.files, key, source.source)
                source.files = [str(file) for file in found]
                inputs += found
    return Loaded(settings, origin, inputs, notices, contents | code, code)


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Put the experiment's name in front of the block's complaints about its settings."""
    try:
        yield
    except InputError as error:
        error.args = (f"{origin}: {error}{cure_for(str(error))}",)
        raise


def _parse(text: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(explain(text, error)) from None
    require_format(table.get("format"), FORMAT)
    return table


def _check_names(settings: Settings) -> None:
    for table, what in (("observations", "a set"), ("areas", "an area")):
        for name in getattr(settings, table) or ():
            if not re.fullmatch(r"\w[\w-]*", name):
                raise InputError(
                    f"{table}.{name!r}: name {what} with letters, digits, '_' and '-' only."
                )


def _stand_in(table: dict[str, Any], changes: Sequence[str], data: Path | None) -> list[str]:
    """Apply [without_data], unless there are data or --set gives one of its keys of the model."""
    others = table.pop("without_data", {})
    keys = others.get("model", {}) if isinstance(others, dict) else None
    if not others:
        return []
    if not isinstance(keys, dict) or set(others) != {"model", "description"}:
        raise InputError("without_data must hold a table `model` and a `description`, and no more.")
    typed = {apply_change({}, change)[:2] for change in changes}
    if data is not None or typed & {("model",), *(("model", key) for key in keys)}:
        return []
    table["description"] = others["description"]
    if isinstance(table.get("model"), dict):
        table["model"] |= keys
    return [f"there is no --data. {others['description']}"]


def apply_change(table: dict[str, Any], change: str) -> tuple[str, ...]:
    """Apply one KEY=VALUE. Returns the key's parts."""
    key, equals, text = change.partition("=")
    keys = tuple(part.strip() for part in key.split("."))
    if not equals or not all(keys):
        raise InputError(f"--set {change!r} must be KEY=VALUE, such as filter.inflation=1.05.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.strip().startswith(("[", "{", '"', "'")):
            raise InputError(
                f"--set {key}: {text} is not valid TOML. Keep the shell from eating the quotes, "
                f"""as in --set '{key}=["a", "b"]'."""
            ) from None
        value = text.strip()  # a bare word: the shell has taken its quotes
    for depth, part in enumerate(keys[:-1], 1):
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {key}: {'.'.join(keys[:depth])} is a value, and has no keys.")
    table[keys[-1]] = value
    return keys


def _drop_unused(table: dict[str, Any], changed: list[tuple[str, ...]]) -> list[str]:
    """When the command line changes the method, the file's keys that it does not use go."""
    settings = table.get("filter")
    if ("filter", "method") not in changed and ("filter",) not in changed:
        return []
    if not isinstance(settings, dict) or (name := str(settings.get("method"))) not in METHODS:
        return []
    typed = {key for keys in changed if keys[0] == "filter" for key in keys[1:2] or settings}
    unused = {key for other in METHODS for key in method_keys(other)} - set(method_keys(name))
    if isinstance(names := settings.get("tune"), list) and "tune" not in typed:
        settings["tune"] = [tuned for tuned in names if tuned in METHODS[name].tunable]
        if not settings["tune"]:
            unused |= {"tune", *Learning.OF_TUNING}
    if not settings.get("bias") and "samples" not in method_keys(name):
        unused |= set(Learning.OF_SAMPLING)
    if "frozen_after" in method_keys(name):  # the unscented filters sample in another way
        unused |= set() if settings.get("bias") else {"perturbation"}
        complement = settings.get("complement", "none") != "none" and "complement" not in unused
        if settings.get("model_covariance") != "drivers" and not complement:
            unused |= {"samples"} if settings.get("bias") else {"samples", "sampling_cycles"}
    dropped = [f"filter.{key}" for key in settings if key in unused - typed]
    for key in unused - typed:
        settings.pop(key, None)
    if isinstance(names, list) and "tune" in settings:
        dropped += [f"{tuned!r} in filter.tune" for tuned in names if tuned not in settings["tune"]]
    single = issubclass(METHODS[name], StateFilter)
    unwanted = single and not getattr(METHODS[name], "takes_members", False)
    if unwanted and "ensemble" in table and all(keys[0] != "ensemble" for keys in changed):
        del table["ensemble"]
        dropped.append("ensemble")
    if not METHODS[name].assimilates and all(keys[0] != "forecast" for keys in changed):
        dropped += ["forecast"] * bool(table.pop("forecast", None))
    drivers = table.get("drivers")
    if isinstance(drivers, dict) and (single or not METHODS[name].assimilates):
        for driver, given in drivers.items():
            whole = ("drivers", driver, "estimate")
            inherited = not any(whole[: len(keys)] == keys for keys in changed)
            if inherited and isinstance(given, dict) and given.pop("estimate", False):
                dropped.append(".".join(whole))
    return [f"{key} is dropped: {name} does not use it." for key in dropped]
