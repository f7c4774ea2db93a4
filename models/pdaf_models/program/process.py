"""Running a program so that none of its processes outlives it, or this one."""

import os
import re
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic

_GRACE_SECONDS = 5

# It is told a process group, and ends that when its input closes: on request, or since this process
# has died, even by SIGKILL. A launcher in the group needs the grace to end its own ranks.
_GUARD = f"""
trap '' HUP INT TERM USR1
read -r group || exit
read -r _
kill -s TERM -- "-$group" || exit
for pause in 0.01 0.02 0.07 {"0.1 " * 10 * _GRACE_SECONDS}; do
    sleep "$pause"
    kill -s 0 -- "-$group" || exit
done
kill -s KILL -- "-$group"
"""

_LAUNCHED = ("OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PALS_RANKID", "SLURM_STEP_ID")
# Those of SLURM's job stay, so that a command can start a step of its own.
_OF_LAUNCHER = re.compile(
    r"OMPI_(?!ALLOW_)|OPAL_(PREFIX|USER_PARAMS)|PMIX?_|PRTE_|HYDRA_|I_MPI_(HYDRA|INFO|PIN_MAP)"
    r"|MPI_LOCAL|MV2_COMM_|PALS_|ALPS_"
    r"|SLURM_(STEP|PROCID|LOCALID|GTIDS|TASK_PID|CPU_BIND|MEM_BIND|DISTRIBUTION|MPI_TYPE|PMI|SRUN_)"
)
_TAIL_BYTES, _TAIL_LINES, _LINE_LETTERS = 8192, 5, 200


class Process:
    """A program in a session of its own, with its output in `log`. Always call `end`."""

    def __init__(
        self,
        words: Sequence[str],
        folder: Path,
        log: Path,
        stdin: Path | None,
        variables: Mapping[str, str],
    ) -> None:
        self._program: subprocess.Popen[bytes] | None = None
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd="/",
            env={"PATH": os.pathsep.join([os.defpath, os.environ.get("PATH", "")])},
            start_new_session=True,
        )
        try:
            with ExitStack() as files:
                self._program = subprocess.Popen(
                    words,
                    stdin=files.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL,
                    stdout=files.enter_context(log.open("ab")),
                    stderr=subprocess.STDOUT,
                    cwd=folder,
                    env=_environment() | {"PWD": str(folder)} | dict(variables),
                    start_new_session=True,
                )
                assert self._guard.stdin is not None
                self._guard.stdin.write(b"%d\n" % self._program.pid)
        except BaseException:
            self.end()
            raise
        self._started = monotonic()

    def outcome(self, timeout: float | None) -> str | None:
        """None while it may go on, "" if it has ended well, and else what is wrong."""
        assert self._program is not None
        if (status := self._program.poll()) is None:
            late = timeout is not None and monotonic() - self._started > timeout
            return f"the program reached its time-out of {timeout:g} s" if late else None
        if status < 0:
            return f"the program was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"the program ended with exit status {status}" if status else ""

    def end(self) -> None:
        """End what is left of its process group, and wait for that."""
        assert self._guard.stdin is not None
        self._guard.stdin.close()
        if self._program is not None:
            with suppress(subprocess.TimeoutExpired):  # a dead disk can hold even a killed process
                self._program.wait(3 * _GRACE_SECONDS)
        self._guard.wait()


def last_lines(log: Path) -> str:
    """On one line, without what would steer a terminal."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            text = file.read(_TAIL_BYTES).decode(errors="replace")
    except OSError:
        return ""
    lines = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", text).splitlines()
    plain = (" ".join("".join(c if c.isprintable() else " " for c in own).split()) for own in lines)
    return " | ".join(line[:_LINE_LETTERS] for line in list(filter(None, plain))[-_TAIL_LINES:])


def _environment() -> dict[str, str]:
    """Without what would make an MPI program take itself for one of this job's ranks."""
    launched = any(name in os.environ for name in _LAUNCHED)
    return {k: v for k, v in os.environ.items() if not (launched and _OF_LAUNCHER.match(k))}
