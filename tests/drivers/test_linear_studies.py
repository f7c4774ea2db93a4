"""The studies `vehicle` and `misspecified-noise`, cut to a few cycles, and their statistics."""

import json
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pdaf_drivers.studies.linear_theory import System
from pdaf_drivers.studies.tracks import Estimate

WALK = System(np.eye(1), np.ones(1), np.eye(1), 4.0, np.zeros((1, 1)))


@pytest.fixture
def study(pdaf, monkeypatch):
    def run(name, **modules):
        for module, constants in modules.items():
            for key, value in constants.items():
                monkeypatch.setattr(
                    import_module(f"pdaf_drivers.studies.{module}"), f"_{key}", value
                )
        pdaf("study", name, "--quick", "--out", "out")
        entries = json.loads(Path("out/study.json").read_text())
        found = {}
        for entry in entries:
            found.setdefault(entry["claim"].split(":")[0], entry)
        drawn = {
            re.match(r"Figure \d|", f["title"])[0] for e in entries for f in e.get("figures", [])
        }
        assert drawn - {""} == {key for key in found if key.startswith("Figure")}
        return found

    return run


def test_the_vehicles_filters_have_the_gains_of_the_papers_table(study):
    few = {"CYCLES": (4, 4), "ITERATIONS": (4, 4), "SETTLED": 2, "ROUNDS": 100}
    found = study("vehicle", vehicle=few)
    assert list(found) == ["Table II", *(f"Figure {i}" for i in range(1, 7))]
    gains = {row[0]: row[1:3] for row in found["Table II"]["table"][1:]}
    assert list(gains) == ["KF", "NAF", "FOAF-ADJ", "FOAF-SP", "PEF-1P", "APEF-1P"]
    for name, samples in (("NAF", [[1, -0.1], [0, -1]]), ("PEF-1P", [[1.005], [0.0995]])):
        shared = np.array(samples) @ samples[0]
        assert_allclose(gains[name], shared / (shared[0] + 100), rtol=0.01)


def test_the_printed_bias_is_refuted_and_the_stable_ranges_hold(study):
    few = {"CYCLES": (6, 6), "ASSUMED": (0.09,)}
    fewer = {"SEEDS": (2, 2), "CYCLES": 4, "MEMBERS": (4, 4)}
    found = study("misspecified-noise", misspecified_noise=few, model_bias=fewer)
    assert {f"Figure {i}" for i in range(1, 9)} < set(found)
    assert all(found[key]["holds"] for key in ("Section 5.1", "Section 5.2", "Figure 2"))
    first, second = (1.02**15 - 1) / 0.02, (1 - 0.9**15) / 0.1
    bias = 0.1 * first + 0.01 * (first - second) / (1.02 - 0.9), 0.1 * second
    assert found["Section 6.2.2"]["measured"] == "({:.4g}, {:.4g})".format(*bias)
    assert not found["Section 6.2.2"]["holds"]


def test_a_fixed_gain_on_a_random_walk_has_the_error_of_its_geometric_series():
    steady = (0.8**2 * 1 + 0.2**2 * 4) / (1 - 0.8**2)
    assert WALK.covariances(np.full((100, 1), 0.2))[-1].item() == pytest.approx(steady)


@pytest.mark.parametrize("gain", [0.1, 0.9])
def test_the_memory_of_the_innovations_is_that_of_a_long_run(gain):
    kicks, errors = np.random.default_rng(0).standard_normal((2, 200_000))
    innovations = lfilter([1, -1], [1, gain - 1], np.cumsum(kicks) + 2 * errors)
    found = np.corrcoef(innovations[1:], innovations[:-1])[0, 1]
    assert WALK.innovation_memory(np.array([gain])) == pytest.approx(found, abs=0.01)


@pytest.mark.parametrize("seeds", [2, 16])
def test_equally_good_filters_are_told_apart_in_one_study_of_twenty(seeds):
    errors = np.random.default_rng(0).standard_normal((500, 2, seeds, 30))
    ratios = [Estimate.ratio(*pair) for pair in errors]
    assert 0.03 < np.mean([ratio.below() or ratio.above() for ratio in ratios]) < 0.075
