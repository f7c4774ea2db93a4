"""Joining the ranks for a command, and ending them all with one message if it fails."""

import atexit
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pdaf_py.errors import InputError, RunError

if TYPE_CHECKING:
    from pdaf_py.parallel.comm import Comm


def join() -> "Comm":
    from pdaf_py.parallel.launch import join_world

    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        world = join_world()
    except InputError as error:
        # The copies cannot reach one another, and any may be the only one to notice: each speaks.
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    if world.size > 1:
        # When one rank has left with 2 or 75, srun sends SIGTERM to those that are still leaving,
        # and would report that instead. None gets past MPI's finalisation before all are here.
        atexit.register(signal.signal, signal.SIGTERM, signal.SIG_IGN)
    return world


@contextmanager
def ending(world: "Comm") -> Iterator[None]:
    """An error in the block ends the job, with the exit status of its kind."""
    from pdaf_py.parallel.comm import is_shared
    from pdaf_py.parallel.launch import end_all

    try:
        yield
    except KeyboardInterrupt:
        end_all(world, "error: interrupted", 130)
    except Exception as error:
        from pdaf_drivers.usercode import place_of

        status = 2 if isinstance(error, InputError) else 1
        notes = getattr(error, "__notes__", [])
        if isinstance(error, InputError | RunError) and is_shared(error):
            if world.rank == 0:
                print(f"error: {error}", *notes, file=sys.stderr, flush=True)
            world.allgather(None)  # no rank may exit, and so end the job, before that is said
            sys.exit(status)
        place = place_of(error)
        if isinstance(error, InputError):
            end_all(world, f"error: {error}{place}", status)
        expected = bool(place) or isinstance(error, RunError | OSError | MemoryError)
        details = "" if expected else "".join(traceback.format_exception(error))
        told = [f"{details}error: {world.blame(error)}{place}", *notes * expected]
        end_all(world, ("\n" if place else " ").join(told), status)
