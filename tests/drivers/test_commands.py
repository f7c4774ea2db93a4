"""`analyse`, `study` and `list`."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ocean_skill
import plain
import results
from pdaf_drivers.studies import STUDIES
from pdaf_drivers.studies.lorenz_benchmarks import judge
from pdaf_py import AssimilationWarning

ANALYSE = ["analyse", "in.nc", "--variable", "sst", "--member-dim", "member", "--obs", "obs.csv"]


@pytest.fixture
def members(pdaf):
    """Six members across the date line, with a cell of land, and two observations of cells."""
    values = np.random.default_rng(0).standard_normal((6, 3, 4))
    values[:, 0, 0] = np.nan
    results.write_members("in.nc", values, [178, 179, 180, 181], [10, 11, 12])
    rows = [(-179, 11, 1.0, 0.5), (179, 12, -1.0, 0.25)]
    results.write_table("obs.csv", "lon,lat,value,error_std", rows)
    return values


@pytest.mark.parametrize("radius", ["250km", "250000 m", "250"])
def test_analyse_writes_the_members_of_the_plain_letkf(pdaf, members, radius):
    before = Path("in.nc").read_bytes()
    pdaf(*ANALYSE, "--radius", radius, "--out", "out")
    expected = plain.letkf(
        members.reshape(6, -1), members[:, [1, 2], [3, 1]], [1, -1], np.array([0.5, 0.25]),
        column_coords=np.dstack(np.meshgrid([178, 179, 180, 181], [10, 11, 12])).reshape(-1, 2),
        obs_coords=np.array([[181, 11], [179, 12]]), radius=250, geometry="sphere",
    ).reshape(members.shape)  # fmt: skip
    assert_allclose(results.variables("out/members/in.nc")["sst"], expected, atol=1e-12)
    fields = results.variables("out/analysis.nc")
    assert_allclose(fields["sst_mean"], [expected.mean(axis=0)], atol=1e-12)
    assert_allclose(fields["sst_spread"], [expected.std(axis=0, ddof=1)], atol=1e-12)
    assert Path("in.nc").read_bytes() == before


@pytest.mark.parametrize(
    "option",
    ["--taper=boxcar", "--taper-scale=200km", "--inflation=1.2", "--rotate", "--error-std=2"],
)
def test_each_option_of_analyse_changes_the_members(pdaf, members, option):
    pdaf(*ANALYSE, "--radius=300km", "--out=usual")
    pdaf(*ANALYSE, "--radius=300km", "--out=changed", option)
    assert "in.nc:sst" in results.differences(results.bits("usual"), results.bits("changed"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--radius is missing"),
        (["--radius=1 mile"], "100km"),
        (["--radius=9km", "--method=etkf"], "--radius has no effect"),
        (["--radius=9km", "--error-std=0"], "above 0"),
        (["--radius=9km", "--seed=3"], "--seed has no effect"),
        (["--radius=9km", "--verify=absent.csv"], "absent.csv"),
        (["--radius=9km", "--variable=ssh"], "sst"),
    ],
)
def test_analyse_refuses_bad_options(pdaf, members, options, message):
    assert message in pdaf(*ANALYSE, "--out=out", *options, status=2).err
    assert not Path("out").exists()


def test_analyse_names_a_member_without_values(pdaf, members):
    members[4] = np.nan
    results.write_members("in.nc", members, [178, 179, 180, 181], [10, 11, 12])
    error = pdaf(*ANALYSE, "--method=etkf", "--out=out", status=2).err
    assert "in.nc" in error and "member 4" in error


def test_a_table_without_times_that_is_given_twice_counts_once(pdaf, members):
    pdaf(*ANALYSE, "--method=etkf", "--out=once")
    pdaf(*ANALYSE, "--method=etkf", "--out=twice", "--obs=obs.csv")
    assert results.summary("twice")["observations"]["assimilated"]["rejected"] == {"duplicate": 2}
    assert "in.nc:sst" not in results.differences(results.bits("once"), results.bits("twice"))


def test_a_radius_that_reaches_no_cell_is_warned_of(pdaf, members):
    results.write_table("obs.csv", "lon,lat,value,error_std", [(180.5, 11.5, 1, 1)])
    assert "changed no mean" in pdaf(*ANALYSE, "--radius=1km", "--out=near").out
    assert "warning" not in pdaf(*ANALYSE, "--radius=100km", "--out=far").out


def test_a_depth_for_a_field_without_levels_is_warned_of(pdaf, members):
    results.write_table("obs.csv", "lon,lat,depth,value,error_std", [(180, 11, 2000, 1, 1)])
    with pytest.warns(AssimilationWarning, match="obs.csv: `vertical` is ignored"):
        pdaf(*ANALYSE, "--method=etkf", "--out=out")


def test_analyse_never_replaces_the_members_that_it_reads(pdaf, members):
    pdaf(*ANALYSE, "--method=etkf", "--out=out")
    again = ["analyse", "out/members/in.nc", *ANALYSE[2:], "--method=etkf", "--out=out"]
    assert "would replace the input" in pdaf(*again, "--overwrite", status=2).err


def test_real_tracks_correct_a_real_ocean_at_withheld_passes(pdaf, data, tmp_path):
    pdaf(*ocean_skill.arguments(data, tmp_path), "--out", "out")
    sets = results.summary("out")["observations"]
    assert sets["assimilated"]["read"] + sets["verification"]["read"] == 11_371
    assert sets["verification"]["rmse"]["forecast"] == pytest.approx(0.054, abs=0.003)
    # Were the withheld passes assimilated, they would fit as well as the others.
    fit = sets["assimilated"]["rmse"]["analysis"]
    assert 1.3 * fit < sets["verification"]["rmse"]["analysis"] <= 0.033


def test_the_quick_study_reproduces_the_published_scores_and_is_not_run_twice(pdaf):
    pdaf("study", "lorenz-benchmarks", "--quick", "--out", "out")
    entries = json.loads(Path("out/study.json").read_text())
    assert [entry["published"] for entry in entries] == [
        0.18,
        0.22,
        0.18,
        0.22,
        0.23,
        0.41,
        0.60,
        0.56,
        1.04,
    ]
    for entry in entries:
        assert entry["holds"] and entry["measured"] == pytest.approx(entry["published"], rel=0.1)
    next(Path("out/cases").iterdir()).write_text('{"cut": ')
    shown = pdaf("study", "lorenz-benchmarks", "--quick", "--out", "out").out
    assert "29 cases, of which 28 are already done" in shown
    assert json.loads(Path("out/study.json").read_text()) == entries
    assert "--overwrite" in pdaf("study", "lorenz-benchmarks", "--out", "out", status=2).err


@pytest.mark.parametrize(
    ("scores", "measured", "holds", "diagnosis"),
    [
        ((0.17, 0.19, 3.0), 0.18, True, "1 of 3 seeds. The mean of all is 1.120"),
        ((0.18, 3.0, 3.0), 2.06, False, "2 of 3 seeds"),
        ((0.14, 0.15, 0.16), 0.15, False, "0.140 to 0.160"),
    ],
)
def test_a_miss_or_a_lost_run_has_a_diagnosis(scores, measured, holds, diagnosis):
    verdict = judge("a score", 0.18, list(scores)).stored()
    assert (verdict["measured"], verdict["holds"]) == (pytest.approx(measured), holds)
    assert diagnosis in verdict["diagnosis"]


def test_list_names_what_is_bundled_and_what_is_installed(pdaf, toy_model):
    first_words = {line.split()[0] for line in pdaf("list").out.splitlines() if line.strip()}
    assert first_words >= {"lorenz63", "lorenz96", "tec", "toy", "letkf", "enkf", *STUDIES}
