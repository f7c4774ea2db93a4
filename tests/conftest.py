import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    folder = os.environ.get("PDAF_PY_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set PDAF_PY_DATA")
    return Path(folder).resolve()
