"""For a model whose runs keep files of their own beside their fields, such as restart files."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class Folders:
    """Given to a `Model`, it gets each run a `RunFolder` in `step.folders`.

    firsts     the file that each member starts from.
    noisy      whether members that all start from one file come to differ by themselves.
    at_once    the least number of runs in a call of a batched model, if the rank has so many.
    time_step  in seconds. A forecast that is no multiple of it is refused.
    root       where the folders go, if not among the results.
    finish(state, step)  is given each member's last analysis, to store in its folder's `after`.
    """

    firsts: Sequence[Path]
    _: KW_ONLY
    noisy: bool = False
    at_once: int = 1
    time_step: float | None = None
    root: Path | None = None
    finish: Callable[[dict[str, Any], Any], None] | None = None


@dataclass(frozen=True, eq=False)
class RunFolder:
    """Where one run has its files, in one call. The model makes `work` and `after` itself."""

    name: str  # "member-003", "truth", "free", "trial-000"
    number: int  # of the member, from 0. Other runs have numbers that no member has
    cycle: int  # from 1; 0 for a run outside the cycles
    first: Path  # the one of `firsts` to start from
    before: Path | None  # what the forecast that ended here has kept, to be read; None at the start
    work: Path  # the same in every call
    after: Path  # what goes on with this run: through checkpoints, and into a replacement
    _fail: Callable[[str], None] = field(repr=False)

    def fail(self, cause: str) -> None:
        """Give this run up. It returns only if the filter can go on without it."""
        self._fail(cause)
