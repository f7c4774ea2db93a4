"""What goes into a run's folder, and the command that is started there."""

import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from pdaf_models.program.placeholders import fill, names_in
from pdaf_py import InputError

LOG = "pdaf-py.log"

_SCRIPTS = (".py", ".sh", ".jl", ".R", ".pl", ".m")
_OF_NAMES = ("member", "run", "cycle", "start", "end", "seconds", "steps")
_MOST_TEMPLATE_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class Recipe:
    """`restarts` maps the name of each file that the program reads to the one that it writes.

    The first holds the state. Names are within the run's folder.
    """

    command: Sequence[str]
    here: Path
    restarts: Mapping[str, str]
    links: Sequence[Path]
    copies: Sequence[Path]
    templates: Sequence[Path]
    stdin: str | None
    environment: Mapping[str, str]
    time_step: float | None
    _texts: dict[Path, str] = field(default_factory=dict)

    def values(
        self, start: datetime, seconds: float, drivers: Mapping[str, float], **own: Any
    ) -> dict[str, Any]:
        """Of the placeholders. `own` are the run's: member, run, cycle, seed, attempt, folder."""
        values = {
            "start": start,
            "end": start + timedelta(seconds=seconds),
            "seconds": int(seconds) if seconds.is_integer() else seconds,
            "here": str(self.here),
            "python": sys.executable,
        }
        steps = {"steps": round(seconds / self.time_step)} if self.time_step else {}
        return values | steps | own | dict(drivers)

    def check(self, samples: Mapping[str, Any]) -> set[str]:
        """Refuse all that would fail in each run. Returns the placeholders that are used."""
        if not self.command or not self.command[0]:
            raise InputError('command is empty. Give a list such as ["./model", "input.nml"].')
        used = set[str]()
        for key, texts in ("command", self.command), ("environment", self.environment.values()):
            used = used.union(*(names_in(text, samples, key) for text in texts))
        if any("\0" in text for text in [*self.command, *self.environment.values()]):
            raise InputError("command and `environment` cannot hold a zero byte. Take it out.")
        for name in self.environment:
            if not name or {"=", "\0"} & set(name):
                raise InputError(f"environment has {name!r}, which is no name for a variable.")
        for path in self.templates:
            self._texts[path] = _template(path)
            if not (own := names_in(self._texts[path], samples, f"templates has {path}, which")):
                raise InputError(
                    f"templates has {path}, which holds no placeholder such as {{seconds}}. Add "
                    "one, or name the file in `copies`."
                )
            used |= own
        used |= self._check_names({key: samples[key] for key in _OF_NAMES if key in samples})
        self._check_program(samples)
        return used

    def furnish(self, folder: Path, values: Mapping[str, Any]) -> None:
        """Make the folder anew, with all but the restart files."""
        shutil.rmtree(folder, ignore_errors=True)
        names = (LOG, *self.restarts, *self.restarts.values())
        written = [PurePath(fill(name, values)) for name in names]
        for name in written:
            if not {"*", "?"} & set(str(name.parent)):
                (folder / name.parent).mkdir(parents=True, exist_ok=True)
        for path in self.links:
            # One forecast's name may be that of a user's file, which a link would overwrite.
            if not any(fnmatchcase(path.name, as_pattern(name.parts[0])) for name in written):
                (folder / path.name).symlink_to(path)
        for path in self.copies:
            _copy(path, folder / path.name)
        for path, text in self._texts.items():
            target = folder / _made_of(path)
            target.write_bytes(os.fsencode(fill(text, values)))
            target.chmod(path.stat().st_mode | 0o600)

    def words(self, values: Mapping[str, Any]) -> list[str]:
        """The command. A program or a script that is not in the folder is sought `here`."""
        words = [fill(word, values) for word in self.command]
        own = {*self._furniture(), *(fill(name, values) for name in self.restarts.values())}
        own |= {fill(name, values) for name in self.restarts}
        for index, word in enumerate(words):
            path, parts = self.here / word, PurePath(word).parts
            if parts and parts[0] in own:
                words[index] = word if index or "/" in word else f"./{word}"
            elif os.path.isfile(path) and (index == 0 or _runs(path)):  # noqa: PTH113
                words[index] = str(path)
        return words

    def _furniture(self) -> dict[str, Path]:
        return {path.name: path for path in (*self.links, *self.copies)} | {
            _made_of(path): path for path in self.templates
        }

    def _check_names(self, samples: Mapping[str, Any]) -> set[str]:
        given = [path.name for path in (*self.links, *self.copies)]
        given += [*map(_made_of, self.templates), LOG]
        for name in given:
            if given.count(name) > 1:
                raise InputError(
                    f"links, `copies` and `templates` give {name!r} twice. Keep one of them."
                )
        used, links = set[str](), [path.name for path in self.links]
        for number, pair in enumerate(self.restarts.items()):
            keys = ("carry", "carry") if number else ("restart_in", "restart_out")
            for key, text, read in zip(keys, pair, (True, False), strict=True):
                used |= names_in(text, samples, key)
                path = PurePath(fill(text, samples))
                if path.is_absolute() or ".." in path.parts or not path.name or "\0" in text:
                    raise InputError(f"{key} has {text!r}, but must name a file within the folder.")
                if read and {"*", "?"} & set(text):
                    raise InputError(f"{key} has {text!r}, but only what is written is a pattern.")
                # The program would write through a link, into the user's own file.
                taken = links if number or not read or len(path.parts) > 1 else given
                for name in taken:
                    if fnmatchcase(name, as_pattern(path.parts[0])):
                        raise InputError(
                            f"{key} has {text!r}, but {name!r} is put there by `links`, `copies` "
                            "or `templates`. Use another name; a restart file is never a link."
                        )
        if self.stdin is not None and self.stdin not in self._furniture():
            raise InputError(
                f"stdin is {self.stdin!r}, which is not in the folder. Give the name of one of "
                "`templates`, `copies` or `links`."
            )
        return used

    def _check_program(self, samples: Mapping[str, Any]) -> None:
        word = self.words(samples)[0]
        top, *rest = PurePath(word).parts or ("",)
        if top in (furniture := self._furniture()):
            word = str(furniture[top].joinpath(*rest))
        elif "/" in word:
            word = str(self.here / word)
        if shutil.which(word, path=self.environment.get("PATH")):
            return
        if os.path.isfile(word) and "/" in word:  # noqa: PTH113
            raise InputError(
                f"command starts with {word}, which is not executable. Use `chmod +x`, or put its "
                'interpreter first, as in ["sh", "run.sh"].'
            )
        apart = " Each argument is an item of its own in the list." * (" " in self.command[0])
        raise InputError(
            f"command starts with {self.command[0]!r}, which is neither in {self.here} nor on the "
            f"PATH. Check the name.{apart}"
        )


def as_pattern(name: str) -> str:
    """Only * and ? are wild."""
    return name.replace("[", "[[]")


def _runs(path: Path) -> bool:
    """Whether it is a script or a program. Some file systems call every file executable."""
    if path.suffix in _SCRIPTS or not os.access(path, os.X_OK | os.R_OK):
        return path.suffix in _SCRIPTS
    with path.open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))


def _made_of(template: Path) -> str:
    return template.name.removesuffix(".template") or template.name


def _template(path: Path) -> str:
    """All its bytes but the placeholders reach the program as they are."""
    if not path.is_file() or path.stat().st_size > _MOST_TEMPLATE_BYTES:
        raise InputError(f"templates has {path}, which is no small text. Name it in `links`.")
    return os.fsdecode(path.read_bytes())


def _copy(source: Path, target: Path) -> None:
    """So that the program may write to it, and that it can be deleted."""
    if source.is_dir():
        target.mkdir(exist_ok=True)
        for inner in source.iterdir():
            _copy(inner, target / inner.name)
    else:
        shutil.copyfile(source, target)
        target.chmod(source.stat().st_mode | 0o600)
