"""Which observations may change which cells, and in what form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pdaf_py.state.region import Region


@dataclass(frozen=True, kw_only=True)
class Scope:
    """The default lets every observation change every cell.

    vertical_radius  where the weight of an observation has fallen to 0, in the levels' units.
    updates          by observed quantity, the fields and drivers that it may change besides itself.
                     One that is not listed may change all.
    log              the fields that are analysed as their logarithms.
    """

    region: Region | None = None
    vertical_radius: float | None = None
    updates: Mapping[str, Sequence[str]] = field(default_factory=dict)
    log: Sequence[str] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def barred(self, name: str) -> tuple[str, ...]:
        """The quantities that may not change this field or driver."""
        return tuple(own for own, names in self.updates.items() if name not in (own, *names))
