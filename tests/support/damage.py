"""Damage to a file's bytes, for property-based tests of its parser."""

import warnings
from contextlib import suppress

from hypothesis import strategies as st

from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations.readers import read_observations

SHARE = st.floats(0, 1, exclude_max=True)
EDITS = st.lists(st.tuples(SHARE, st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=3)


def read_or_refuse(path, data, edits):
    """Each edit puts its bytes in place of some others. Any other exception gets through."""
    for share, length, new in edits:
        place = int(share * len(data))
        data = data[:place] + new + data[place + length :]
    path.write_bytes(data)
    with (
        suppress(InputError),
        warnings.catch_warnings(action="ignore", category=AssimilationWarning),
    ):
        read_observations(path)
