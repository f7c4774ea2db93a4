"""The readers of driver files, on small files of each format."""

import gzip
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pdaf_models.ionosphere.weather import SpaceWeather
from pdaf_py import InputError

NAMES = ("f107", "f107_mean", "kp", "ap", "by", "bz", "speed", "power")
KP = " 10 23 37 50 63 77 90  0 350   4   9  22  48  94 179 400   0  95 1.9 8 100"
TEXT = f"""DATATYPE CssiSpaceWeather
# yy mm dd BSRN ND Kp
BEGIN OBSERVED
2000 01 01 2272  7{KP} 116.0 0 140.0 141.0 120.0 145.0 146.0
2000 01 02 2272  8{KP} 126.0 0 141.0 142.0 130.0 146.0 147.0
END OBSERVED
NUM_DAILY_PREDICTED_POINTS 1
BEGIN DAILY_PREDICTED
2000 01 03 2272  9{KP} 136.0   142.0 143.0 140.0 147.0 148.0
END DAILY_PREDICTED
BEGIN MONTHLY_PREDICTED
2000 02 01 2273 11{" " * 70} 100 156.0   143.0 144.0 160.0 148.0 149.0
END MONTHLY_PREDICTED
"""
CSV = """DATE,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,F10.7_OBS,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,ISN
2000-01-01,10,23,37,50,63,77,90,0,120.0,OBS,145.0,100
2000-01-02,10,23,37,50,63,77,90,0,130.0,INT,146.0,100
2000-01-03,10,23,37,50,63,77,90,0,140.0,PRD,147.0,100
2000-02-01,,,,,,,,,160.0,PRM,148.0,100
"""
FLUX = """#Element: adjusted
#Missing value: 1.0E33
2000-01-01 00:00  100.0    ''   ''
2000-01-02 00:00  1.0E33    ''   ''
2000-01-03 00:00  110.0    ''   ''
"""
IMF = """Any text
#START
2000 1 1 0 0 0 0    1.0  2.0 -3.0  -400.0  0.0   0.0 5.0 1e5
2000 1 1 0 0 40 500 1.0  4.0 -5.0  -480.0  0.0 140.0 5.0 1e5
2000 1 1 0 2 0 0    1.0  6.0 -7.0  -600.0  0.0   0.0 5.0 1e5
"""
PAGE = """<HTML><B>Listing for omni_min data</B><hr><pre>Selected parameters:
 1 BZ, nT (GSM)
 2 RMS_BZ_GSE, nT
 3 Vx Velocity,km/s
 4 BY, nT (GSM)

YYYY DOY HR MN      1       2       3       4
2000   1  0  0   -2.00    0.50  -400.0    1.00
2000   1  0  1 9999.99 9999.99 99999.9 9999.99
2000   1  0  2   -4.00    0.50  -500.0    3.00
</pre><hr>
Contact somebody
"""
OLD_POWER = """# NOAA-12(S)  10031     9.0  4    .914
2000
NOAA-14(S)3652355    10.0  4    .875
NOAA-15(N)  10255    20.0  6   1.220
NOAA-14(S)  10555    40.0  7    .900
"""
NEW_POWER = """:Data_list: power_2000.txt
1999-12-31 23:55:00 NOAA-14 (S)  4  10.00   0.87
2000-01-01 02:55:00 METP-02 (N)  6  20.00   1.22
2000-01-01 03:00:00 NOAA-16 (S)  1   0.00   1.92
2000-01-01 05:55:00 NOAA-14 (S)  7  40.00   0.90
"""


def record(width, *rows):
    """OMNI's rows, from their words by the numbers that NASA's description gives them."""
    return "".join(
        " ".join(str(row.get(word, 7)) for word in range(1, width + 1)) + "\n" for row in rows
    )


