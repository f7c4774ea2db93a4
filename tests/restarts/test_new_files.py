"""Extending a run with observations that came after it."""

from pathlib import Path

import pytest

import results

HEADER = "time,lon,lat,quantity,value,error_std"


def rows(*hours, value=1.0):
    return [
        (f"2020-01-01T{int(hour):02}:{int(hour % 1 * 60):02}", lon, 10, "h", value + lon / 900, 0.2)
        for hour in hours
        for lon in (40, 130)
    ]


@pytest.fixture
def run(pdaf, toy_model):
    """On the files that there are."""
    results.write_table("a.csv", HEADER, [*rows(0, 1), ("2020-01-01T01:00", 0, 89, "h", 1, 1)])
    text = toy_model.read_text().replace("cycles = 4", "").split("[observations")[0]
    Path("sea.toml").write_text(text + "[observations.h]\nfiles = ['*.csv']")
    return lambda out, *more, **keys: pdaf("run", "sea.toml", "--out", out, *more, **keys)


def fates(out):
    stored = results.variables(Path(out, "observations.nc"))
    return list(zip(stored["cycle"].tolist(), stored["fate"].tolist(), strict=True))


def test_a_new_file_that_repeats_the_last_time_gives_the_run_that_had_both(run):
    run("pieces")
    results.write_table("b.csv", HEADER, rows(1, 2, 3, value=1.1))
    run("pieces", "--resume")
    run("whole")
    assert fates("pieces").count((2, "duplicate")) == 2
    assert results.differences(results.bits("whole"), results.bits("pieces")) == []


def test_a_file_that_has_grown_gives_the_run_that_had_all_of_it(run):
    run("pieces", set=["cycles=3"])
    with Path("a.csv").open("a") as file:
        file.write("2020-01-01T02:30,40,10,h,1,0.2\n")
    run("pieces", "--resume")
    run("whole")
    assert results.differences(results.bits("whole"), results.bits("pieces")) == []


def test_rows_for_a_past_cycle_are_late_and_change_nothing(run):
    run("pieces")
    results.write_table("c.csv", HEADER, rows(2))
    run("whole")
    results.write_table("b.csv", HEADER, [*rows(0.5), ("2019-12-31T23:00", 0, 0, "h", 1, 1)])
    for _ in range(2):
        assert "2 rows of the set 'h' came too late" in run("pieces", "--resume").out
    assert fates("pieces").count((2, "late")) == 2 and fates("pieces")[-1] == (0, "outside_period")
    counts = results.summary("pieces")["observations"]["h"]
    assert counts["read"] == len(fates("pieces")) == 10 and counts["used"] == 6
    changed = results.differences(results.bits("whole"), results.bits("pieces"))
    assert not [key for key in changed if key.startswith("analysis.nc")]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (rows(1, 2), "2 of them are missing or changed"),
        (rows(0) + rows(1, 2, value=1.3), "2 of them are missing or changed"),
    ],
)
def test_a_changed_past_is_refused(run, table, message):
    run("out")
    before = results.bits("out")
    results.write_table("a.csv", HEADER, table)
    assert message in run("out", "--resume", status=2).err
    assert results.bits("out") == before


def test_a_late_row_that_puts_its_file_first_leaves_the_past_in_its_order(run):
    results.write_table("a.csv", HEADER, rows(1, 2))
    other = [("2020-01-01T02:00", 80, 20, "h", 0.7, 0.2)]
    results.write_table("b.csv", HEADER, other)
    run("out")
    before = results.variables("out/observations.nc")
    results.write_table("b.csv", HEADER, other + rows(3, 0.5))
    run("out", "--resume")
    after = results.variables("out/observations.nc")
    for name in ("lon", "value", "row", "analysis_mean"):
        assert after[name][:5].tolist() == before[name].tolist()
    assert fates("out")[5:] == [(3, "used")] * 2 + [(0, "outside_period")] * 2


def test_rows_out_of_the_order_of_time_are_still_known(run):
    results.write_table("a.csv", HEADER, rows(2, 0, 1))
    run("pieces", set=["cycles=2"])
    run("pieces", "--resume", set=["cycles=3"])
    run("pieces", "--resume", set=["cycles=4"])
    run("whole", set=["cycles=4"])
    assert results.differences(results.bits("whole"), results.bits("pieces")) == []


def test_the_next_day_s_maps_extend_a_real_run(pdaf, data):
    days = [str(path) for path in sorted(data.glob("ionex/esag0*0.20i.Z"))[:2]]
    assert len(days) == 2

    def run(out, files, *changes):
        files = f"observations.tec.files={results.inline(files)}"
        changes = [files, "ensemble.members=4", "filter.method=etkf", *changes]
        pdaf("run", "tec", "--out", out, "--resume", set=changes)

    run("pieces", days[:1])
    run("pieces", days, "cycles=15")
    run("whole", days, "cycles=15")
    assert results.summary("pieces")["observations"]["tec"]["rejected"]["duplicate"] > 5000
    assert results.differences(results.bits("whole"), results.bits("pieces")) == []
