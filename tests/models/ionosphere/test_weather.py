"""Which source gives a driver, what stands in for a missing one, and what a run is told."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from pdaf_models.ionosphere.weather import SpaceWeather, polar_cap_potential
from pdaf_py import InputError

DAY = datetime(2010, 6, 10)


def hours(count):
    return DAY + timedelta(hours=count)


def at(weather, name, *counts):
    return weather.series(name, np.array([hours(each) for each in counts], "datetime64[s]"))


def potential(weather, *counts):
    return polar_cap_potential(*(at(weather, name, *counts) for name in ("by", "bz", "speed")))


@pytest.fixture
def indices(tmp_path):
    """June 2010, with Kp 4, F10.7 of 80 and a mean of 90."""
    header = "DATE,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,F10.7_OBS,F10.7_OBS_CENTER81\n"
    path = tmp_path / "indices.csv"
    path.write_text(header + "".join(f"2010-06-{d:02},{'40,' * 8}80,90\n" for d in range(1, 31)))
    return path


@pytest.fixture
def wind(tmp_path):
    """Writes an IMF file of rows ten minutes apart. Bz may be a function of the hour."""

    def wind(first, last, bz=-10.0, *, missing=(0, 0), no_speed=(0, 0), name="imf.dat"):
        rows = [
            f"{hours(h):%Y %m %d %H %M} 0 0 0 3 {bz(h) if callable(bz) else bz} "
            f"{99999.9 if no_speed[0] < h < no_speed[1] else -600 - h / 1e3} 0 0 5 1e5\n"
            for h in np.arange(6 * first, 6 * last + 1) / 6
            if not missing[0] < h < missing[1]
        ]
        (tmp_path / name).write_text("#START\n" + "".join(rows))
        return tmp_path / name

    return wind


def test_the_potential_is_boyles_until_it_saturates():
    assert polar_cap_potential(0.0, 5.0, 400.0) == approx(16, rel=1e-3)
    assert polar_cap_potential(0.0, -5.0, 400.0) == approx(16 + 11.7 * 5, rel=3e-3)
    assert polar_cap_potential(-5.0, 0.0, 400.0) == approx(16 + 11.7 * 5 / 8**0.5, rel=1e-3)
    storms = polar_cap_potential(0.0, -np.arange(20.0, 100), 1000.0)
    assert (np.diff(storms) > 0).all() and storms[0] > 200 and storms[-1] < 250


def test_without_input_the_day_is_ordinary():
    weather = SpaceWeather([], {})
    values = [at(weather, name, 0)[0] for name in ("f107", "f107_mean", "kp", "ap", "by", "speed")]
    assert values == approx([150, 150, 2, 7, 0, 400])
    assert weather.check(hours(-72), DAY, hours(24)) == []
    assert weather.series("power", np.zeros((2, 3), "datetime64[D]")).shape == (2, 3)


@pytest.mark.parametrize("kp", [0, 1 / 3, 2, 5, 9])
def test_the_wind_that_stands_for_kp_gives_its_potential(kp):
    assert potential(SpaceWeather([], {"kp": kp}), 0) == approx(15 + 15 * kp + 0.8 * kp**2)


def test_a_constant_overrides_only_its_own_quantity(indices, wind):
    weather = SpaceWeather([indices, wind(0, 24)], {"f107": 267, "bz": 2})
    values = [at(weather, name, 5)[0] for name in ("f107", "f107_mean", "kp", "by", "bz")]
    assert values == approx([267, 90, 4, 3, 2])
    for given, other in (("f107", "f107_mean"), ("f107_mean", "f107")):
        assert at(SpaceWeather([], {given: 267}), other, 0) == 267


@pytest.mark.parametrize(
    "constants",
    [{"f107": 0}, {"kp": 10}, {"speed": -400}, {"bz": np.nan}, {"ap": 4}, {"kp": 3, "bz": -5}],
    ids=str,
)
def test_an_unphysical_or_idle_constant_is_refused_by_its_key(constants):
    with pytest.raises(InputError, match=f"^{next(iter(constants))}: "):
        SpaceWeather([], constants)


def test_a_file_that_constants_override_wholly_is_refused(wind):
    with pytest.raises(InputError, match=r"imf\.dat has no effect"):
        SpaceWeather([wind(0, 24)], {"by": 0, "bz": -5, "speed": 400})


def test_a_run_beyond_a_file_is_refused_even_with_kp(indices, wind):
    weather = SpaceWeather([indices, wind(0, 24)], {})
    assert weather.check(DAY, DAY, hours(24)) == []
    for start, end in ((hours(-1), hours(24)), (DAY, hours(25))):
        with pytest.raises(InputError, match=r"imf\.dat covers 2010-06-09 23:50 to .* Add a file"):
            weather.check(start, start, end)


def test_a_spin_up_takes_kp_before_the_wind_begins(indices, wind):
    weather = SpaceWeather([wind(0, 24), indices], {})
    (notice,) = weather.check(hours(-72), DAY, hours(24))
    assert "the spin-up takes by, bz and speed from Kp" in notice
    assert potential(weather, -48, -1) == approx(15 + 60 + 12.8)
    assert at(weather, "bz", 0) == -10


def test_beyond_all_files_the_nearest_value_holds(indices, wind):
    assert at(SpaceWeather([wind(0, 24)], {}), "bz", 1000) == -10
    assert at(SpaceWeather([indices], {}), "f107", -1e5, 1e5) == approx(80)


def test_a_short_gap_is_interpolated_and_reported(wind):
    weather = SpaceWeather([wind(0, 24, lambda h: -h, missing=(6, 9))], {"kp": 2, "f107": 100})
    assert at(weather, "bz", 7.5) == approx(-7.5)
    (notice,) = weather.check(DAY, DAY, hours(24))
    assert "1 gap in by, bz and speed filled by interpolation. It lasts 3 hours" in notice
    assert weather.check(hours(10), hours(10), hours(24)) == []


def test_a_long_gap_takes_kp_for_its_own_quantity_or_is_refused(indices, wind):
    path = wind(0, 48, no_speed=(6, 30))
    weather = SpaceWeather([path, indices], {})
    assert at(weather, "speed", 6, 7, 29, 30) == approx([600, 400, 400, 600], abs=0.1)
    assert at(weather, "bz", 18) == -10
    (notice,) = weather.check(DAY, DAY, hours(48))
    assert "1 gap in speed filled from Kp. It lasts 24 hours" in notice
    with pytest.raises(InputError, match=r"speed is missing from 2010-06-10 06:00 .*SW-All"):
        SpaceWeather([path], {}).check(DAY, DAY, hours(48))
    SpaceWeather([path], {"speed": 500}).check(DAY, DAY, hours(48))


def test_equal_rows_far_apart_are_a_steady_wind(tmp_path, indices):
    path = tmp_path / "steady.dat"
    path.write_text(
        "#START\n" + "".join(f"2010 6 {d} 0 0 0 0 0 0 -8 -500 0 0 5 1\n" for d in (9, 12))
    )
    weather = SpaceWeather([path, indices], {})
    assert weather.check(DAY, DAY, hours(24)) == [] and at(weather, "bz", 12) == -8


def test_files_join_in_any_order(indices, wind):
    files = [wind(0, 12, -5, name="a"), wind(12, 24, -9, name="b"), wind(96, 99, name="c"), indices]
    for order in (files, files[::-1]):
        weather = SpaceWeather(order, {})
        assert at(weather, "bz", 6, 18).tolist() == [-5, -9]
        (notice,) = weather.check(DAY, DAY, hours(24))
        assert notice.startswith(f"{files[2]} is not used")
        with pytest.raises(InputError, match="covers"):
            weather.check(DAY, DAY, hours(98))


def test_the_aurora_follows_the_last_hours_wind(wind):
    weather = SpaceWeather([wind(0, 24, lambda h: -10 if h > 12 else 5)], {})
    before, onset, during, after, later = at(weather, "power", 6, 12, 12.5, 13.5, 20)
    assert before == approx(onset, rel=1e-3) and after == approx(later, rel=1e-3)
    assert 1.5 * before < during < after / 1.5


@pytest.fixture(scope="module")
def celestrak(data):
    return SpaceWeather([data / "indices/SW-All.txt"], {})


def test_three_real_sources_agree_on_the_indices(data, celestrak):
    days = np.arange("2003-03-01T20", "2003-09-01", 24, dtype="datetime64[h]")
    for path in ("indices/f107.txt", "solar_wind/omni_2003.asc"):
        other = SpaceWeather([data / path], {})
        assert np.median(abs(other.series("f107", days) - celestrak.series("f107", days))) < 0.1
        assert other.series("f107_mean", days) == approx(celestrak.series("f107_mean", days), abs=1)
    assert other.series("kp", days) == approx(celestrak.series("kp", days))
    # A flare raised this day's reading to 938.6, between days of 142.5 and 166.7.
    assert celestrak.series("f107", np.datetime64("2011-03-07T20")) == approx(154.6)


def test_derived_power_follows_noaas(data, celestrak):
    noaa = SpaceWeather([data / "hemispheric_power/power_2002_nov_dec.txt"], {})
    omni = SpaceWeather([data / "solar_wind/imf20021221.dat"], {})
    for derived, first, last in ((celestrak, "11-01", "12-31"), (omni, "12-21", "12-23")):
        times = np.arange(f"2002-{first}", f"2002-{last}", dtype="datetime64[h]")
        ours, theirs = derived.series("power", times), noaa.series("power", times)
        assert ours.mean() == approx(theirs.mean(), rel=0.25)
        assert 0.7 < np.corrcoef(ours, theirs)[0, 1] < 0.95


def test_the_storm_of_october_2003_from_either_file(data):
    first, start, end = datetime(2003, 10, 26), datetime(2003, 10, 29), datetime(2003, 10, 31)
    fine = SpaceWeather([data / "solar_wind/imf20031029.dat"], {"f107": 267, "kp": 3})
    assert "begins at 2003-10-28 23:59" in fine.check(first, start, end)[0]
    hourly = SpaceWeather([data / "solar_wind/omni_2003.asc"], {})
    (notice,) = hourly.check(first, start, end)
    assert "speed filled from Kp" in notice
    evening = np.arange("2003-10-29T19", "2003-10-29T23", dtype="datetime64[m]")
    assert fine.series("bz", evening).mean() == approx(hourly.series("bz", evening).mean(), abs=3)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("solar_wind/omni_min_oct2003.lst", "SYM-H"),
        ("solar_wind/ae20021221.dat", "geomagnetic index"),
        ("indices/fismflux_daily_2002.dat", "FISM"),
    ],
)
def test_real_files_that_are_no_drivers_are_refused(data, path, message):
    with pytest.raises(InputError, match=message):
        SpaceWeather([data / path], {})


@pytest.mark.parametrize("onset", [hours(6), "2010-06-10T06:00:00Z", "2010-06-10 08:00+02:00"])
def test_a_synthetic_storm_is_great_for_a_day_and_quiet_before_and_after(indices, onset):
    weather, quiet = SpaceWeather([indices], {}, onset), SpaceWeather([], {})
    for name in ("by", "bz", "speed", "power"):
        assert at(weather, name, -50, 6, 43, 500) == approx(at(quiet, name, 0, 0, 0, 0), rel=0.01)
    day = np.arange(7, 30, 1 / 60)
    assert at(weather, "speed", 6.3) > 1400 and at(weather, "bz", *day).mean() < -12
    assert 200 < at(weather, "power", *day).mean() < 330
    assert at(weather, "f107", 12) == 80
    (notice,) = weather.check(DAY, DAY, hours(24))
    assert "synthetic" in notice and "2010-06-10T06:00:00Z" in notice
    assert "misses the storm" in weather.check(DAY, DAY, hours(5))[1]


def test_the_synthetic_storm_fluctuates_as_that_of_october_2003_did(data):
    real = SpaceWeather([data / "solar_wind/imf20031029.dat"], {})
    made = SpaceWeather([], {}, "2003-10-29T06:00")
    times = np.datetime64("2003-10-29T07:00") + np.arange(20 * 60)
    for name in ("by", "bz", "speed"):
        one, other = real.series(name, times), made.series(name, times)
        for lag in (5, 15, 60, 180):
            assert 0.6 < np.std(other[lag:] - other[:-lag]) / np.std(one[lag:] - one[:-lag]) < 1.6


def test_a_synthetic_storm_is_refused_beside_what_it_would_override(wind):
    with pytest.raises(InputError, match=r"storm_onset .* override model.kp and .*imf.dat"):
        SpaceWeather([wind(0, 24)], {"kp": 3}, DAY)
    with pytest.raises(InputError, match=r"storm_onset is 'noon'. Give an ISO time"):
        SpaceWeather([], {}, "noon")