HOURLY = record(
    55,
    {1: 2000, 2: 1, 3: 0, 16: 2.0, 17: -3.0, 25: "450.", 39: 47, 51: 100.0},
    {1: 2000, 2: 1, 3: 1, 16: 999.9, 17: 999.9, 25: "9999.", 39: 99, 51: 999.9},
    {1: 2000, 2: 1, 3: 2, 16: 4.0, 17: -5.0, 25: "550.", 39: 47, 51: 100.0},
)
SAMPLES = {
    "text": TEXT,
    "csv": CSV,
    "flux": FLUX,
    "imf": IMF,
    "page": PAGE,
    "hourly": HOURLY,
    "old power": OLD_POWER,
    "new power": NEW_POWER,
}


@pytest.fixture
def read(tmp_path):
    def read(text, name="drivers.dat"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return SpaceWeather([tmp_path / name], {})

    return read


def at(weather, name, *times):
    return weather.series(name, np.array(times, "datetime64[ms]")).tolist()


@pytest.mark.parametrize("text", [TEXT, CSV], ids=["text", "csv"])
def test_celestrak_gives_the_observed_flux_at_local_noon_and_kp_in_thirds(read, text):
    weather = read(text)
    assert at(weather, "f107", "2000-01-01T20", "2000-01-02T08") == [120, 125]
    assert at(weather, "f107_mean", "2000-01-02T20", "2000-02-01T20") == [146, 148]
    middles = ("2000-01-01T04:30", "2000-01-01T07:30", "2000-01-01T19:30")
    assert at(weather, "kp", *middles) == approx([7 / 3, 11 / 3, 9])
    assert at(weather, "ap", *middles) == approx([9, 22, 400])


@pytest.mark.parametrize("text", [TEXT, CSV], ids=["text", "csv"])
def test_predictions_are_called_so_only_when_used(read, text):
    start = datetime(2000, 1, 1)
    assert read(text).check(start, start, datetime(2000, 1, 2, 12)) == []
    (notice,) = read(text).check(start, start, datetime(2000, 1, 3, 12))
    assert "from 2000-01-03 on" in notice and "predictions, not observations" in notice
    with pytest.raises(InputError, match=r"to 2000-01-04 00:00 for kp.*model\.kp"):
        read(text).check(start, start, datetime(2000, 1, 20))


def test_a_spreadsheets_csv_reads_alike(read):
    rows = [line.split(",")[::-1] for line in CSV.splitlines()]
    saved = [";".join(rows[0]), *(";".join(row).replace(".", ",") for row in rows[1:])]
    assert at(read("\r\n".join(saved).encode("utf-16")), "f107", "2000-01-02T08") == [125]


@pytest.mark.parametrize("form", ["%d.%m.%Y", "%m/%d/%Y 0:00", "%m/%d/%y", "%d-%b-%y", ""])
def test_dates_that_a_spreadsheet_rewrote_are_told_by_their_daily_steps(read, form):
    text = CSV
    for serial, day in ((36526, "01-01"), (36527, "01-02"), (36528, "01-03"), (36557, "02-01")):
        written = datetime.fromisoformat(f"2000-{day}").strftime(form) or str(serial)
        text = text.replace(f"2000-{day}", written)
    days = [f"2000-01-0{day}T20" for day in (1, 2, 3)]
    assert at(read(text), "f107", *days) == approx([120, 130, 140])


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ",")])
@pytest.mark.parametrize("kind", ["imf", "hourly"])
def test_columns_that_a_spreadsheet_saved_read_alike(read, kind, separator, mark):
    lines = [separator.join([*line.split(), ""]) for line in SAMPLES[kind].splitlines()]
    saved = "Größe\r\n" * (kind == "imf") + "\r\n".join(lines).replace(".", mark) + "\r\n"
    times = ("2000-01-01T00:01", "2000-01-01T02:30")
    expected = at(read(SAMPLES[kind]), "bz", *times)
    assert at(read(saved.encode("cp1252")), "bz", *times) == approx(expected)


def test_adjusted_flux_is_brought_to_the_earth(read):
    # At perihelion the Earth is 0.9833 AU from the Sun.
    expected = np.array([100, 105, 110]) / 0.9833**2
    days = ("2000-01-01T20", "2000-01-02T20", "2000-01-03T20")
    assert at(read(FLUX), "f107", *days) == approx(expected, rel=2e-4)
    assert at(read(FLUX.replace("adjusted", "observed radio flux")), "f107", days[0]) == [100]


