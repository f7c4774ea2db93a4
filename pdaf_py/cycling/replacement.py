"""Putting a blend of survivors in the place of a member that has failed."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pdaf_py.errors import RunError
from pdaf_py.kept import Declared, Kept
from pdaf_py.parallel.comm import shared
from pdaf_py.parallel.streams import Stream

_SECOND_SHARE = 0.2


class Blend(NamedTuple):
    """Mostly one survivor, and a little of another.

    That stays within any bounds, and keeps most of the spread. A plain copy would never part from
    its original under a model without noise.
    """

    member: int
    first: int
    second: int

    def apply(self, runs: np.ndarray) -> None:
        runs[self.member] = runs[self.first] + _SECOND_SHARE * (
            runs[self.second] - runs[self.first]
        )


def most_replaced(share: float, members: int) -> int:
    """In one cycle. Two must survive."""
    return min(int(share * members + 1e-9), members - 2)


class Replacements:
    """Up to `share` of the members in each cycle. Every rank does the same, and `tell`s each."""

    KEPT: ClassVar[Declared] = Kept.SAME.of("cases")

    def __init__(self, share: float, stream: Stream, tell: Callable[[str], None]) -> None:
        self.share, self._stream, self._tell = share, stream, tell
        self.cases: list[dict[str, Any]] = []

    def choose(self, causes: Mapping[int, str], members: int, cycle: int) -> list[Blend]:
        """`causes` has a sentence for each failed member."""
        failed = {*causes, *(case["member"] for case in self.cases if case["cycle"] == cycle)}
        if len(failed) > (most := most_replaced(self.share, members)):
            raise shared(
                RunError(
                    f"{len(failed)} of the {members} members failed in cycle {cycle}, but "
                    f"ensemble.replace_share allows {most}: {'; '.join(causes.values())}. Mend the "
                    "cause, or raise that share."
                )
            )
        survivors, blends = [i for i in range(members) if i not in causes], []
        for member, cause in causes.items():
            generator = self._stream.child(len(self.cases)).generator()
            first, second = generator.choice(survivors, 2, replace=False).tolist()
            blends.append(Blend(member, first, second))
            self.cases.append(
                {"cycle": cycle, "member": member, "cause": cause, "from": [first, second]}
            )
            self._tell(f"{cause}. It is replaced from members {first} and {second}.")
        return blends
