"""What can go wrong, and how it is told."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or settings. The message names the file, the row or key, and the cure."""


class RunError(RuntimeError):
    """A failure while running, such as a member that blows up."""


class AssimilationWarning(UserWarning):
    """The work went on, but the user should know: no spread, values clipped, data left out."""


def warn(text: str) -> None:
    warnings.warn(text, AssimilationWarning, stacklevel=2)


def require_format(found: object, latest: int, name: object = "") -> None:
    """Refuse the file `name` if it is of a later release."""
    if isinstance(found, int) and found > latest:
        text = f"its format is {found}, but this release reads up to {latest}. Upgrade pdaf-py."
        raise InputError(f"{name}: {text}" if name else text)


def suggest(found: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    names = sorted(known)
    close = difflib.get_close_matches(found, names)
    close.sort(key=lambda name: sorted(name) != sorted(found))  # swapped letters come first
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names)}."