def test_the_mean_is_centred_and_leaves_out_a_radio_burst(read):
    days = np.datetime64("2000-01-01") + np.arange(101)
    flux = 100.0 + np.arange(101)
    flux[50] = 480
    rows = "".join(f"{day} 00:00 {value}\n" for day, value in zip(days, flux, strict=True))
    weather = read("#Element: observed radio flux\n" + rows)
    assert (
        at(weather, "f107", "2000-02-20T20") == at(weather, "f107_mean", "2000-02-20T20") == [150]
    )
    notices = weather.check(datetime(2000, 2, 1), datetime(2000, 2, 20), datetime(2000, 2, 21))
    assert "radio burst" in str(notices) and "fewer than 81 days" in str(notices)


def test_an_imf_file_keeps_its_milliseconds_and_its_delay(read):
    for head, time in (("", "00:00:40.5"), ("#TIMEDELAY\n3600.0  seconds\n", "01:00:40.5")):
        values = [at(read(head + IMF), name, f"2000-01-01T{time}")[0] for name in NAMES[4:7]]
        assert values == approx([4, -5, 500])


def test_named_columns_of_an_imf_file_are_followed(read):
    assert at(read("#VAR\nbx bz by ux uy uz n T\n" + IMF), "bz", "2000-01-01") == [2]


def test_gse_is_turned_as_omni_turns_it(read):
    # OMNI's hour from 20:00 on 1 January 2000 is (5.3, -1.0) in GSE and (5.4, 0.3) in GSM.
    weather = read("#COOR\nGSE\n#START\n2000 1 1 20 30 0 0 -2.7 5.3 -1.0 -720 0 0 2 2e5\n")
    assert at(weather, "by", "2000-01-01T20:30") == approx([5.4], abs=0.07)
    assert at(weather, "bz", "2000-01-01T20:30") == approx([0.3], abs=0.07)


def test_gse_without_bx_is_turned_by_the_legend_beside_it(read, tmp_path):
    legend = tmp_path / "omni_header.txt"
    legend.write_text("1 YEAR I4\n2 DOY I4\n3 Hour I3\n4 BY nT (GSE) F6.1\n5 BZ nT (GSE) F6.1\n")
    alone = read("2000   1 20   5.3  -1.0\n", "omni.asc")
    for weather in (alone, SpaceWeather([legend, tmp_path / "omni.asc"], {})):
        assert at(weather, "bz", "2000-01-01T20:30") == approx([0.3], abs=0.07)
    with pytest.raises(InputError, match="List the data file"):
        SpaceWeather([legend], {})


def test_an_absurd_value_is_left_out_and_reported(read):
    weather = read(IMF.replace("-5.0", "-5e3"))
    assert at(weather, "bz", "2000-01-01T00:01") == approx([-5])
    start = datetime(2000, 1, 1)
    notices = weather.check(start, start, datetime(2000, 1, 1, 0, 2))
    assert "1 value of bz left out as beyond -150 to 150 nT" in str(notices)


def test_omniwebs_page_is_read_by_its_legend_at_the_middle_of_each_average(read):
    values = [at(read(PAGE), name, "2000-01-01T00:01:30")[0] for name in NAMES[4:7]]
    assert values == approx([2, -3, 450])


def test_the_whole_hourly_record_gives_wind_and_indices(read):
    values = [at(read(HOURLY), name, "2000-01-01T01:30")[0] for name in NAMES[:7]]
    assert values == approx([103.4, 103.4, 14 / 3, 39, 3, -4, 500], rel=1e-3)


@pytest.mark.parametrize(("width", "step", "middle"), [(46, 1, "01:00"), (49, 5, "05:00")])
def test_the_whole_records_of_minutes_are_read(read, width, step, middle):
    first = {1: 2000, 2: 1, 3: 0, 4: 0, 18: 2.0, 19: -3.0, 22: 999.9}
    weather = read(record(width, first, first | {4: step, 19: -5.0}))
    assert [at(weather, n, f"2000-01-01T00:{middle}")[0] for n in NAMES[4:7]] == [2, -4, 999.9]


