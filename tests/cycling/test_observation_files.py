"""Which cycle takes each row of a file, and what becomes of it."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import results

HEADER = "time,lon,lat,quantity,value,error_std"
GOOD = [(f"2020-01-01T0{hour}:00", 30, 15, "h", 1.2, 0.1) for hour in range(3)]


@pytest.fixture
def cycle(pdaf, toy_model):
    """Runs the toy model on tables, and returns the stored rows in the order of their lines."""
    Path("toy.toml").write_text(
        "model = {name = 'toy'}\nensemble = {members = 5}\n"
        "filter = {method = 'letkf', radius = 3000}\nobservations.o.files = ['table-*.csv']\n"
    )

    def run(*tables, header=HEADER, set=(), status=0):
        for number, rows in enumerate(tables):
            results.write_table(f"table-{number}.csv", header, rows)
        shown = pdaf("run", "toy.toml", "--out", "out", "--overwrite", set=set, status=status)
        if status:
            return shown.err
        rows = results.variables("out/observations.nc")
        return {
            name: column[np.argsort(rows["row"], kind="stable")] for name, column in rows.items()
        }

    return run


def test_the_files_give_the_period_and_the_analysis_times(cycle):
    cycle([*GOOD, ("2020-01-01T07:30", 30, 15, "h", 1, 1)])
    assert_array_equal(results.variables("out/analysis.nc")["time"], [0, 3600, 7200, 27000])
    assert results.summary("out")["forward_runs_per_cycle"] == 5


def test_a_set_that_only_verifies_adds_no_cycle_and_moves_no_start(cycle):
    cycle(GOOD)
    expected = results.variables("out/analysis.nc")["h_mean"]
    between = [(time, *GOOD[0][1:]) for time in ("2019-12-31T23:00", "2020-01-01T00:30")]
    results.write_table("withheld.csv", HEADER, between)
    cycle(GOOD, set=["observations.v={files=['withheld.csv'], assimilate=false}"])
    assert_array_equal(results.variables("out/analysis.nc")["h_mean"], expected)
    assert results.summary("out")["observations"]["v"]["rejected"] == {"outside_period": 1}


@pytest.mark.parametrize(
    ("minutes", "notice"),
    [([0, 1, 2, 3, 10**6], "from 2020-01-01T00:03:00Z to 2021-"), (range(200), "200 analyses")],
)
def test_times_that_make_odd_cycles_get_a_notice(pdaf, cycle, minutes, notice):
    rows = [(np.datetime64("2020-01-01T00:00") + minute, *GOOD[0][1:]) for minute in minutes]
    results.write_table("table-0.csv", HEADER, rows)
    assert notice in pdaf("check", "toy.toml").out
    assert "notice" not in pdaf("check", "toy.toml", set=["interval=1h"]).out


def test_a_fill_value_that_was_assimilated_is_named_with_its_line(cycle):
    cycle([*GOOD, (GOOD[2][0], 80, 20, "h", -999, 0.1)])
    assert "-999 in the set 'o', on line 5" in results.summary("out")["warnings"][0]


def test_a_row_on_an_edge_or_a_second_either_side_is_used_exactly_once(cycle):
    start = np.datetime64("2020-01-01T00:00:00")
    seconds = [-1, 0, 1, 3599, 3600, 3601, 7200, 7201]
    rows = cycle(
        [(start + second, 30, 15, "h", 1, 1) for second in seconds],
        set=[f"start={start}", "interval=1h", "cycles=3"],
    )
    assert rows["cycle"].tolist() == [0, 1, 2, 2, 2, 3, 3, 0]
    assert rows["fate"].tolist() == ["outside_period", *["used"] * 6, "outside_period"]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", ["2019-12-31T19:00-05:00", "2020-01-01 01:00:00Z", "2020-01-01T07:30+05:30"]),
        ("time (days since 1950-01-01)", [25567 + hour / 24 for hour in range(3)]),
        ("time (seconds since 1970-01-01)", [1577836800 + 3600 * hour for hour in range(3)]),
        ("time (hours since 2020-01-01 03:00 +02:00)", [-1, 0, 1]),
    ],
)
def test_the_same_instants_in_another_encoding_land_in_the_same_windows(cycle, name, times):
    hourly = ["start=2020-01-01", "interval=1h"]
    expected = cycle(GOOD, set=hourly)
    rows = [(time, *row[1:]) for time, row in zip(times, GOOD, strict=True)]
    found = cycle(rows, header=HEADER.replace("time", name), set=hourly)
    assert found["cycle"].tolist() == [1, 2, 3]
    assert_array_equal(found["analysis_mean"], expected["analysis_mean"])


def test_a_map_repeated_in_two_files_counts_once(cycle):
    expected = cycle(GOOD)["analysis_mean"]
    rows = cycle(GOOD[:2], [("2020-01-01T01:00", 390, 15, "h", 1.3, 0.1), GOOD[2]])
    assert Counter(rows["fate"]) == {"used": 3, "duplicate": 1}
    assert_array_equal(np.sort(rows["analysis_mean"][rows["fate"] == "used"]), np.sort(expected))


def test_bad_rows_change_nothing_and_are_counted_by_reason(cycle):
    cycle(GOOD)
    expected, noon = results.variables("out/analysis.nc")["h_mean"], GOOD[1][0]
    bad = [
        ("not_finite", (noon, 1, 1, "h", "nan", 1)),
        ("not_finite", (noon, 2, 1, "h", "inf", 1)),
        ("no_error", (noon, 3, 1, "h", 1, "")),
        ("outside_domain", (noon, 4, -40, "h", 1, 1)),
        ("outside_domain", (noon, "nan", 1, "h", 1, 1)),
        ("outside_period", ("", 5, 1, "h", 1, 1)),
        ("other_quantity", (noon, 6, 1, "salinité_de_surface", 1, 1)),
        ("land", (noon, 250, 45, "h", 1, 1)),
        ("duplicate", GOOD[0]),
    ]
    rows = cycle([*GOOD, *(row for _, row in bad)])
    assert_array_equal(results.variables("out/analysis.nc")["h_mean"], expected)
    assert rows["fate"].tolist() == ["used"] * 3 + [fate for fate, _ in bad]
    assert rows["quantity"].tolist() == ["h"] * 3 + [row[3] for _, row in bad]
    counts = results.summary("out")["observations"]["o"]
    assert (counts["read"], counts["used"]) == (12, 3)
    assert counts["rejected"] == Counter(fate for fate, _ in bad)


def test_a_row_shows_its_line_innovation_spread_and_the_kalman_update(cycle):
    rows = cycle([("2020-01-01", 40, 10, "h", 1.2, 0.2)])
    variance, innovation = rows["forecast_spread"] ** 2, rows["value"] - rows["forecast_mean"]
    gain = variance / (variance + rows["error_std"] ** 2)
    assert (rows["row"].tolist(), rows["time"].tolist()) == ([2], [1577836800])
    assert_allclose(rows["analysis_mean"], rows["forecast_mean"] + gain * innovation)
    assert_allclose(rows["analysis_spread"] ** 2, (1 - gain) * variance)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (HEADER, (*GOOD[0][:5], 0), "table-0.csv, line 2"),
        (HEADER, (*GOOD[0][:3], "heat", 1, 1), "no row has a value for `vertical`"),
        (HEADER, (*GOOD[0][:3], "salt", 1, 1), "holds the quantities ['salt']"),
        ("lon,lat,quantity,value,error_std", GOOD[0][1:], "no row has a value for `time`"),
        ("time,lon,lat,quantity,value", GOOD[0][:5], "no row has a value for `error_std`"),
        (HEADER, (*GOOD[0][:4], "nan", 1), "no usable row"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(cycle, header, row, message):
    assert message in cycle([row], header=header, status=2)


def test_two_days_of_ionex_share_their_midnight_map(pdaf, data):
    files = "observations.tec.files=['ionex/igrg33?0.10i']"
    shown = pdaf("check", "tec", "--data", data, set=[files]).out
    assert "25 cycles" in shown
    assert f"{26 * 5112:,} read, {25 * 5112:,} used, 5,112 duplicate" in shown
