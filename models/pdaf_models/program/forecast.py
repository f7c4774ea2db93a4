"""One forecast of one run: its restart file, its attempts, and whether the output can be used."""

import math
import os
import shutil
import warnings
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import numpy as np

from pdaf_models.program.placeholders import fill
from pdaf_models.program.process import Process, last_lines
from pdaf_models.program.recipe import LOG, Recipe, as_pattern
from pdaf_py import AssimilationWarning, InputError, Restarts, RunFolder, Step

State = dict[str, np.ndarray]
_Waiting = Generator[None, None, None]
"""It yields whenever it has to wait for its program."""

_AGE_SECONDS = 2  # some file systems tell a file's time no better


class _Failed(Exception):
    """An attempt has, for the cause that it gives."""


@dataclass(frozen=True, eq=False)
class Runner:
    """The functions of a batched model."""

    restarts: Restarts
    recipe: Recipe
    drivers: Sequence[str]
    timeout: float | None
    retries: int
    at_once: int

    def initial(self, step: Step) -> State:
        states = [self.restarts.open(folder.first).read() for folder in step.folders]
        return {name: np.stack([state[name] for state in states]) for name in states[0]}

    def advance(self, states: State, step: Step) -> None:
        if (each := self.recipe.time_step) and abs(math.remainder(step.seconds, each)) > 2e-6:
            raise InputError(
                f"the filter asks for a forecast of {step.seconds:g} s, which is no multiple of "
                f"the time step of {each:g} s. Choose the times in [filter] to fit it."
            )
        waiting = (self._forecast(*run) for run in self._runs(states, step))
        running, last_change = list[_Waiting](), monotonic()
        with ExitStack() as stack:
            while running := running + [
                stack.enter_context(closing(new))
                for new in islice(waiting, self.at_once - len(running))
            ]:
                still = [own for own in running if next(own, False) is None]
                if len(still) < len(running):
                    running, last_change = still, monotonic()
                else:
                    sleep(min(0.2, 0.001 + (monotonic() - last_change) / 50))

    def finish(self, states: State, step: Step) -> None:
        for state, folder, values in self._runs(states, step):
            self._hand_over(state, folder, folder.after, values)

    def _runs(self, states: State, step: Step) -> Iterator[tuple[State, RunFolder, dict[str, Any]]]:
        """Each run's views of the states, its folder, and the values of its placeholders."""
        draws, drivers = step.draw("seed"), {name: step.driver(name) for name in self.drivers}
        for index, folder in enumerate(step.folders):
            draw = draws[index].astype("<f8")
            values = self.recipe.values(
                step.start,
                step.seconds,
                {name: float(each[index]) for name, each in drivers.items()},
                member=folder.number,
                run=folder.name,
                cycle=folder.cycle,
                seed=zlib.crc32(draw.tobytes()) % (2**31 - 2) + 1 if draw else 0,
                folder=str(folder.work),
            )
            yield {name: each[index] for name, each in states.items()}, folder, values

    def _forecast(self, state: State, folder: RunFolder, values: dict[str, Any]) -> _Waiting:
        kept, attempts = folder.work.with_name(f"{folder.name}.failed"), self.retries + 1
        for attempt in range(1, attempts + 1):
            try:
                yield from self._attempt(state, folder, values | {"attempt": attempt})
                return
            except _Failed as failure:
                shutil.rmtree(kept, ignore_errors=True)
                folder.work.rename(kept)
                cause = str(failure).replace(str(folder.work), str(kept)).rstrip(".")
            lines = last_lines(kept / LOG)
            cause += f", in attempt {attempt} of {attempts}" * (attempts > 1)
            cause += f". Its log, {kept / LOG}, " + (f'ends: "{lines}"' if lines else "is empty")
            if attempt < attempts:
                text = f"{folder.name} is tried again from {values['start'].isoformat()}Z: {cause}."
                warnings.warn(text, AssimilationWarning, stacklevel=1)
        folder.fail(cause)

    def _attempt(self, state: State, folder: RunFolder, values: dict[str, Any]) -> _Waiting:
        recipe, work = self.recipe, folder.work
        recipe.furnish(work, values)
        given = self._hand_over(state, folder, work, values)
        clock, before = given.clock, given.read()
        # The file system's own clock says what is new, so all that is there now is made older.
        (work / LOG).touch()
        started = (work / LOG).stat().st_mtime - _AGE_SECONDS
        for place, _, names in os.walk(work):
            for name in names:
                os.utime(Path(place, name), (started - 1,) * 2, follow_symlinks=False)

        yield from self._run(work, values)

        outputs = [_output(work, fill(name, values), started) for name in recipe.restarts.values()]
        try:
            written = self.restarts.open(outputs[0])
            after = written.read()
        except InputError as error:
            raise _Failed(f"its output cannot be used: {error}") from None
        _judge(outputs[0].name, (before, clock), (after, written.clock), state, values)
        folder.after.mkdir(parents=True)
        for number, path in enumerate(outputs):
            own = not path.is_symlink() and path.stat().st_nlink == 1
            own = own and path.resolve().is_relative_to(work.resolve())
            (shutil.move if own else shutil.copyfile)(path, folder.after / _kept_as(number))
        for name in recipe.restarts:
            (work / fill(name, values)).unlink(missing_ok=True)
        for name, field in state.items():
            np.copyto(field, after[name], where=~np.isnan(field))

    def _hand_over(
        self, state: State, folder: RunFolder, target: Path, values: dict[str, Any]
    ) -> Any:
        """Copy the run's latest files there, with the state in the first. Returns that, opened."""
        paths = [target / fill(name, values) for name in self.recipe.restarts]
        sources = [folder.first]
        if folder.before is not None:
            sources = [folder.before / _kept_as(number) for number in range(len(paths))]
        for source, path in zip(sources, paths, strict=False):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            shutil.copyfile(source, path)
        restart = self.restarts.open(paths[0])
        if clipped := restart.write(state):
            warnings.warn(
                f"{clipped} values of {folder.name} at {values['start'].isoformat()}Z did not fit "
                "the packing or the valid range of its restart file, and were clipped there.",
                AssimilationWarning,
                stacklevel=1,
            )
        return restart

    def _run(self, work: Path, values: dict[str, Any]) -> _Waiting:
        recipe = self.recipe
        words, stdin = recipe.words(values), work / recipe.stdin if recipe.stdin else None
        variables = {name: fill(text, values) for name, text in recipe.environment.items()}
        try:
            process = Process(words, work, work / LOG, stdin, variables)
        except OSError as error:
            raise _Failed(f"{words[0]} cannot be started: {error.strerror}") from None
        try:
            while (outcome := process.outcome(self.timeout)) is None:
                yield
        finally:
            process.end()
        if outcome:
            raise _Failed(outcome)


