"""`pdaf-py init`: copy a runnable example, to be changed into the user's own case."""

import os
import re
import shlex
import shutil
import stat
from pathlib import Path

from pdaf_drivers.display import Display
from pdaf_py.errors import InputError, suggest
from pdaf_py.parallel.comm import Comm
from pdaf_py.text import read_text

_IN_WHEEL = Path(__file__).parents[1] / "examples"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[3] / "examples"

_MADE = ("__pycache__", "results", "*.so", ".*")  # by running one where it lies


def templates() -> dict[str, Path]:
    return {readme.parent.name: readme.parent for readme in sorted(FOLDER.glob("*/README.md"))}


def headline(template: Path) -> str:
    return read_text(template / "README.md").partition("\n")[0].lstrip("# ")


def commands(template: Path) -> list[str]:
    """The lines of the first block of shell commands in its README."""
    block = re.search(r"^```(?:ba)?sh\n(.*?)^```", read_text(template / "README.md"), re.M | re.S)
    return block[1].splitlines() if block else []


def init(world: Comm, template: str, folder: Path | None) -> None:
    target, display = folder or Path(template), Display(world.rank == 0)
    names = world.from_root(lambda: _copy(template, target))
    display.say(f"Wrote {', '.join(names)} in {target}. Next:\n")
    enter = [f"cd {shlex.quote(str(target))}"] * (target != Path())
    for line in enter + commands(templates()[template]):
        display.say(f"    {line}")
    display.say("\nREADME.md says what to change for your own case.")


def _copy(template: str, target: Path) -> list[str]:
    if template not in (known := templates()):
        raise InputError(f"there is no template {template!r}. {suggest(template, known)}")
    sources = [
        path
        for path in sorted(known[template].iterdir())
        if not any(path.match(pattern) for pattern in _MADE)
    ]
    for source in sources:
        if os.path.lexists(target / source.name):
            raise InputError(
                f"{target / source.name} exists, so nothing was written. Name another folder, as "
                f"in `pdaf-py init {template} DIR`."
            )
    try:
        target.mkdir(parents=True, exist_ok=True)
        for source in sources:
            if source.is_dir():
                ignored = shutil.ignore_patterns(*_MADE)
                shutil.copytree(source, target / source.name, False, ignored, _copy_file)
            else:
                _copy_file(source, target / source.name)
    except OSError as error:
        raise InputError(
            f"cannot write to {target}: {error.strerror}. Name another folder."
        ) from None
    return [source.name for source in sources]


def _copy_file(source: str | Path, target: str | Path) -> None:
    """Of its permissions only that to run it, since a shared install may be read-only."""
    own = Path(shutil.copyfile(source, target))
    own.chmod(own.stat().st_mode | Path(source).stat().st_mode & stat.S_IXUSR)
