"""Declaring what lasts from one cycle to the next. A checkpoint follows from the declarations.

A class lists its lasting attributes in `KEPT`. Their names, without a leading underscore, are those
in stored checkpoints, so renaming one needs a migration.
"""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple


class Kept(Enum):
    SAME = auto()  # on all ranks: None, numbers, texts, arrays, Parameters, or collections of them
    GRIDDED = auto()  # None, or this rank's (..., columns, values) share of an array
    SUMMED = auto()  # this rank's part of some integer counts
    LARGEST = auto()  # this rank's candidate for a maximum
    PART = auto()  # None, an object with a `KEPT` of its own, or a dict of such objects

    def of(self, *attributes: str) -> dict[str, "Kept"]:
        return dict.fromkeys(attributes, self)


Declared = Mapping[str, Kept]


class Slot(NamedTuple):
    path: str
    owner: Any
    attribute: str
    kind: Kept

    @property
    def value(self) -> Any:
        return getattr(self.owner, self.attribute, None)


def slots(part: Any, path: str = "") -> Iterator[Slot]:
    """All that a part and its own parts declare."""
    if isinstance(part, dict):
        for name, inner in part.items():
            yield from slots(inner, f"{path}/{name}")
    elif part is not None:
        for attribute, kind in part.KEPT.items():
            slot = Slot(f"{path}/{attribute.lstrip('_')}", part, attribute, kind)
            yield from slots(slot.value, slot.path) if kind is Kept.PART else [slot]