def _kept_as(number: int) -> str:
    return f"carried-{number}" if number else "restart.nc"


def _output(work: Path, name: str, started: float) -> Path:
    """The one file of that name or pattern that has been written since the program `started`."""
    found = sorted(path for path in work.glob(as_pattern(name)) if path.is_file())
    found = [path for path in found if path != work / LOG]
    fresh = [path for path in found if _written(path) >= started]
    if not found:
        raise _Failed(f"the program wrote no {name}")
    if not fresh:
        raise _Failed(f"its output is stale: {found[0].name} is left from before the program ran")
    if len(fresh) > 1:
        names = ", ".join(path.name for path in fresh[:3])
        raise _Failed(f"the program wrote {len(fresh)} files that fit {name}, not one: {names}")
    return fresh[0]


def _written(path: Path) -> float:
    """Opening the file makes NFS ask its server."""
    try:
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
    except OSError as error:
        raise _Failed(f"its output {path.name} cannot be read: {error.strerror}") from None


def _judge(
    name: str,
    given: tuple[State, Any],
    written: tuple[State, Any],
    state: State,
    values: dict[str, Any],
) -> None:
    """Refuse an output that is stale or not finite. Each file comes as its state and its clock."""
    (before, earlier), (after, clock) = given, written
    same = all(np.array_equal(before[key], after[key], equal_nan=True) for key in before)
    if same and not (earlier and clock and str(earlier) != str(clock)):
        raise _Failed(f"its output is stale: {name} is an unchanged copy of the input")
    if earlier and clock and not clock.follows(earlier, values["seconds"], values["end"]):
        raise _Failed(
            f"its output is stale, or for another time: in {values['seconds']} s, the clock "
            f"{clock.name!r} of {name} went from {earlier} to {clock} (if that is no clock, set "
            "model.clock)"
        )
    for key, field in state.items():
        if lost := np.count_nonzero(np.isnan(after[key]) & ~np.isnan(field)):
            raise _Failed(f"{name} has NaN, infinity or a fill value in {lost:,} cells of {key}")
