"""The folders of a model whose runs keep files: whose files a run goes on from, and for how long.

All ranks share one root. `kept/RUN/TIME/` has what a forecast that ended then has kept. Those files
never change, so a checkpoint or a replacement needs only hard links to them.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdaf_py.errors import InputError, RunError
from pdaf_py.folders import Folders, RunFolder
from pdaf_py.output.disk import storing, sync
from pdaf_py.output.journal import damaged
from pdaf_py.parallel.comm import Comm

Home = int | str | None
"""A member's number, or the name of another run that lasts. A run without either is a trial."""

TRUTH = "truth"
_MARK, _ANALYSED = ".pdaf-py", "analysed"
_LEAD, _FIRST_TRIAL = "member-000", "trial-000"
_OF_RUN = re.compile(r"(truth|free|(member|trial|forecast)-[\dT.]+)(\.failed)?")


class Period(NamedTuple):
    """Of a call. The first states end when they start, and the last analysis has no end."""

    cycle: int
    leg: int
    start: np.datetime64
    end: np.datetime64 | None


class Workspace:
    """Of a run from `start`. All methods but `folder` are collective, and rank 0 does their work.

    The truth has the number after the last of the `members`, and all other runs the next. Beside a
    `single` state, they stand for that, and have its number.
    """

    def __init__(
        self, root: Path, start: np.datetime64, members: int, single: bool, comm: Comm
    ) -> None:
        self.root, self.analysed, self._kept = root, root / _ANALYSED, root / "kept"
        self._members, self._other, self._comm = members, 0 if single else members + 1, comm
        self._start = self._cycle_start = start

    def prepare(self, checkpoint: Path | None) -> None:
        """Start from the files that `save` has put into a checkpoint, or from none."""
        with self._changing() as here:
            if not here:
                return
            root = self.root
            if os.path.lexists(root) and not (root / _MARK).is_file() and not _empty(root):
                raise InputError(
                    f"{root} exists, where the members' folders belong. Move it away, or choose "
                    "another --out."
                )
            root.mkdir(parents=True, exist_ok=True)
            (root / _MARK).touch()
            runs = [path for path in root.iterdir() if _OF_RUN.fullmatch(path.name)]
            for path in [self._kept, *runs * (checkpoint is None)]:
                shutil.rmtree(path, ignore_errors=True)
            if checkpoint is None:
                self._kept.mkdir()
            elif checkpoint.is_dir():
                _link_tree(checkpoint, self._kept)
            else:
                raise damaged(checkpoint, "it is missing")

    def folder(
        self,
        home: Home,
        index: int,
        firsts: Sequence[Path],
        period: Period,
        fail: Callable[[str], None],
    ) -> RunFolder:
        """For the run at `index` in its batch.

        A trial is a variation of the first member, or else of the first trial, and goes on from
        those files. So does a run that is new.
        """
        name, (cycle, leg, start, end) = _name(home, index), period
        sources = [name]
        if home is None:
            sources = [name] * bool(leg) + [_LEAD, _FIRST_TRIAL]
        elif isinstance(home, str) and home != TRUTH and not (self._kept / name).exists():
            sources = [_LEAD]
        before = next(filter(Path.is_dir, (self._at(own, start) for own in sources)), None)
        if before is None and start != self._start:
            raise RunError(
                f"{self._at(sources[0], start)} is missing. All ranks must see {self.root}, and "
                "nothing may delete from it."
            )
        after = self.analysed / name if end is None else self._at(name, end)
        shutil.rmtree(after, ignore_errors=True)
        own = isinstance(home, int)
        number = home if isinstance(home, int) else self._members if home == TRUTH else self._other
        first = firsts[number % len(firsts) if own else 0]
        return RunFolder(name, number, cycle, first, before, self.root / name, after, fail)

    def begin_cycle(self, time: np.datetime64) -> None:
        """Forget all other times, and the runs that have ended."""
        self._cycle_start = time
        with self._changing() as here:
            for run in list(self._kept.iterdir()) if here else ():
                for path in set(run.iterdir()) - {self._at(run.name, time)}:
                    shutil.rmtree(path)
                if _empty(run):
                    for path in (run, self.root / run.name, *self.root.glob(f"{run.name}.[a-z]*")):
                        shutil.rmtree(path, ignore_errors=True)

    def begin_forecast(self, homes: Sequence[Home], time: np.datetime64) -> None:
        """Forget these runs' earlier times, but for those that a trial may yet start from."""
        with self._changing() as here:
            for index, home in enumerate(homes if here else ()):
                now = self._at(name := _name(home, index), time)
                earlier = sorted(path for path in now.parent.glob("*") if path < now)
                for path in earlier[:-1] if name == _FIRST_TRIAL else earlier:
                    if path != self._at(_LEAD, self._cycle_start):
                        shutil.rmtree(path)

    def replace(self, member: int, survivor: int, time: np.datetime64) -> None:
        with self._changing() as here:
            source, target = (self._at(_name(own, 0), time) for own in (survivor, member))
            if here and source.is_dir():
                shutil.rmtree(target, ignore_errors=True)
                _link_tree(source, target)

    def save(self, checkpoint: Path, time: np.datetime64) -> None:
        """Put all that the next cycle needs into a new folder, and onto the disk."""
        self.begin_cycle(time)
        with self._changing() as here:
            if here:
                _link_tree(self._kept, checkpoint)
                for path in [*checkpoint.rglob("*"), checkpoint, checkpoint.parent]:
                    sync(path)

    def begin_finishing(self) -> None:
        with self._changing() as here:
            if here:
                shutil.rmtree(self.analysed, ignore_errors=True)

    def _at(self, name: str, time: np.datetime64) -> Path:
        return self._kept / name / stamp(time)

    @contextmanager
    def _changing(self) -> Iterator[bool]:
        self._comm.reduce(0)  # no rank may still be at its files
        with self._comm.ledger.phase("io"), self._comm.together(), storing(self.root):
            yield self._comm.rank == 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Housed(Folders):
    """A model's folders, once a command has found a place for them."""

    workspace: Workspace

    def folder(
        self, home: Home, index: int, period: Period, fail: Callable[[str], None]
    ) -> RunFolder:
        return self.workspace.folder(home, index, self.firsts, period, fail)


def stamp(time: np.datetime64) -> str:
    """For a file's name. Later times sort later."""
    text = str(np.datetime_as_string(time, unit="us")).removesuffix(".000000")
    return text.replace("-", "").replace(":", "")


def _name(home: Home, index: int) -> str:
    if isinstance(home, str):
        return home
    return f"trial-{index:03}" if home is None else f"member-{home:03}"


def _empty(folder: Path) -> bool:
    return folder.is_dir() and not any(folder.iterdir())


def _link_tree(source: Path, target: Path) -> None:
    def link(old: str, new: str) -> None:
        with suppress(OSError):  # as between two file systems
            return os.link(old, new)
        shutil.copyfile(old, new)

    shutil.copytree(source, target, copy_function=link)
