"""Environments outside the checkout, which hold the declared dependencies and no MPI library."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]

# Python imports this as it starts, so the command under test is the installed one, unchanged.
WITNESS = """
import atexit, json, os, sys

@atexit.register
def tell():
    if folder := os.environ.get("WITNESS_FOLDER"):
        files = {line.split(None, 5)[-1].strip() for line in open("/proc/self/maps")}
        mpi = sys.modules.get("mpi4py.MPI")
        facts = {
            "sources": [sys.modules[name].__file__ for name in ("pdaf_py", "pdaf_drivers")],
            "libmpi": [file for file in files if os.path.basename(file).startswith("libmpi")],
            "version": mpi and mpi.Get_library_version(),
        }
        with open(f"{folder}/{os.getpid()}.json", "w") as file:
            json.dump(facts, file)
"""


def execute(*command, **options):
    words = list(map(str, command))
    done = subprocess.run(words, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def commit_copy(folder):
    """A new repository of what git would take from the work tree."""
    if not shutil.which("git") or not (ROOT / ".git").exists():
        pytest.skip("needs git, and a checkout")
    names = execute("git", "ls-files", "-coz", "--exclude-standard", cwd=ROOT).split("\0")
    for name in names:
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    env = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    author = "-c", "user.name=Test", "-c", "user.email=test@example.invalid"
    for words in (["init"], ["add", "."], [*author, "commit", "--message=All"]):
        execute("git", *words, cwd=folder, env=env)
    return folder


def pip(*arguments, python=sys.executable):
    return execute(sys.executable, "-m", "pip", "--python", python, *arguments)


class Install:
    """A virtual environment into which pip installs `source`.

    Its dependencies are links to this environment's, which saves a minute of unpacking.
    """

    def __init__(self, folder, source):
        self.folder, self.command = folder, folder / "bin/pdaf-py"
        execute(sys.executable, "-m", "venv", "--without-pip", folder)
        (self.site,) = folder.glob("lib/python*/site-packages")
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        self._link(project["dependencies"])
        pip("install", source, python=folder / "bin/python")
        (self.site / "witness.py").write_text(WITNESS)
        (self.site / "witness.pth").write_text("import witness\n")

    def _link(self, requirements):
        for wanted in map(Requirement, requirements):
            if wanted.marker is None or wanted.marker.evaluate({"extra": ""}):
                found = distribution(wanted.name)
                tops = {file.parts[0] for file in found.files} - {"..", "__pycache__"}
                if new := [top for top in tops if not (self.site / top).exists()]:
                    for top in new:
                        (self.site / top).symlink_to(found.locate_file(top))
                    self._link(found.requires or [])

    def environment(self, home, **more):
        """Nothing of the checkout, nor of the tests' own MPI."""
        places = {"HOME": home, "WITNESS_FOLDER": tempfile.mkdtemp(dir=self.folder.parent)}
        chosen = {"PATH": os.defpath, "LANG": "C.UTF-8"} | places | more
        return {name: str(value) for name, value in chosen.items()}

    def witnessed(self, environment):
        """What each process that ended in that environment had loaded."""
        files = Path(environment["WITNESS_FOLDER"]).iterdir()
        processes = [json.loads(file.read_text()) for file in files]
        sources = [Path(source) for process in processes for source in process["sources"]]
        assert sources and all(source.is_relative_to(self.site) for source in sources)
        return processes
