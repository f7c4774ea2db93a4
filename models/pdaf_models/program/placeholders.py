"""Texts with placeholders such as {member:03d} or {start:%Y%m%d}."""

import re
from collections.abc import Mapping
from datetime import datetime
from difflib import get_close_matches
from typing import Any

from pdaf_py import InputError

NAME = r"[A-Za-z_]\w*"

# A shell's ${NAME} is none, and {{name}} stands for {name}. Other braces are plain text.
_INNER = rf"({NAME})(?::([^{{}}\n]*))?"
_PLACEHOLDER = re.compile(rf"\{{(\{{{NAME}(?::[^{{}}\n]*)?\}})\}}|(?<!\$)\{{{_INNER}\}}", re.ASCII)


def fill(text: str, values: Mapping[str, Any]) -> str:
    """In one pass, so that braces in a value stay as they are."""
    return _PLACEHOLDER.sub(lambda found: found[1] or _spelt(values[found[2]], found[3]), text)


def names_in(text: str, samples: Mapping[str, Any], where: str) -> set[str]:
    """Those that it uses. Refuses one that is not among the `samples`, or whose format is wrong."""
    names = set()
    for found in _PLACEHOLDER.finditer(text):
        if (name := found[2]) is None:
            continue
        line = f", line {text.count(chr(10), 0, found.start()) + 1}," * ("\n" in text)
        if name not in samples:
            close = get_close_matches(name, samples, 1)
            cure = f"Did you mean {{{close[0]}}}?" if close else f"There are: {', '.join(samples)}."
            if name == "steps":
                cure = "It needs `time_step`."
            raise InputError(
                f"{where}{line} has {found[0]}, which is no placeholder there. {cure} For the "
                f"braces themselves, write {{{found[0]}}}."
            )
        try:
            _spelt(samples[name], found[3])
        except ValueError as error:
            raise InputError(
                f"{where}{line} has {found[0]}, whose format is wrong: {error}. Give one of "
                "Python's, such as {member:03d} or {start:%Y%m%d}."
            ) from None
        names.add(name)
    return names


def _spelt(value: Any, form: str | None) -> str:
    if not isinstance(value, datetime):
        return format(value, form or "")
    if not form:
        return value.isoformat()
    year = f"{value.year:04}"  # the C library gives early years fewer digits
    return value.strftime(re.sub("%.", lambda code: year if code[0] == "%Y" else code[0], form))
