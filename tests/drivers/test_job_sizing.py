"""The ranks and the memory that `pdaf-py job` suggests."""

import re

import numpy as np
import pytest

import results

LARGE = ["model.size=400000", "ensemble.members=40", "cycles=2", "burn_in=0"]


@pytest.fixture
def asked(pdaf):
    def directives(*arguments, set=()):
        script = pdaf("job", *arguments, set=set).out
        found = re.findall(r"^#SBATCH --([\w-]+)=(\d+)M?$", script, re.MULTILINE)
        return {key: int(number) for key, number in found}

    return directives


def test_ranks_grow_with_the_problem_and_spill_onto_more_nodes(asked):
    assert asked("lorenz96")["ntasks"] == 1
    large = asked("lorenz96", set=LARGE)
    assert (large["nodes"], large["ntasks"]) == (1, 32)
    huge = asked("lorenz96", set=[*LARGE, "ensemble.members=25000", "observations.x.stride=99"])
    assert huge["nodes"] > 1 and huge["ntasks"] == huge["nodes"] * huge["ntasks-per-node"]
    assert huge["nodes"] * huge["mem"] * 2**20 > 8 * 400_000 * 25_000


def test_suggested_ranks_fit_the_groups_and_the_nodes(asked):
    assert asked("lorenz96", "--member-groups", 5)["ntasks"] == 5
    assert asked("lorenz96", "--member-groups", 5, "--nodes", 3)["ntasks"] == 6


def test_an_array_asks_for_what_its_largest_case_needs(asked):
    sizes = asked("lorenz96", "--array", "model.size=40,400000,80")
    assert sizes == asked("lorenz96", set=["model.size=400000"]) != asked("lorenz96")


def test_the_table_of_observations_counts_on_the_first_node(asked, monkeypatch):
    monkeypatch.setattr("pdaf_drivers.commands.job._MEMORY_STEP", 1)
    memory = []
    for count in (10, 10_000):
        results.write_tec_table("tec.csv", count=count)
        files = "observations.tec.files=['tec.csv']"
        small = ["ensemble.members=2", "filter.radius=1km"]
        memory.append(asked("tec", "--nodes", 1000, set=[files, *small])["mem"])
    assert np.diff(memory) * 2**20 > 3 * 10_000 * 8 * 7


@pytest.mark.parametrize(
    ("experiment", "ranks", "changes", "peaks"),
    [
        ("lorenz96", 1, [*LARGE, "model.size=1000000", "filter.method=enkf"], [2170]),
        ("ocean", 4, ["model.cells=[420,540]", "filter.radius=60km"], [558, 547, 546, 547]),
        ("ocean-adaptive", 2, ["model.cells=[420,540]"], [1234, 739]),
    ],
)
def test_the_memory_is_above_measured_peaks_but_not_far(asked, experiment, ranks, changes, peaks):
    memory = asked(experiment, "--ranks", ranks, set=changes)["mem"] * 2**20
    assert 1.3 < memory / (1e6 * sum(peaks)) < 3
