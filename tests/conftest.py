import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import dense_pond
import pond
import results
from pdaf_drivers.cli import main

SUPPORT = Path(__file__).with_name("support")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


def pytest_ignore_collect(collection_path, config):
    """The tests in `ranks` run under mpirun, which parallel/test_on_ranks.py starts."""
    if collection_path == SUPPORT.with_name("ranks") and not config.getoption("--with-mpi"):
        return True
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("PDAF_PY_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"PDAF_PY_NO_SKIPS is set, and this test skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """No test reads or fills the user's cache of spin-ups."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PDAF_PY_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    """A report takes longer than most tests' runs. The tests in `report` override this."""
    monkeypatch.setattr("pdaf_drivers.record.write_report", lambda folder: "left out")


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    folder = os.environ.get("PDAF_PY_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set PDAF_PY_DATA")
    return Path(folder).resolve()


@pytest.fixture
def toy_model(tmp_path, monkeypatch):
    """Installs the models `toy`, `drift`, `pond` and `tank` as a stranger's package would."""
    info = tmp_path / "site" / "toy-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toy\nVersion: 1\n")
    entries = "".join(f"{name} = {name}:{name}\n" for name in ("toy", "drift", "pond", "tank"))
    (info / "entry_points.txt").write_text(f"[pdaf_py.models]\n{entries}")
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(info.parent), str(SUPPORT)]))
    return SUPPORT / "toy.toml"


@pytest.fixture
def pdaf(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, from an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0, set=()):
        changes = [part for change in set for part in ("--set", change)]
        monkeypatch.setattr(sys, "argv", ["pdaf-py", *map(str, arguments), *changes])
        code = 0
        try:
            main()
        except SystemExit as end:
            code = end.code
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return command


@pytest.fixture
def run_pond(pdaf, toy_model):
    """Runs the pond with further `changes`, and with these keys as its whole [filter]."""

    def run(*changes, method="adaptive", **keys):
        pond.CALLS.clear()
        table = f"filter={results.inline({'method': method} | keys)}"
        pdaf("run", SUPPORT / "pond.toml", "--out", "out", "--overwrite", set=[table, *changes])
        return dense_pond.Stored("out")

    return run
