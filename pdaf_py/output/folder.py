"""The folder of results. Old results stay until the new ones are whole; inputs always stay."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from pdaf_py.errors import InputError
from pdaf_py.output.disk import storing, sync
from pdaf_py.output.lock import locked
from pdaf_py.parallel.comm import Comm

_RESULTS = ("members", "analysis.nc", "observations.nc", "settings.toml", "summary.json")
_STAGING = ".pdaf-py-partial-"

MANIFEST = Path("checkpoint", "checkpoint.json")
REPORT = "report.html"
REPORT_MARK = '<meta name="generator" content="pdaf-py">'


def _check_folder(out: Path, inputs: Sequence[Path], overwrite: bool, resumed: bool) -> list[Path]:
    """Refuse a folder in which the results would replace something that they must not.

    Returns what they do replace.
    """
    names = _RESULTS[1:] if resumed and not overwrite else _RESULTS  # a run makes no members
    present = [out / name for name in names if os.path.lexists(out / name)]
    for result in present:
        for source in inputs:
            if any(path.is_relative_to(result.resolve()) for path in _aliases(source)):
                raise InputError(
                    f"the results would replace the input {source}. Choose another --out, or "
                    "use a copy of that input."
                )
    half_published = (out / MANIFEST).is_file() and (out / "analysis.nc").is_file()
    if present and not (out / "summary.json").is_file() and not half_published:
        raise InputError(
            f"{present[0]} exists, and is not part of a finished run. "
            "Move it away, or choose another --out."
        )
    if present and not (overwrite or resumed):
        more = " To extend that run, add --resume." * (out / MANIFEST).is_file()
        raise InputError(
            f"{out} already holds results. Choose another --out, or replace them with "
            f"--overwrite.{more}"
        )
    return present


@contextmanager
def claiming(out: Path, comm: Comm) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. It goes again if it stays empty."""
    with ExitStack() as stack:
        with comm.together():
            if comm.rank == 0:
                with writing_to(out):
                    if out.exists() and not out.is_dir():
                        raise InputError(f"--out {out} is a file. Name a folder.")
                    stack.callback(_prune, [p for p in (out, *out.parents) if not p.exists()])
                    out.mkdir(parents=True, exist_ok=True)
                    if stack.enter_context(locked(out)):
                        for abandoned in out.glob(f"{_STAGING}*"):
                            shutil.rmtree(abandoned, ignore_errors=True)
        yield


@contextmanager
def staging(
    out: Path, inputs: Sequence[Path], overwrite: bool, comm: Comm, resumed: bool = False
) -> Iterator[Path]:
    """A hidden folder for rank 0 to write to, which moves into a claimed `out` on success."""
    folder = None
    with comm.together():
        if comm.rank == 0:
            with writing_to(out):
                _check_folder(out, inputs, overwrite, resumed)
                if (out / MANIFEST).exists() and not (overwrite or resumed):
                    raise InputError(
                        f"{out} holds the checkpoint of a run. Go on with `pdaf-py run --resume`, "
                        "start again with --overwrite, or choose another --out."
                    )
                folder = Path(tempfile.mkdtemp(prefix=_STAGING, dir=out))
    try:
        yield comm.broadcast(folder)
    except BaseException:
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    with comm.together():
        if folder is not None:
            with storing(out / "summary.json"):
                _publish(folder, out, inputs, overwrite, resumed)


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to --out {out}: {error.strerror}. Choose another folder."
        ) from None


def write_json(path: Path, content: Any) -> None:
    """Replace the file in one step."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    partial.replace(path)


def is_report(path: Path) -> bool:
    """Whether pdaf-py made this page. A user's file of the same name is never replaced."""
    if path.is_symlink() or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return REPORT_MARK.encode() in file.read(256)
    except OSError:
        return False


def drop_report(out: Path) -> None:
    """Remove the report of results that are about to be replaced."""
    if is_report(out / REPORT):
        (out / REPORT).unlink()


def _publish(
    folder: Path, out: Path, inputs: Sequence[Path], overwrite: bool, resumed: bool
) -> None:
    try:
        present = _check_folder(out, inputs, overwrite, resumed)
    except InputError as error:
        kept = folder.rename(out / folder.name.replace(_STAGING, "results-"))
        raise InputError(f"{error} This run's results are in {kept}.") from None
    for name in _RESULTS:
        if (folder / name).is_file():
            sync(folder / name)
    drop_report(out)
    # The summary goes last: it marks a finished run. A file is replaced in one step, since a
    # checkpoint may count on its first cycles.
    for name in _RESULTS:
        if out / name in present and not (out / name).is_file():
            (out / name).rename(folder / f"old-{name}")
        if (folder / name).exists():
            (folder / name).replace(out / name)
    sync(out)
    shutil.rmtree(folder)


def _prune(folders: Sequence[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _aliases(path: Path) -> tuple[Path, Path]:
    """Where a file is and, if it is a link, where the link is."""
    return path.resolve(), path.parent.resolve() / path.name
