"""Making a user's value a word of bash, or a name that needs no quotes anywhere."""

import os
import re

_BARE = re.compile(r"[A-Za-z0-9_./:=+@%-]+")
_ESCAPES = {"\\": r"\\", "'": r"\'", "\n": r"\n", "\t": r"\t"}


def quote(text: str) -> str:
    """One word, on one line and in ASCII, that bash reads as exactly this text.

    So no value can start an #SBATCH line, hold the DOS line end that sbatch refuses, or depend on
    the locale of a node.
    """
    if _BARE.fullmatch(text):
        return text
    if text.isascii() and text.isprintable() and not set(text) & set("'\\$`~"):
        return f"'{text}'"
    return "$'" + "".join(map(_escaped, os.fsencode(text))) + "'"


def log_pattern(folder: str, name: str) -> str | None:
    """For #SBATCH --output, where only `name` is a pattern. None if sbatch cannot be told that."""
    if not folder.isprintable() or set(folder) & set('"\\'):
        return None
    pattern = f"{folder.rstrip('/').replace('%', '%%')}/{name}"
    return pattern if _BARE.fullmatch(pattern) else f'"{pattern}"'


def slug(text: str, longest: int) -> str:
    """A name for a job or a folder."""
    return re.sub(r"[^A-Za-z0-9_.+-]+", "-", text)[:longest].strip(".-")


def _escaped(byte: int) -> str:
    return _ESCAPES.get(chr(byte), chr(byte) if 32 <= byte < 127 else f"\\{byte:03o}")
