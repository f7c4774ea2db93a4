"""One long run before the start, whose last stretch may be a climatology."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pdaf_py.cycling.cache import StateCache
from pdaf_py.cycling.checkpoint.keeper import Keeper
from pdaf_py.cycling.forecast import Forecaster, Run
from pdaf_py.cycling.schedule import iso
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.decomposition import shares
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
"""Given what is counted and its total, a context that yields the function to tell it to."""


@dataclass(frozen=True, eq=False)
class SpinUp:
    """The run lasts `length`, then `climatology`, in which it is sampled `every` so often.

    It pauses that often from the outset. Without a climatology it has no noise, so that a free run
    goes on from it as one run.
    """

    length: np.timedelta64
    climatology: np.timedelta64
    every: np.timedelta64
    model: str  # the model's name and settings

    @property
    def samples(self) -> int:
        return int(self.climatology // self.every)

    @property
    def stored(self) -> int:
        """The states in the cache: any samples and their mean, and the last."""
        return self.samples + 2 if self.samples else 1

    def stops(self, start: np.datetime64) -> np.ndarray:
        """The last is `start`, where the truth takes over. The samples come just before it.

        They are counted back from there, so that none is closer to the truth than `every`.
        """
        whole = self.length + self.climatology
        return start + (self.every * np.arange(-whole // self.every, 1)).clip(-whole, None)


@dataclass(frozen=True, eq=False)
class Climate:
    """This rank's (runs, columns, values) share of the first states."""

    members: np.ndarray  # samples of the climatology; without one, all three are the last state
    mean: np.ndarray  # of all its samples
    last: np.ndarray  # the state at the start, which is no sample
    notice: str
    averaged: bool = True  # whether `mean` is a state that the model did not make


def spin_up(
    plan: SpinUp,
    forecaster: Forecaster,
    domain: Domain,
    start: np.datetime64,
    members: int,
    stream: Stream,
    keeper: Keeper,
    progress: Progress,
    name: str,
) -> Climate:
    """From the cache, or else by running. Collective.

    `stream` only picks the members, one from each equal part of the climatology. So all seeds share
    a spin-up. Checkpoints know it by its `name`.
    """
    wanted = [0]
    if plan.samples:
        edges = shares(plan.samples, members)
        picked = stream.generator().integers(edges[:-1], edges[1:])
        wanted = [*picked, plan.samples, plan.samples + 1]
    stops, state = plan.stops(start), domain.states(1)[0]
    run = Run("the spin-up", state, Stream(("spin-up",)) if plan.samples else None, counted=False)

    def advance(leg: int) -> None:
        forecaster.advance([run], 0, stops[leg], stops[leg + 1], leg + 1)

    # The first leg is always run. Its bits tell of changes that no setting shows: to the model's
    # code, to its input files, or to the processor.
    forecaster.start([run], stops[0])
    advance(0)
    periods = plan.length, plan.climatology, plan.every
    cache = StateCache([plan.model, iso(start), *map(str, periods)], state, domain)
    course = _Course(state, members, domain.states(len(wanted)) if plan.samples else None)
    found = domain.states(1) if course.picked is None else course.picked
    if cache.read(wanted, found):
        course.state = found[-1]
        return course.climate(f"The spin-up is from {cache.path}")

    keeper.restore(**{name: course})
    run, first_sampled = replace(run, state=course.state), len(stops) - 1 - plan.samples
    cacheable = course.legs <= first_sampled  # a checkpoint has only the picked samples
    writing = cache.writing(plan.stored) if cacheable else nullcontext(lambda *_: None)
    with writing as write, progress("spin-up", len(stops) - 1) as done:

        def keep(number: int, values: np.ndarray) -> None:
            write(number, values)
            if course.picked is not None:
                course.picked[np.equal(wanted, number)] = values

        for leg in range(course.legs, len(stops) - 1):
            if keeper.due(None):
                keeper.save(None, **{name: course})
            if course.total is not None and leg >= first_sampled:
                keep(leg - first_sampled, course.state)
                course.total += course.state
            advance(leg)
            course.legs = leg + 1
            done(course.legs)
        if course.total is not None:
            keep(plan.samples, course.total / plan.samples)
        keep(plan.stored - 1, course.state)
    if not cacheable:
        return course.climate("The spin-up is not cached, since it was stopped among its samples.")
    return course.climate(cache.trouble or f"The spin-up is kept in {cache.path}")


class _Course:
    """A spin-up under way, after its first leg."""

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("state", "total", "picked") | Kept.SAME.of("legs")

    def __init__(self, state: np.ndarray, members: int, picked: np.ndarray | None) -> None:
        self.state, self.picked, self.legs, self._members = state, picked, 1, members
        self.total = None if picked is None else np.zeros_like(state)
        if picked is not None:
            picked.fill(0)

    def climate(self, notice: str) -> Climate:
        if self.picked is None:
            last = self.state[None]
            return Climate(last.repeat(self._members, axis=0), last.copy(), last, notice, False)
        return Climate(self.picked[:-2], self.picked[-2:-1], self.picked[-1:], notice)
