"""What the quantity of an observation says about the fields, by its name alone."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

LOG_UNITS = "ln units"
"""Of a difference of natural logarithms."""

MOST_LEADING = 6

_LOG = "log_"


@dataclass(frozen=True)
class Measure:
    fields: tuple[str, ...]  # on whose maps the rows belong
    units: str | None = None  # None for those of the first field
    at_level: bool = True  # whether a row's `vertical` is where it measures

    def units_among(self, units: Mapping[str, str | None]) -> str | None:
        return self.units or units.get(self.fields[0])


# As the readers name them. The results do not store a model's own lines of sight.
_LINES_OF_SIGHT = {
    "slant_tec": Measure(("tec", "electron_density"), "TECU", at_level=False),
    "ion_velocity": Measure(("ion_u", "ion_v", "ion_w"), "m/s"),
}


def measure_of(quantity: str, fields: Collection[str]) -> Measure:
    """A field that is called log_F hides the logarithm of F."""
    if quantity in fields:
        return Measure((quantity,))
    if quantity.startswith(_LOG):
        return Measure((quantity.removeprefix(_LOG),), LOG_UNITS)
    return _LINES_OF_SIGHT.get(quantity, Measure((quantity,)))


def observed_fields(quantities: Iterable[str], fields: Collection[str]) -> list[str]:
    named = (name for quantity in quantities for name in measure_of(quantity, fields).fields)
    return [name for name in dict.fromkeys(named) if name in fields]


def leading_fields(preferred: Iterable[str], fields: Collection[str]) -> list[str]:
    """Those that a short table shows: all of a few, and of many only the first `preferred`."""
    first = list(dict.fromkeys(preferred))
    if len(fields) <= MOST_LEADING or not first:
        first = list(dict.fromkeys([*first, *fields]))
    return first[:MOST_LEADING]
