"""Finding the input files that an experiment names."""

import glob
import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdaf_drivers.modelling import file_keys, model_function
from pdaf_drivers.schema import Settings, in_seconds, keywords
from pdaf_drivers.slips import as_posix
from pdaf_drivers.usercode import is_own, sources, split, telling
from pdaf_py.errors import InputError
from pdaf_py.text import read_bytes

PROGRAM = "program"


class _Linked(list[Path]):
    """Files or folders that only a program reads. They may be huge, or grow while it runs."""


@dataclass(frozen=True)
class Finder:
    """Looks `beside` the experiment or, for the keys that were `changed`, in the current folder."""

    beside: Path
    data: Path | None
    changed: Sequence[tuple[str, ...]]

    def typed(self, *key: str) -> bool:
        return any(key[: len(keys)] == keys for keys in self.changed)

    def find(self, patterns: Sequence[str], key: Sequence[str], source: str | None) -> list[Path]:
        folders = [self.folder(*key), *filter(None, [self.data])]
        return find_files(patterns, folders, ".".join(key), source)

    def folder(self, *key: str) -> Path:
        return Path() if self.typed(*key) else self.beside


def find_code(settings: Settings, finder: Finder) -> dict[str, tuple[str, list[Path]]]:
    """Put absolute paths in `model.name` and [operators].

    Returns by whole key the function's name, and the files that it is made of.
    """
    named = [("model", settings.model, "name")] * is_own(settings.model.get("name"))
    named += [("operators", settings.operators or {}, name) for name in settings.operators or ()]
    found = {}
    for heading, table, key in named:
        whole, folder = f"{heading}.{key}", finder.folder(heading, key)
        home, function = split(table[key])
        if not is_own(table[key]):
            raise InputError(f'{whole} is {table[key]!r}, but must be "FILE.py:FUNCTION".')
        if not home.endswith(".py"):  # a module beside the experiment needs no install
            beside = (home.replace(".", "/") + ending for ending in (".py", "/__init__.py"))
            home = next((name for name in beside if (folder / name).is_file()), home)
        if home.endswith(".py"):
            files = find_files([home], [folder], whole)
            if len(files) > 1:
                raise InputError(f"{whole} takes one file, but {home!r} matches {len(files)}.")
            table[key] = str(files[0]) + f":{function}" * bool(function)
        with telling(whole):
            found[whole] = function, sources(table[key])
    return found


def find_model_files(settings: Settings, finder: Finder) -> dict[str, list[Path]]:
    """Put absolute paths in [model] and [truth]. Returns the files by their whole key."""
    if not (lists := file_keys(function := model_function(settings.model))):
        return {}
    source = None if "source" in keywords(function) else settings.model.pop("source", None)
    if not isinstance(source, str | None):
        raise InputError(f"model.source is {source!r}, but must say where to get the files.")
    found = {}
    for name, table in (("model", settings.model), ("truth", settings.truth or {})):
        for key in filter(table.__contains__, lists):
            whole = f"{name}.{key}"
            # What the experiment says of its own files is not true of those that replace them.
            applies = finder.typed("model", "source") or not finder.typed(name, key)
            patterns = _patterns(whole, table[key], lists[key])
            files = found[whole] = finder.find(patterns, (name, key), source if applies else None)
            if not lists[key] and len(files) > 1:
                raise InputError(
                    f"{whole} takes one file, but {table[key]!r} matches {len(files)}. Name one."
                )
            table[key] = list(map(str, files)) if lists[key] else str(files[0])
        if settings.model.get("name") == PROGRAM:
            _complete_program(table, name, finder, found)
    return found


def _complete_program(
    table: dict[str, Any], name: str, finder: Finder, found: dict[str, list[Path]]
) -> None:
    """It is told where the experiment lies, and its `links` and `copies` may be folders."""
    table |= in_seconds(table, ("timeout", "time_step"), f"{name}.")
    if isinstance(here := table.get("here", "." if name == "model" else None), str):
        table["here"] = str((finder.folder(name, "here") / here).absolute())
    if (files := found.get(f"{name}.restarts")) and files == sorted(files):  # 2 comes before 10
        files.sort(key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))
        table["restarts"] = list(map(str, files))
    if (key := f"{name}.links") in found:
        found[key] = _Linked(found[key])
    if (key := f"{name}.copies") in found:
        within = (own for path in found[key] for own in (path, *sorted(path.rglob("*"))))
        found[key] = [own for own in within if not own.is_dir()]


def find_files(
    patterns: Sequence[str], folders: Sequence[Path], key: str, source: str | None = None
) -> list[Path]:
    """The files of each name or pattern, from the first folder that has any."""
    found = []
    for given in patterns:
        as_given = any(os.path.lexists(folder / given) for folder in folders)
        pattern = given if as_given else as_posix(given, key)
        name = Path(pattern).expanduser() if pattern.startswith("~/") else Path(pattern)
        for folder in folders:
            matches = [name] if (folder / name).exists() else _matches(name, folder)
            if matches:
                found += [(folder / match).absolute() for match in matches]
                break
        else:
            searched = " or ".join(str(folder.absolute()) for folder in folders)
            where = "" if name.is_absolute() else f" in {searched}"
            cure = f"Name its folder with --data. {source}" if source else "Check the name."
            raise InputError(f"{key}: found no file {pattern!r}{where}. {cure}")
    return found


def content(files: Sequence[Path], key: str) -> str:
    """A digest of what the files hold, wherever they lie."""
    whole = hashlib.blake2b(digest_size=12)
    for path in files:
        try:
            whole.update(os.fsencode(path.name) if isinstance(files, _Linked) else _digest(path))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return whole.hexdigest()


def _digest(path: Path) -> bytes:
    """Of a file of any size."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "blake2b").digest()
    return hashlib.blake2b(read_bytes(path)).digest()  # which says what is wrong


def _patterns(key: str, given: Any, is_list: bool) -> list[str]:
    patterns = given if is_list else [given]
    if not isinstance(patterns, list) or not all(isinstance(p, str) and p for p in patterns):
        kind = 'a list of files, such as ["a.dat", "b*.dat"]' if is_list else "the name of a file"
        raise InputError(f"{key} is {given!r}, but must be {kind}.")
    return patterns


def _matches(pattern: Path, folder: Path) -> list[Path]:
    # Path.glob takes no absolute pattern.
    return sorted(map(Path, glob.glob(str(pattern), root_dir=folder)))  # noqa: PTH207
