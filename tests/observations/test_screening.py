"""What becomes of a row between its reader and the cycle."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pdaf_drivers.observing import make_sets
from pdaf_py import Axis, Field, Grid
from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations import screening
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.sets import Fate
from pdaf_py.observations.table import ObservationTable, distinct
from pdaf_py.observations.thinning import Boxes
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain

GLOBE = Grid.sphere(np.arange(0, 360, 30), np.arange(-60, 61, 30))
DEPTH = Axis("depth", [5, 100, 2000], "m")
PRESSURE = Axis("lev", [1000, 500, 100], "hPa")
OCEAN = [
    Field("thetao", "degC", levels=DEPTH),
    Field("so", "1e-3", levels=DEPTH),
    Field("zos", "m"),
]
AIR = [Field("T", "K", levels=PRESSURE), Field("u", "m/s", levels=PRESSURE)]
SST = [Field("sst", "degC")]
EPOCH = np.datetime64(0, "us")


def rows(value, seconds=0, **columns):
    usual = {"lon": np.arange(len(value)), "lat": 30, "error_std": 1}
    time = EPOCH + (np.array(seconds) * 1e6).astype("timedelta64[us]")
    return ObservationTable.of(value, time=time, **usual | columns)


@pytest.fixture
def screen(monkeypatch):
    """Screens tables as the files of the set `a`. Returns the rows, their fates and the notices."""

    def run(fields, *tables, rest=False, timed=True, **keys):
        files = {f"file{number}": table for number, table in enumerate(tables)}
        monkeypatch.setattr(screening, "read_observations", lambda path, *_: files[path.name])
        domain, told = Domain(GLOBE, fields, Comm()), []
        sets = {"a": {"files": list(files), **keys}}
        sets |= {"b": {"rest_of": "a", "assimilate": False}} if rest else {}
        batch = screening.read_sets(make_sets(sets, domain), domain, timed, told.append)
        return batch.table, [Fate(fate).name.lower() for fate in batch.fates], " ".join(told)

    return run


@pytest.mark.parametrize(
    ("fields", "name", "vertical_units", "expected"),
    [
        (OCEAN, "TEMP", "dbar", "thetao"),
        (OCEAN, "PSAL", "dbar", "so"),
        (OCEAN, "ARGO_TEMPERATURE", "m down", "thetao"),
        (OCEAN, "adt_unfiltered", "", "zos"),
        (OCEAN, "seaSurfaceTemperature", "", "thetao"),
        (OCEAN + SST, "seaSurfaceTemperature", "", "sst"),
        (OCEAN + SST, "waterTemperature", "m down", "thetao"),
        (AIR, "RADIOSONDE_U_WIND_COMPONENT", "hPa", "u"),
        (AIR, "airTemperature", "hPa", "T"),
        ([Field("level", long_name="sea surface height")], "zeta", "", "level"),
    ],
)
def test_usual_names_are_matched_and_told(screen, fields, name, vertical_units, expected):
    given = rows([1], quantity=name, vertical=200 if vertical_units else 0)
    given = ObservationTable.of(**vars(given) | {"vertical_units": vertical_units})
    table, fates, told = screen(fields, given)
    assert (table.quantity.tolist(), fates) == ([expected], ["used"])
    assert f"{name} is taken for {expected}" in told


@pytest.mark.parametrize(
    ("fields", "names", "message"),
    [
        (OCEAN, ["sla"], "by the mean height"),
        ([Field("ssh", long_name="sea level anomaly")], ["adt"], "by the mean height"),
        (OCEAN, ["AIRCRAFT_TEMPERATURE"], "is of the air, and thetao of the sea"),
        (AIR, ["ARGO_TEMPERATURE"], "is of the sea, and T of the air"),
        ([Field("tas")], ["RADIOSONDE_TEMPERATURE"], "not measured where tas lies"),
        ([Field("ssh"), Field("zeta")], ["adt"], 'could be ssh or zeta.*{adt = "ssh"}'),
        (OCEAN, ["adt_filtered", "adt_unfiltered"], "not the only candidate"),
        ([Field("T", long_name="potential temperature", levels=PRESSURE)], ["tair"], "rename"),
    ],
)
def test_a_doubtful_match_is_refused_with_its_cure(screen, fields, names, message):
    with pytest.raises(InputError, match=message):
        screen(fields, rows([1] * len(names), quantity=names, vertical=200))


def test_a_field_takes_one_height_of_the_sea(screen):
    both = rows([1, 2], quantity=["adt", "sla"], units="m")
    assert screen(OCEAN, both)[1] == ["used", "other_quantity"]
    assert screen(OCEAN, both, rename={"SLA": "zos"})[1] == ["other_quantity", "used"]


def test_a_table_that_names_fields_and_no_units_is_taken_at_its_word(screen):
    _, fates, told = screen(OCEAN, rows([1, 2], quantity=["zos", "sst"]))
    assert fates == ["used", "other_quantity"]
    assert 'rename = {sst = "thetao"}' in told


def test_values_take_the_offset_and_errors_only_the_scale(screen):
    names, units = ["thetao", "zos", "so", "so"], ["K", "cm", "psu", "kg/kg"]
    given = rows([283.15, 25, 35, 0.035], quantity=names, units=units, vertical=[9, 0, 9, 9])
    table = screen(OCEAN, given)[0]
    assert_allclose(table.value, [10, 0.25, 35, 35])
    assert_allclose(table.error_std, [1, 0.01, 1, 1000])
    table = screen(OCEAN, given, error_std=0.5, units={"zos": "mm"})[0]
    assert_allclose(table.value, [10, 0.025, 35, 35])
    assert_array_equal(table.error_std, 0.5)
    assert given.value[1] == 25


def test_units_are_converted_before_the_logarithm(screen):
    table = screen(OCEAN, rows([200], units="cm", error_std=10), quantity="log_zos")[0]
    assert_allclose([table.value[0], table.error_std[0]], [np.log(2), 0.05])


@pytest.mark.parametrize(
    ("levels", "vertical", "units", "expected"),
    [
        (DEPTH, -0.3, "km up", 300),
        (DEPTH, 1000, "dbar", 990.81),  # UNESCO's (1983) table, at 30 degrees
        (Axis("z", [-2000, 0], "meter", positive="up"), 1000, "dbar", -990.81),
        (Axis("p", [0, 2000], "dbar"), 990.81, "m down", 1000),
        (Axis("z_t", [500, 9000], "centimeters", positive="down"), 20, "m down", 2000),
        (Axis("z", [100, 800], "km"), 400e3, "m up", 400),
        (PRESSURE, 85000, "Pa", 850),
        (DEPTH, 2.5, "level", 1050),
    ],
)
def test_vertical_coordinates(screen, levels, vertical, units, expected):
    given = rows([1], vertical=vertical, vertical_units=units)
    table, fates, _ = screen([Field("x", levels=levels)], given)
    assert fates == ["used"]
    assert table.vertical[0] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("levels", "units"),
    [
        (DEPTH, "Pa"),
        (Axis("layer", [1, 2, 3]), "m down"),
        (Axis("s_rho", [-0.9, -0.1], positive="up"), "dbar"),
        (Axis("z", [-100, -1], "m"), "m down"),
    ],
)
def test_a_vertical_coordinate_that_cannot_be_converted_is_refused(screen, levels, units):
    with pytest.raises(InputError, match=r"file0: the vertical coordinate .* `positive`"):
        screen([Field("x", levels=levels)], rows([1], vertical=2, vertical_units=units))


@pytest.mark.parametrize("units", ["", "m"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_profile_in_the_sea_may_count_its_depths_either_way(screen, sign, units):
    field = Field(
        "x", levels=Axis("z", sign * DEPTH.values, "m", positive=("down", "up")[sign < 0])
    )
    wrong = rows([1, 2, 3], vertical=-sign * np.array([0, 8, 50]), vertical_units=units)
    table, fates, told = screen([field], wrong)
    assert fates == ["used"] * 3 and "sign of `vertical` is turned" in told
    assert_array_equal(table.vertical, sign * np.array([0, 8, 50]))
    mixed = rows([1, 2], vertical=[50 * sign, -50 * sign], vertical_units=units)
    assert screen([field], mixed)[1:] == (["used", "outside_domain"], "")


def test_rows_under_the_ground_or_with_a_direction_keep_their_sign(screen):
    air = Field("x", levels=Axis("height", [5, 100], "m"))
    assert screen([air], rows([1], vertical=-50))[1] == ["outside_domain"]
    high = rows([1], vertical=50, vertical_units="m up")
    assert screen([Field("x", levels=DEPTH)], high)[1] == ["outside_domain"]


def test_numbered_levels_are_told_from_which_end_they_count(screen):
    given = rows([1], quantity="so", vertical=3, vertical_units="level")
    assert "1 is so's uppermost" in screen(OCEAN, given)[2]


def test_errors_by_field_replace_those_of_their_rows_alone(screen):
    given = rows([283, 35, 0], quantity=["TEMP", "PSAL", "adt"], vertical=0, units=["K", "", "cm"])
    table, _, _ = screen(OCEAN, given, error_std={"thetao": 0.5, "so": 0.1})
    assert_allclose(table.error_std, [0.5, 0.1, 0.01])


def test_a_bad_row_counts_in_only_one_of_a_set_and_its_rest(screen):
    given = rows([np.nan, 1, np.nan, 1], [0, 1, 10, 11])
    _, fates, _ = screen(SST, given, rest=True, withhold={"time": "10s", "every": 2})
    assert fates[:4] == ["not_finite", "used", "not_finite", "withheld"]
    assert fates[4:] == ["not_withheld"] * 3 + ["verified"]


def test_only_the_rows_of_another_vertical_coordinate_are_rejected(screen):
    given = rows([1, 2], quantity="T", vertical=[5e4, 900], vertical_units=["Pa", "m up"])
    assert screen(AIR, given)[1] == ["used", "other_vertical"]


def test_the_surface_and_numbered_levels_follow_the_terrain(screen):
    levels = Axis("s", [-75, -25], "m", positive="up")
    terrain = np.multiply.outer([-0.75, -0.25], np.full(GLOBE.shape, 400))
    given = rows([1, 2], quantity=["SST", "temp"], vertical=[np.nan, 1.5], units="degC")
    field = Field("temp", levels=levels, terrain=terrain)
    assert_allclose(screen([field], given, vertical_units="level")[0].vertical, [-100, -200])


def test_a_field_without_levels_takes_only_the_top_of_a_profile(screen):
    profile = rows([1, 2, 3], quantity="TEMP", vertical=[4, 11, 900], vertical_units="dbar")
    _, fates, told = screen(SST, profile)
    assert fates == ["used", "outside_domain", "outside_domain"]
    assert "only down to 10 m" in told
    with pytest.warns(AssimilationWarning, match="`vertical` is ignored"):
        assert screen(SST, rows([1], vertical=900))[1] == ["used"]


def test_the_keys_about_tables_become_hints():
    keys = {"columns": ["lon", "value"], "dates": "day-first", "decimal": ","}
    (source,) = make_sets({"a": {"files": ["a.txt"], **keys}}, Domain(GLOBE, SST, Comm()))
    assert source.hints == Hints(**keys)


def test_a_flagged_row_hides_no_good_one(screen):
    assert screen(SST, rows([1, 1], lon=5, flagged=[True, False]))[1] == ["flagged", "used"]


def test_withheld_blocks_verify_and_reach_no_super_observation(screen):
    seconds = np.arange(95, 205)
    held = (seconds % 100 >= 80) & (seconds % 100 < 100)
    given = rows(np.where(held, 1e6, 1), seconds)
    keys = {"withhold": {"time": "20s", "every": 5}, "merge": {"time": "50s"}}
    table, fates, _ = screen(SST, given, rest=True, **keys)
    own, rest = np.split(np.array(fates), 2)
    assert_array_equal(own == "withheld", held)
    assert_array_equal(rest, np.where(held, "verified", "not_withheld"))
    assert Counter(own) == {"withheld": 25, "used": 3, "merged": 82}
    assert_array_equal(table.value[np.array(fates) == "used"], 1)


@pytest.mark.parametrize("independent", [0, 0.3, 1])
def test_a_super_observation_is_a_weighted_mean_also_across_the_seam(screen, independent):
    errors = np.array([1.0, 2.0, 2.0])
    given = rows([3, 6, 9], [0, 3, 9], lon=[359, 2, -1], lat=[1, 4, 4], error_std=errors)
    table, fates, _ = screen(SST, given, merge={"time": 10, "independent": independent})
    assert fates == ["used", "merged", "merged"]
    found = table.value[0], table.lon[0], table.lat[0], (table.time[0] - EPOCH).astype(float)
    assert_allclose(found, [4.5, 359.5, 2, 2e6])
    weights = np.array([4, 1, 1]) / 6
    covariance = np.outer(errors, errors) * (1 - independent + independent * np.eye(3))
    assert table.error_std[0] == pytest.approx(np.sqrt(weights @ covariance @ weights))


def test_levels_are_merged_only_on_request(screen):
    given = rows([1, 2, 3], quantity="so", vertical=[10, 10, 30])
    assert Counter(screen(OCEAN, given, merge={"lon": 10})[1])["used"] == 2
    assert Counter(screen(OCEAN, given, merge={"lon": 10, "vertical": 50})[1])["used"] == 1


def test_a_later_file_changes_no_super_observation_but_one_of_the_same_time_joins_it(screen):
    first, beside, later = rows([1, 3], [0, 4]), rows([8], 2), rows([100], 5)
    table, fates, _ = screen(SST, later, first, beside, merge={"time": 10})
    assert table.value[np.array(fates) == "used"].tolist() == [4, 100]
    assert Counter(screen(SST, first, later, merge={"time": 10}, timed=False)[1])["used"] == 1


@given(st.lists(st.tuples(*[st.integers(0, 29)] * 2, st.sampled_from("ab")), min_size=1))
def test_each_box_is_led_by_its_earliest_and_most_central_row(places):
    seconds, lon, names = zip(*places, strict=True)
    found = Boxes(lon=10, time=10).leaders(rows(lon, seconds, lon=lon, quantity=names), True)
    boxes = [(time // 10, x // 10, name) for time, x, name in places]
    for box, leader in zip(boxes, found, strict=True):
        own = (row for row, other in enumerate(boxes) if other == box)
        assert leader == min(own, key=lambda row: (seconds[row], abs(lon[row] % 10 - 5)))


def test_rare_texts_are_found_among_common_ones():
    column = np.array(["m", "k"] * 3000)
    column[[1, 4001, 5999]] = "a", "l", "z"
    for found, expected in zip(
        distinct(column), np.unique(column, return_inverse=True), strict=True
    ):
        assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rename": {"adt": "zoss"}}, "Did you mean 'zos'"),
        ({"rename": {"adtt": "zos"}}, "no quantity 'adtt' to rename"),
        ({"rename": {"adt": "zos", "sla": "zos"}}, "both adt and sla"),
        ({"units": "furlongs per fortnight"}, "a.units is .* cannot be converted"),
        ({"units": {"zos": "K"}}, "file0: adt is in 'K', which cannot be converted to the 'm'"),
        ({"units": {"adt": "cm"}}, "names no field"),
        ({"vertical_units": "deep"}, "a.vertical_units is 'deep'"),
        ({"dates": "american"}, "observations.a.dates"),
        ({"withhold": {"time": 20, "every": 1}}, "withhold.every is 1"),
        ({"merge": {"independent": 1.0}}, "merge is empty"),
        ({"merge": {"lon": 1}, "thin": {"lon": 1}}, "Keep one"),
    ],
)
def test_refusals(screen, keys, message):
    with pytest.raises(InputError, match=message):
        screen(OCEAN, rows([1], quantity="adt"), **keys)


def test_argo_profiles_go_into_an_ocean(data):
    domain, told = Domain(GLOBE, OCEAN, Comm()), []
    keys = {"files": [str(Path(data, "argo/D4902252_001.nc"))], "error_std": 0.1}
    batch = screening.read_sets(make_sets({"a": keys}, domain), domain, True, told.append)
    assert Counter(batch.table.quantity.tolist()) == {"thetao": 1010, "so": 1010}
    assert any("potential temperature" in notice for notice in told)
