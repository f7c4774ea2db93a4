"""Each template runs as its README says.

The convention: examples/NAME/README.md has a heading, which `pdaf-py list` shows, and a block
fenced as `sh`, which `pdaf-py init` prints. Each of its lines is one command, without the shell's
operators, that starts in the folder that `init` wrote. Together they leave a summary.json.
"""

import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import results
from launching import COMMAND, mpirun
from pdaf_drivers.commands.init import commands, templates


def carry_out(line, pdaf, monkeypatch):
    """In this process where it can be, which saves the time to start another."""
    program, *words = [
        str(match)
        for word in shlex.split(line, comments=True)
        for match in ("*" in word and sorted(Path().glob(word))) or [word]
    ]
    if program == "pdaf-py":
        pdaf(*words)
    elif program == "python":
        monkeypatch.setattr(sys, "argv", words)
        runpy.run_path(str(Path(words[0]).absolute()), run_name="__main__")
    elif program == "mpirun":
        own = {"pdaf-py": COMMAND, "python": [sys.executable]}[words[2]]
        done = mpirun(words[1], *own, *words[3:], "--set=output.report=false", seconds=60)
        assert done.returncode == 0, done.stderr
    else:
        subprocess.run([program, *words], check=True, timeout=60)


@pytest.mark.parametrize("name", templates())
def test_a_template_runs_as_its_readme_says(pdaf, monkeypatch, name):
    monkeypatch.setattr(sys, "path", list(sys.path))
    told = pdaf("init", name, "my case").out
    assert "cd 'my case'" in told and name in pdaf("list").out.split("template")[-1]
    monkeypatch.chdir("my case")
    for line in commands(templates()[name]):
        assert line in told
        carry_out(line, pdaf, monkeypatch)
    (summary,) = (results.summary(path.parent) for path in Path().glob("**/summary.json"))
    for errors in summary.get("rmse", {}).values():
        assert 0.1 * errors["free"] < errors["analysis"] < errors["forecast"] < errors["free"]
    for entry in summary["observations"].values():
        assert 0 < entry["rmse"]["analysis"] < entry["rmse"]["forecast"]


@pytest.mark.parametrize(("name", "most"), [("function", 15), ("tiles", 40)])
def test_a_model_is_short(name, most):
    assert len((templates()[name] / "my_model.py").read_text().splitlines()) <= most


def test_init_never_overwrites(pdaf):
    Path("my_model.py").write_text("mine")
    assert "my_model.py exists" in pdaf("init", "function", ".", status=2).err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    assert "Did you mean 'tiles'" in pdaf("init", "tile", status=2).err
    pdaf("init")
    assert Path("function/my_model.py").is_file()
