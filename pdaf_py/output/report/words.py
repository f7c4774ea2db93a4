"""Numbers, units and lists as the page spells them."""

import math
from collections.abc import Sequence

NBSP = "\N{NO-BREAK SPACE}"
MINUS = "\N{MINUS SIGN}"
MISSING = "\N{EN DASH}"


def number(value: float | str | None, digits: int = 3) -> str:
    """To so many significant digits. A count is given in full."""
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return MISSING
    whole = isinstance(value, int) or value == 0 or 0.9995 * 10 ** (digits - 1) <= abs(value) < 1e6
    return (f"{value + 0:,.0f}" if whole else f"{value:#.{digits}g}").replace("-", MINUS)


def amount(value: float | None, units: str | None, digits: int = 3) -> str:
    return number(value, digits) + (f"{NBSP}{units}" if units and units != "1" else "")


def percent(share: float) -> str:
    """Never rounded to all or to nothing, unless it is."""
    text = "<1" if 0 < share < 0.005 else ">99" if 0.995 <= share < 1 else f"{100 * share:,.0f}"
    return f"{text}{NBSP}%"


def unit_label(units: str | None, of: str) -> str:
    """For an axis. None stands for units that the files do not give."""
    return "dimensionless" if units == "1" else units or f"units of {of}"


def time_unit(seconds: float) -> tuple[int, str]:
    """The seconds in a unit that suits, and its name."""
    return (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")


def lead_time(seconds: float) -> str:
    size, unit = (86400, "d") if seconds >= 3 * 86400 else time_unit(seconds)
    return f"{seconds / size:.4g} {unit}"


def duration(seconds: float) -> str:
    size, unit = time_unit(seconds)
    return f"{seconds / size:.{2 if seconds < 10 else 1}f}{NBSP}{unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def clipped(text: str, most: int = 2000) -> str:
    return text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def change(share: float) -> str:
    """A signed percentage or, from a doubling on, a factor."""
    if share >= 1:
        return f"\N{MULTIPLICATION SIGN}{NBSP}{number(1 + share)}"
    if abs(share) < 0.005:
        return percent(0)
    return f"{MINUS if share < 0 else '+'}{100 * abs(share):,.{int(-1 < share < -0.99)}f}{NBSP}%"
