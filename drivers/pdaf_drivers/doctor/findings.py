"""What a check has to say."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

_MOST_NAMED = 6


class Finding(NamedTuple):
    """A "warning" costs speed or a feature. With a "problem", runs fail or cannot be trusted."""

    level: Literal["ok", "warning", "problem"]
    topic: str
    text: str
    cure: str = ""


def some(names: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    more = len(names) - _MOST_NAMED
    return ", ".join(map(str, names[:_MOST_NAMED])) + f" and {more:,} more" * (more > 0)
