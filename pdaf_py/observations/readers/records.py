"""What the formats share whose header says how many records follow."""

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source

MAX_VALUES = 50_000_000
"""The most observations in a file, and the most values in one of its variables."""

WORST_GOOD_MARK = 3
"""Of NCEP's quality marks, which IODA and DART carry on. It is DART's default threshold too."""


def record_error(source: Source, message: str, record: int) -> InputError:
    """The error to raise about a record, counted from 1, of a file that has no lines."""
    return InputError(f"{source.path}, record {record}: {message}")


def check_claim(source: Source, count: int, what: str, limit: int | None = None) -> None:
    limit = limit or MAX_VALUES
    if not 0 <= count <= limit:
        raise source.error(
            f"its header claims {count:,} {what}, and the limit is {limit:,}. If that is true, "
            f"split the file. If not, it is damaged. {FETCH_AGAIN}"
        )


def stated_errors(error_std: np.ndarray, value: np.ndarray, flagged: np.ndarray) -> np.ndarray:
    """In a row that cannot be used anyway, an error of zero or less only fills the place."""
    return np.where((error_std <= 0) & (flagged | ~np.isfinite(value)), np.nan, error_std)


def root(variance: np.ndarray) -> np.ndarray:
    """Standard deviations. A negative variance gives a negative one, so that it is refused."""
    return np.asarray(np.sign(variance) * np.sqrt(np.abs(variance)))
