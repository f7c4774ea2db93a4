"""What a user may have to say about a table, since the file does not."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Hints:
    columns: Sequence[str] = ()  # their names in order, for a file without a usable header
    dates: str = ""  # "day-first", "month-first", or units such as "days since 1950-01-01"
    decimal: str = ""  # "." or ","
