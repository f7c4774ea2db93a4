"""When to write a checkpoint, and when to stop at one."""

import math
import os
import signal
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic
from typing import Any

from pdaf_py.parallel.comm import Comm

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
_RECENT_STEPS = 5
_LEAST_SECONDS, _WORK_TO_WRITING = 60.0, 50  # between checkpoints, if no interval is given
_MARGIN = 2.0  # times what the next step and its checkpoint are expected to take


class Stopped(Exception):
    """All ranks raise it, where the run can go on from. `cause` is a signal, or 0 for the time."""

    def __init__(self, cause: int, where: str) -> None:
        why = signal.Signals(cause).name if cause else "--wall-time"
        super().__init__(f"Stopped by {why}, {where}.")
        self.status = 130 if cause == signal.SIGINT else 75


class Pace:
    """Looks at the clock and the signals between steps. `budget` is for the whole process."""

    def __init__(
        self, every: int | None, interval: float | None, budget: float | None, comm: Comm
    ) -> None:
        self._every, self._interval, self._comm = every, interval, comm
        self._written = self._looked = monotonic()
        self._deadline = self._written - comm.ledger.total() + (budget or math.inf)
        self._steps: deque[float] = deque([0.0], _RECENT_STEPS)
        self._writing, self._signal = 0.0, 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Within it, a signal asks for a stop. A second Ctrl-C does not wait for that."""

        def note(number: int, _frame: Any) -> None:
            if number == self._signal == signal.SIGINT:
                raise KeyboardInterrupt
            self._signal = number
            if number == signal.SIGINT and self._comm.rank == 0:
                os.write(2, b"\nStopping after this step. Ctrl-C again ends the run at once.\n")

        with ExitStack() as stack:
            with suppress(ValueError):  # only the main thread gets signals
                for number in _SIGNALS:
                    stack.callback(signal.signal, number, signal.signal(number, note) or 0)
            yield

    def look(self, cycle: int | None, stepped: bool, advanced: bool) -> tuple[bool, int | None]:
        """Whether a checkpoint is due, and any cause to stop. Collective, and the same on all.

        `stepped` says that one step lies since the last look. The time cannot stop a run that has
        not `advanced` beyond its checkpoint, or it would be requeued for ever.
        """
        now = monotonic()
        if stepped:
            self._steps.append(now - self._looked)
        self._looked = now
        late = now + _MARGIN * (max(self._steps) + self._writing) > self._deadline
        interval = self._interval or max(_LEAST_SECONDS, _WORK_TO_WRITING * self._writing)
        own = [self._signal, late and advanced, now - self._written >= interval]
        number, late, due = self._comm.reduce(own, "MAX").tolist()
        if self._every and cycle and cycle % self._every == 0:
            due = True
        return bool(due or late or number), number if number or late else None

    @contextmanager
    def writing(self) -> Iterator[None]:
        began = monotonic()
        yield
        self._written = self._looked = monotonic()
        self._writing = self._written - began
