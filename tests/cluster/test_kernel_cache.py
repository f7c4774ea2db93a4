"""Where compiled kernels are found and kept, when the install or the home is read-only."""

import fcntl
import os
import subprocess
import sys

import pytest

from permissions import obeying_permissions, read_only

SOURCE = """
from pdaf_py import kernel

@kernel
def grow(x):
    return {factor} * x
"""
CALL = "from plant import grow; print(grow({}), sum(grow.stats.cache_misses.values()))"


@pytest.fixture
def site(tmp_path):
    for name in ("site", "home", "tmp"):
        (tmp_path / name).mkdir()
    (tmp_path / "site/plant.py").write_text(SOURCE.format(factor=2))
    return tmp_path / "site"


def call(site, argument, **environment):
    """What the kernel returns in a new process, and how often it was compiled there."""
    places = {"HOME": str(site.with_name("home")), "TMPDIR": str(site.with_name("tmp"))}
    done = subprocess.run(
        [*obeying_permissions(), sys.executable, "-B", "-c", CALL.format(argument)],
        env=places | environment, cwd=site, capture_output=True, text=True, timeout=60,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_read_only_install_gives_what_it_holds_and_the_home_keeps_the_rest(site):
    assert call(site, 3) == "6 1"
    with read_only(site):
        assert call(site, 3) == "6 0"
        assert not list(site.with_name("home").rglob("*.nbc"))
        assert [call(site, 0.5), call(site, 0.5)] == ["1.0 1", "1.0 0"]
        assert len(list(site.with_name("home").rglob("*.nbc"))) == 1
        assert call(site, 3, NUMBA_CPU_NAME="generic") == "6 1"


def test_with_nowhere_to_write_a_stale_kernel_is_compiled_anew_without_waiting(site):
    call(site, 3)
    (site / "plant.py").write_text(SOURCE.format(factor=5))
    lock = site.with_name("tmp") / f"pdaf-py-compile-{os.getuid()}.lock"
    with read_only(site, site.with_name("home")), lock.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert call(site, 3) == "15 1"


def test_a_cache_that_was_cut_short_is_made_again(site):
    call(site, 3)
    for path in site.glob("__pycache__/*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [call(site, 3), call(site, 3)] == ["6 1", "6 0"]
