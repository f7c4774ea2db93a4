import time
from pathlib import Path

import pytest


@pytest.fixture
def ended():
    """Whether the process of an id is gone within some seconds. A zombie has ended."""
    if not Path("/proc/self/stat").exists():
        pytest.skip("needs /proc")

    def look(pid, seconds=0):
        deadline = time.monotonic() + seconds
        try:
            while Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z":
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.02)
        except (FileNotFoundError, ProcessLookupError):
            pass
        return True

    return look
