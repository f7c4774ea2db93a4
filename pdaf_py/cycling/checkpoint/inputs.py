"""What a checkpoint remembers of a model's input files, to tell whether its past still holds."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdaf_py.driver import Driver

_SAMPLES = 50_000


@dataclass(frozen=True, eq=False)
class Inputs:
    """`files` has a digest by key. `series` has each driver, with the time from which it acts."""

    files: Mapping[str, str]
    series: Sequence[tuple[Driver, np.datetime64]]

    def drivers(self, end: np.datetime64) -> str:
        """A digest of the drivers up to `end`. Empty unless files may set some."""
        series = [(driver, first) for driver, first in self.series if callable(driver.value)]
        if not (self.files and series):
            return ""
        whole = hashlib.blake2b(digest_size=12)
        for driver, first in series:
            times = first + (end - first) * np.linspace(0, 1, _SAMPLES)
            # In single precision, since a longer file may round the same values differently.
            whole.update(driver.at(times).astype("<f4").tobytes())
        return whole.hexdigest()
