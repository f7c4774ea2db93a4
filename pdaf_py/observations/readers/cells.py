"""What a single cell of a table may hold."""

import re

import numpy as np

MISSING = frozenset(["", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"])
CLOCK = re.compile(r"\d\d?(?::\d\d|\s*[ap]\.?m\b)", re.I)

_SPELLINGS = str.maketrans("dD\N{MINUS SIGN}", "ee-")  # Fortran's exponent; a typeset minus
_NUMBER_OR_DATE = re.compile(
    r"[-+\N{MINUS SIGN}]?(?:[.,]?\d|inf(?:inity)?$)"
    r"|(?:[^\W\d]{3,9}[-.,/ ]+){1,2}\d\d?\w{0,2}[-,/ ]+\d",  # such as Mar 17, 2015
    re.I,
)


def number(text: str) -> float:
    """A cell with a decimal point. NaN if it is missing, and a ValueError if it is no number."""
    text = text.strip()
    if text.lower() in MISSING:
        return np.nan
    if "_" in text:
        raise ValueError(text)
    try:
        return float(text)
    except ValueError:
        return float(text.translate(_SPELLINGS))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_datum(cell: str) -> bool:
    """Whether a cell starts as a number or a date does, and so is no heading, unit or remark."""
    return bool(_NUMBER_OR_DATE.match(cell.strip()))
