"""What a study is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Case:
    """One run: a bundled experiment, with changes as `--set` takes them."""

    experiment: str
    changes: tuple[str, ...]


@dataclass(frozen=True)
class Claim:
    """`judge` turns the summaries of the cases into `measured`, `holds` and any further keys.

    A claim that does not hold has a `diagnosis` among them. So has one that holds only in part.
    """

    claim: str
    published: float
    cases: Sequence[Case]
    judge: Callable[[list[dict[str, Any]]], dict[str, Any]]
