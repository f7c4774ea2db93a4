"""A model that keeps its own time loop, and calls the assimilation in each step.

There is still only the one cycle loop. It runs in a greenlet, and where it would call a model's
`advance` it hands control to the script. Both are one thread, so MPI and signals need nothing new.
"""

import atexit
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import click
import numpy as np
from greenlet import getcurrent, greenlet
from numpy.typing import ArrayLike

from pdaf_drivers.cli import cli
from pdaf_drivers.cli.ending import ending, join
from pdaf_drivers.script import RUNNING, ScriptModel
from pdaf_py.errors import InputError
from pdaf_py.model import Step
from pdaf_py.parallel.launch import end_all
from pdaf_py.parallel.layout import Layout, choose_groups, gather_boxes, group_of
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Box, Grid

_SLACK = 1e-3  # of a time step, by which the script's clock may miss a forecast's end


class Coupling:
    """Joins a script's time loop to an experiment. Every rank makes one, and then `describe`s.

    `arguments` are options of `pdaf-py run`, or "check" and options of `pdaf-py check`. An error on
    either side ends the job.

    comm   the mpi4py communicator of this member's ranks.
    step   the `Step` of the forecast under way: its first time, its noise and its drivers.
    until  the time at which that forecast ends.
    """

    step: Step
    until: float

    def __init__(self, experiment: str | Path, arguments: Sequence[str] = ()) -> None:
        self._world = world = join()
        self._cycles: greenlet | None = None
        self._held: dict[str, np.ndarray] = {}  # the run that is with the script
        self._land: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # where, and the first values
        self._time, self._ended, self._hook = 0.0, False, sys.excepthook
        sys.excepthook = self._on_exception
        atexit.register(self._on_exit)
        if world.size > 1:
            from mpi4py import MPI

            # An early MPI.Finalize() would wait for the others for ever. It deletes this first.
            MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=self._on_exit), None)
        with self._guard():
            command, options = _parse(str(experiment), list(arguments), world.rank == 0)
            self._groups = choose_groups(options["member_groups"], world.size, world.size, False)
            self._job = command(**options | {"member_groups": self._groups})
            self._group = world.split(group_of(world, self._groups))

    @cached_property
    def comm(self) -> Any:
        if self._group.mpi is not None:
            return self._group.mpi
        from mpi4py import MPI  # one process loads no MPI until it is asked for

        return MPI.COMM_SELF

    def describe(
        self,
        grid: Grid,
        fields: Sequence[Field],
        initial: Callable[[Step], Mapping[str, np.ndarray]],
        box: slice | Box | None = None,
        **options: Any,
    ) -> None:
        """As `Model` takes them. `box` is this rank's cells, as a slice for each axis."""
        world, groups = self._world, self._groups
        with self._guard():
            with world.together():
                if self._cycles is not None or self._ended:
                    raise InputError("`describe` was called before. Call it once.")
                for key in options.keys() & {"tiled", "batched", "advance"}:
                    raise InputError(f"`describe` takes no `{key}`: the script's loop settles it.")
                model = ScriptModel(
                    grid, fields, self._advance, initial, tiled=True, begin=self._begin,
                    layout=lambda: Layout(grid, world, groups, True, boxes), **options,
                )  # fmt: skip
                own = _explicit(box, grid)
            boxes = gather_boxes(own, grid, world, groups)
            RUNNING.append(model)
            self._cycles = greenlet(self._job)

    def assimilate(self, time: float, state: Mapping[str, ArrayLike]) -> float | None:
        """Call it before each time step, with the time of the arrays in `state`.

        Returns the time to go on from, in seconds since the experiment's start, or None when all
        is done. Between analyses that is `time`. Else the arrays now hold another run, or an
        analysis, and the time may be earlier.
        """
        if self._ended:
            return None
        stride, self._time = time - self._time, time
        slack = _SLACK * stride + 1e-6
        if self._held and stride > 0 and time < self.until - slack:
            return time
        with self._guard():
            if self._cycles is None:
                raise InputError("`assimilate` needs the grid and fields. Call `describe` first.")
            self._cycles.parent = getcurrent()
            if not self._held:
                self._cycles.switch(self._world)
            elif not stride > 0:
                raise InputError(
                    f"`assimilate` was given the time {time:g} s after {time - stride:g} s. Add "
                    "the time step to what it returned."
                )
            elif time > self.until + slack:
                self._cycles.throw(
                    InputError(
                        f"the model stepped from {time - stride:g} s to {time:g} s, past the "
                        f"forecast's end at {self.until:g} s. Make `interval` and any `snapshots` "
                        "a multiple of the time step, or shorten the step to end at `until`."
                    )
                )
            else:
                for _, held, array in self._pairs(state):
                    np.copyto(held, array, where=~np.isnan(held))
                self._cycles.switch()
            if self._cycles.dead:
                self._end()
                return None
            for name, held, array in self._pairs(state):
                self._hand_over(name, held, array)
        return self._time

    def _hand_over(self, name: str, held: np.ndarray, array: np.ndarray) -> None:
        """Land keeps the model's own values, but not the NaN of a run that has blown up."""
        if name not in self._land:
            self._land[name] = np.isnan(held), array[np.isnan(held)]
        land, first = self._land[name]
        array[land] = np.where(np.isfinite(array[land]), array[land], first)
        np.copyto(array, held, where=~np.isnan(held))

    def _begin(self, start: np.datetime64) -> None:
        self._start = start.astype(datetime)

    def _advance(self, state: dict[str, np.ndarray], step: Step) -> None:
        self._held, self.step = state, step
        self._time = (step.start - self._start).total_seconds()
        self.until = self._time + step.seconds
        script = getcurrent().parent
        assert script is not None
        script.switch()

    def _pairs(self, state: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        if not isinstance(state, Mapping) or set(state) != set(self._held):
            found = list(state) if isinstance(state, Mapping) else type(state).__name__
            raise InputError(f"`assimilate` needs a dict of {list(self._held)}, not {found}.")
        for name, held in self._held.items():
            array = state[name]
            fits = isinstance(array, np.ndarray) and array.dtype.kind == "f"
            if not (fits and array.flags.writeable and array.shape == held.shape):
                kind = getattr(array, "dtype", type(array).__name__)
                raise InputError(
                    f"`assimilate` needs {name!r} as a writable array of floats of the shape "
                    f"{held.shape}, not {kind} {np.shape(array)}. Give a view without halos, such "
                    "as a[1:-1], and transpose an array in Fortran's order by a.T."
                )
            yield name, held, np.ma.getdata(array)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        with ending(self._world):
            try:
                yield
            except BaseException:
                self._end()
                raise

    def _end(self) -> None:
        """Unwind the cycles, which frees the folder of results, and give the process back."""
        if self._cycles:
            self._cycles.throw()
        self._ended, sys.excepthook = True, self._hook
        atexit.unregister(self._on_exit)
        RUNNING.clear()

    def _on_exception(self, kind: type[BaseException], error: BaseException, trace: Any) -> None:
        self._end()
        self._hook(kind, error, trace)
        status = 130 if isinstance(error, KeyboardInterrupt) else 1
        end_all(self._world, f"error: {self._world.blame(error)}", status)

    def _on_exit(self, *_: object) -> None:
        if self._ended:
            return
        self._end()
        told = (
            f"error: the script ended on rank {self._world.rank} before the experiment did. Go on "
            "until `assimilate` returns None; the time 0.0 is not the end."
        )
        try:
            end_all(self._world, told, 1)
        finally:
            os._exit(1)  # by now, Python takes no other status


def _parse(experiment: str, words: list[str], speaks: bool) -> tuple[Any, dict[str, Any]]:
    """The function that makes a command's job, and the command's options."""
    command = cli.commands[words.pop(0) if words[:1] in (["check"], ["run"]) else "run"]
    try:
        return command.callback, command.make_context(sys.argv[0], [experiment, *words]).params
    except click.exceptions.Exit as helped:
        sys.exit(helped.exit_code)
    except click.ClickException as error:
        if speaks:
            print(f"error: {error.format_message()}", file=sys.stderr)
        sys.exit(2)


def _explicit(box: slice | Box | None, grid: Grid) -> Box:
    sides = [slice(None)] * len(grid.shape) if box is None else box
    sides = sides if isinstance(sides, Sequence) else [sides]
    if len(sides) == len(grid.shape) and all(isinstance(side, slice) for side in sides):
        spans = [range(size)[side] for side, size in zip(sides, grid.shape, strict=True)]
        if all(span and span.step == 1 for span in spans):
            return tuple(slice(span.start, span.stop) for span in spans)
    raise InputError(
        f"`box` is {box}, but must have a slice with some cells for each axis of the grid, whose "
        f"shape is {grid.shape}."
    )
