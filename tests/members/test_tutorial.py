"""The manual's first example, as it is printed."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

import results

ROOT = Path(__file__).parents[2]


def test_profiles_correct_the_temperature_and_the_unobserved_sea_level(pdaf):
    page = (ROOT / "docs/analyse.md").read_text("utf-8")
    command, printed = re.findall(r"```\w*\n(.*?)```", page, re.DOTALL)[:2]
    made = runpy.run_path(str(ROOT / "examples/files/make_files.py"))
    _, name, pattern, *options = shlex.split(command.replace("\\\n", ""))
    assert printed in pdaf(name, *sorted(Path().glob(pattern)), *options).out
    errors = results.summary("corrected")["observations"]["verification"]["rmse"]
    assert (errors["forecast"], errors["analysis"]) == pytest.approx((0.40, 0.08), abs=0.01)
    missed = results.variables("corrected/analysis.nc")["ssh_mean"][0] - made["true_ssh"]
    assert np.nanstd(missed) < 0.4 * made["true_ssh"].std()