@pytest.mark.parametrize("text", [OLD_POWER, NEW_POWER], ids=["old", "new"])
def test_both_layouts_of_power_cross_the_new_year(read, text):
    times = ("1999-12-31T23:55", "2000-01-01T02:55", "2000-01-01T05:55")
    assert at(read(text), "power", *times) == approx([10, 20, 40])


def test_power_is_smoothed_over_satellites_and_resists_one_wild_pass(read):
    times = np.datetime64("2010-01-01T00:00:00") + 600 * np.arange(72)
    power = np.resize([15.0, 25.0], 72)
    power[50] = 500
    weather = read(
        "".join(f"{t} NOAA-15 (N) 6 {p} 1.0\n" for t, p in zip(times, power, strict=True))
    )
    assert weather.series("power", times[12:36]) == approx(20, abs=0.1)
    assert 22 < weather.series("power", times).max() < 30


REFUSED = [
    (TEXT.replace("130.0", "13O.0"), "line 5: expected a number but found '13O.0'"),
    (TEXT[: TEXT.index(" 146.0 147.0")], "line 5: expected 33 numbers but found 31"),
    (TEXT.replace("2000 01 02", "2000 02 30"), "line 5: expected a day from 1 to 29"),
    (TEXT.replace("2000 01 02", "2000 01 01"), "line 5: line 4 has other values"),
    (CSV.replace("2000-01-02", "1/2/2000"), "line 3: expected a date written as"),
    (CSV[: CSV.index("2000-01-02")].replace("2000-01-01", "3/4/2000"), "order of day and month"),
    (CSV.replace(",23,", ",2.3,"), "line 2: Kp has decimals"),
    ("#COOR\nHGI\n" + IMF, "line 2: expected GSE or GSM"),
    (IMF + IMF, "line 7: #START follows #START"),
    (PAGE[: PAGE.index("00\n</pre>")], "line 10: the file is cut off"),
    (PAGE.replace("BZ, nT (GSM", "BZ, nT (GSE").replace("BY, nT (GSM)", "AE"), "takes both"),
    (PAGE.replace("BZ, nT", "AE").replace("BY, nT", "AL").replace("Vx", "AU"), "none of its col"),
    (OLD_POWER.replace("2000\n", ""), "line 2: expected a line that holds the year"),
    (FLUX.replace("100.0", "1e-20").replace("110.0", "1e-20"), "missing or impossible"),
    ("2003 301  0  0   -20\n2003 301  0  1   -20\n", "SYM-H.*drivers.fmt"),
    ("<year> <SME (nT)>\n2002 12 21 00 00 00 616.74\n", "geomagnetic index"),
    ("#START\n2002 1 1 0 0 0" + " 1e-3" * 59, "EUV spectrum"),
    ("Dear reader", "no known format"),
    ("\n", "empty"),
    (gzip.compress(IMF.encode()), "Unpack it"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_bad_file_is_refused_with_its_name_and_line(read, text, message):
    with pytest.raises(InputError, match=rf"^driver_files: .*drivers\.dat.*{message}"):
        read(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
@given(st.data())
def test_a_corrupted_file_gives_finite_drivers_or_an_input_error(read, kind, draws):
    text = SAMPLES[kind]
    start = draws.draw(st.integers(0, len(text)))
    stop = start + draws.draw(st.sampled_from([0, 1, 2, 5, 60, len(text)]))
    junk = st.sampled_from(
        ["", " ", "\n", "nan", "inf", "1e308", "-", "9", "0", ",", '"', "#", "²"]
    )
    try:
        weather = read(text[:start] + draws.draw(junk) + text[stop:])
        for name in NAMES:
            assert np.isfinite(at(weather, name, "1900", "2000-01-01T00:01", "2100")).all()
        weather.check(datetime(1999, 12, 30), datetime(2000, 1, 1), datetime(2000, 1, 1, 0, 1))
    except InputError as error:
        assert "drivers.dat" in str(error)
