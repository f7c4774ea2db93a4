from datetime import datetime, timedelta

import cftime
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdaf_py.errors import InputError
from pdaf_py.observations.times import TimeError, decode_times, parse_times


@pytest.mark.parametrize(
    "text",
    [
        "2015-03-17",
        "2015-03-17T00:00:00Z",
        "2015-03-17 00:00",
        "2015-03-17T00",
        "2015-03-17T00:00:00.000000000",
        "2015-03-17T05:30:00+05:30",
        "2015-03-16T19:00:00-0500",
        "2015-03-17 01:00:00 +01",
        "2015-03-17 00:00:00 UTC",
        "2015-03-16T24:00:00",
        "2015/3/17 0:00",
        "20150317T000000Z",
    ],
)
def test_spellings_of_one_instant_give_that_instant(text):
    assert parse_times([text, ""]).tolist() == [datetime(2015, 3, 17), None]
    assert parse_times([text]).tolist() == [datetime(2015, 3, 17)]


@pytest.mark.parametrize(
    "text",
    ["2015-02-29", "2015-03-17T25:00", "2015-03-17T12.5", "2015-03-17 06:00 CET", "15-03-17", "7"],
)
def test_an_impossible_or_unclear_time_is_refused_with_its_index(text):
    with pytest.raises(TimeError) as caught:
        parse_times(["2015-03-17", text])
    assert caught.value.index == 1


@pytest.mark.parametrize(
    ("units", "calendar"),
    [
        ("days since 1950-01-01", "standard"),
        ("seconds since 1970-01-01T00:00:00Z", "gregorian"),
        ("minutes since 2000-1-1 06:30:00 +02:00", "standard"),
        ("hours since 0001-01-01 00:00:0.0", "standard"),
        ("days since 0001-01-01", "proleptic_gregorian"),
        ("days since 1850-01-01 12:00", "noleap"),
        ("hours since 1900-01-01", "all_leap"),
        ("days since 1900-02-30", "360_day"),
    ],
)
@given(st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)))
def test_one_instant_in_any_units_and_calendar_gives_one_time(units, calendar, time):
    time = time.replace(day=min(time.day, 28), microsecond=time.microsecond // 1000 * 1000)
    named = cftime.datetime(*time.timetuple()[:6], time.microsecond, calendar=calendar)
    count = float(cftime.date2num(named, units, calendar))
    assert decode_times([count], units, calendar).tolist() == [time]


def test_julian_dates_and_julian_days_are_real_instants():
    assert decode_times(0, "days since 1917-10-25", "julian") == np.datetime64("1917-11-07")
    j2000 = decode_times(2451545 + 1 / 24, "days since -4713-01-01 12:00", "julian")
    assert j2000 == np.datetime64("2000-01-01T13:00")


def test_an_epoch_may_have_the_one_digit_offset_of_the_cf_conventions():
    time = decode_times(0, "seconds since 1992-10-8 15:15:42.5 -6:00")
    assert time == np.datetime64("1992-10-08T21:15:42.5")


def test_single_precision_noise_is_rounded_away():
    times = decode_times(np.float32(23816 + np.arange(24) / 24), "days since 1950-01-01")
    assert times.tolist() == [datetime(2015, 3, 17) + timedelta(hours=h) for h in range(24)]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_masked_and_non_finite_counts_are_not_times(calendar):
    counts = np.ma.masked_equal([[2, 1e36], [np.nan, np.inf]], 1e36)
    times = decode_times(counts, "days since 2015-03-15", calendar)
    assert times.tolist() == [[datetime(2015, 3, 17), None], [None, None]]


@pytest.mark.parametrize(
    ("count", "units", "calendar", "message"),
    [
        (59, "days since 2015-01-01", "all_leap", "2015-02-29 .* does not exist"),
        (1e36, "days since 2015-01-01", "standard", "outside the years"),
        (-1e6, "days since 2015-01-01", "standard", "outside the years"),
        (1, "days", "standard", "not valid"),
        (1, "months since 2015-01-01", "standard", "not valid"),
        (1, "days since 2015-01-01 00:00 CET", "standard", "not valid"),
        (1, "days since 2015-01-01", "no_leap", "Did you mean 'noleap'"),
    ],
)
def test_what_names_no_real_instant_is_refused(count, units, calendar, message):
    with pytest.raises(InputError, match=message):
        decode_times([count], units, calendar)


@pytest.mark.timeout(10)
def test_a_very_long_time_is_refused_at_once():
    with pytest.raises(TimeError):
        parse_times(["2015-03-17 06" + " " * 100_000 + "x"])
