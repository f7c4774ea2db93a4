"""Folders that cannot be written to, even when the tests run as root."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest


def obeying_permissions():
    """The words to put before a command. They take away root's right to ignore a file's mode."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("as root, needs setpriv: install util-linux")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@contextmanager
def read_only(*folders):
    """It binds commands that start with `obeying_permissions()`. Links are not followed."""
    subprocess.run(["chmod", "-R", "a-w", *folders], check=True)
    try:
        for folder in folders:
            touch = [*obeying_permissions(), "touch", folder / "proof"]
            assert subprocess.run(touch, capture_output=True).returncode != 0
        yield
    finally:
        subprocess.run(["chmod", "-R", "u+w", *folders], check=True)
