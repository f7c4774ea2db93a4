"""What Windows, word processors and other languages do to an experiment file, and its cure."""

import re
import tomllib

from pdaf_py.errors import InputError

_ESCAPES = {"\b": "b", "\f": "f", "\n": "n", "\r": "r", "\t": "t"}
_TEXTS = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")  # and comments
_IN_CODE = {
    r"^\s*```": "It is the fence of a block of code. Remove the line.",
    r"[\u201c\u201d\u201e\u2018\u2019\u201a\u00ab\u00bb\u00b4]": (
        'It has typographic quotes. Write straight ones, as in "text".'
    ),
    r"[\u2212\u2013\u2014]": "It has a dash. Write a minus as -.",
    r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": "It has a special blank. Type the line again.",
    r"=\s*[-+]?[\d.]+,\d+([eE][-+]?\d+)?\s*($|[,}])": "It has a decimal comma. Write a point.",
    r"\d\s*;\s*[-+]?\d": "It has a semicolon. Write commas between values, and decimal points.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false, in small letters.",
    r"=\s*[-+]?(\.\d|\d+\.(\D|$))": "Write a digit on both sides of the point, as in 0.5.",
    r"=\s*(?!true|false|inf|nan)([^\W\d]|[\d.]+ ?[a-df-z])": 'Put a text in quotes, as in "2h".',
}
_BACKSLASH = "Write a path with / or in 'single quotes'."


def explain(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The message for a text that is not TOML: its line, and the likely cause."""
    found, lines = re.search(r"line (\d+)", str(error)), text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1 if found else -1]
    code = _TEXTS.sub('""', line).removesuffix('""' * ("#" in line))
    cures = [cure for pattern, cure in _IN_CODE.items() if re.search(pattern, code)]
    cure = cures[0] if cures else _BACKSLASH * ("\\" in line)
    return f"this is not valid TOML: {error}: {line.strip()[:100]}\n{cure}".strip()


def cure_for(message: str) -> str:
    """What to add to a complaint about a value that is a text."""
    if re.search(r" is '\s*[-+]?\d+,\d+\s*\w*'", message) and "decimal" not in message:
        return " Write a decimal point, and not a comma."
    return ""


def doubtful_lists(text: str) -> list[str]:
    """Notices of lists such as [1,5, 2,5], which are valid but may mean half as many numbers."""
    pair = r"-?\d+,\d+"
    return [
        f"line {number}: {found[0]} is read as {found[0].count(',') + 1} whole numbers. If those "
        "are decimal commas, write points."
        for number, line in enumerate(text.split("\n"), 1)
        if (found := re.search(rf"\[\s*{pair}(, +{pair})+\s*\]", _TEXTS.sub("", line)))
    ]


def as_posix(name: str, key: str) -> str:
    """A file's name as it was meant, if it was written for Windows."""
    if any(character in name for character in _ESCAPES):
        typed = "".join(f"\\{_ESCAPES[own]}" if own in _ESCAPES else own for own in name)
        raise InputError(
            f'{key}: in "{typed}" TOML reads a backslash and the letter after it as one '
            f"character, such as a tab or a line's end. {_BACKSLASH}"
        )
    if re.match(r"[A-Za-z]:[\\/]|\\\\", name):
        raise InputError(
            f"{key}: {name} is a path on a Windows drive. Copy the file to this machine, and "
            "name it from the experiment's folder."
        )
    return name.replace("\\", "/")
