"""The totals and remarks that people put below a table."""

import re

from pdaf_py.observations.readers.cells import is_datum, is_missing
from pdaf_py.observations.readers.headings import TEXTS
from pdaf_py.observations.readers.plain.header import Header
from pdaf_py.observations.readers.plain.splitting import FILLER, fields, is_comment

_MOST_LINES = 100
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|avg|median|count|min(imum)?|max(imum)?|"
    r"st(d|dev|d dev|andard deviation)|summe|gesamt|mittelwert|moyenne)\W*",
    re.I,
)
_COUNT = re.compile(r"\(?\d+ (rows?|records?|observations?)\b[^\d]*", re.I)


def without_footer(text: str, header: Header) -> str:
    """The last rows of a table, up to the last that may be an observation."""
    *lines, unfinished = text.rsplit("\n", _MOST_LINES)
    lines.append(unfinished)
    filler = FILLER + header.separator
    empty = [not line.strip(filler) for line in lines]
    end = len(lines)
    for index in reversed(range(len(lines) > _MOST_LINES, len(lines))):
        line = lines[index]
        if empty[index] or is_comment(line):
            continue
        apart = index > 0 and empty[index - 1]
        whole = index < len(lines) - 1
        if line.count('"') % 2 or not _is_footer(
            fields(line, header.separator), header, apart, whole
        ):
            break
        end = index
    return text if end == len(lines) else "".join(f"{line}\n" for line in lines[:end])


def _is_footer(cells: list[str], header: Header, apart: bool, whole: bool) -> bool:
    """The line stands `apart` if an empty one is above it, and is `whole` if a break ends it."""
    roles = header.layout.roles()
    filled = [place for place, cell in enumerate(cells) if cell]
    if not filled or header.width == 1:
        return False
    label, role = cells[filled[0]], roles.get(filled[0], "")
    if _COUNT.fullmatch(" ".join(cells).strip()):
        return True
    if is_datum(label) or is_missing(label) or label.startswith("#"):
        return False
    full = len(cells) == header.width
    numbers = [
        is_datum(cell) for i, cell in enumerate(cells) if roles.get(i, TEXTS[0]) not in TEXTS
    ]
    if _SUMMARY.fullmatch(label):
        # A quantity may well be called "total", and a station "Max".
        named = role in TEXTS or (not role and not label.lower().startswith(("tot", "sum")))
        return not (full and named and len(set(numbers)) == 1)
    if (data := sum(map(is_datum, cells))) > 1 and 2 * data > len(filled):
        return False
    if role and role not in TEXTS:  # Words, where a number or a time belongs
        return not (full and any(numbers)) and (
            whole or apart or len(cells) > 1 or not label.isalpha()
        )
    if full and len(filled) > 1:
        return False
    prose = ":" in label or label.count(" ") > 1 or not label[0].isalnum()
    return apart or (prose and (whole or ":" in label) and not any(numbers))
