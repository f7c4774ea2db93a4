import gzip
import warnings
from datetime import datetime, timedelta

import ncompress
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations.readers import identify, read_observations

TEC = np.arange(2 * 2 * 19).reshape(2, 2, 19) + 100  # (map, lat, lon), in 0.1 TECU
RMS = TEC // 10
PACKINGS = {
    "IONEX": bytes,
    "IONEX (gzip)": lambda content: gzip.compress(content, mtime=0),
    "IONEX (Unix compress)": lambda content: ncompress.compress(content),
}


def record(content, label):
    return f"{content:<60}{label}\n"


def ionex(tec=TEC, rms=RMS, *, lon=(-180, 180, 20), clocks=((0, 0), (2, 0)), extra="", end=True):
    """A small file with the latitudes 10 and -10; `extra` goes in the header."""
    lons = "".join(f"{x:6.1f}" for x in lon)
    text = record("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE")
    text += record(f"{len(tec):6}", "# OF MAPS IN FILE")
    text += record("    10.0 -10.0 -20.0", "LAT1 / LAT2 / DLAT")
    text += record(f"  {lons}", "LON1 / LON2 / DLON") + extra + record("", "END OF HEADER")
    for kind, maps in (("TEC", tec), ("RMS", rms)):
        for number, (rows, (hour, minute)) in enumerate(zip(maps, clocks, strict=False), 1):
            text += record(f"{number:6}", f"START OF {kind} MAP")
            text += record(f"  2015     3    17{hour:6}{minute:6}     0", "EPOCH OF CURRENT MAP")
            for lat, row in zip((10, -10), rows, strict=True):
                text += record(f"  {lat:6.1f}{lons} 450.0", "LAT/LON1/LON2/DLON/H")
                for start in range(0, len(row), 16):
                    text += "".join(f"{value:5}" for value in row[start : start + 16]) + "\n"
            text += record(f"{number:6}", f"END OF {kind} MAP")
    return text + record("", "END OF FILE") * end


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "maps.csv"  # The name must not matter.
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(path)

    return read


def assert_whole(table):
    assert_array_equal(table.value, TEC[..., :-1].ravel() / 10)
    assert_array_equal(table.error_std, RMS[..., :-1].ravel() / 10)


def test_each_cell_has_its_time_place_and_line_and_the_meridian_comes_once(read):
    table = read(ionex())
    assert_whole(table)
    assert table.lon.tolist() == list(range(-180, 180, 20)) * 4
    assert table.lat.tolist() == ([10] * 18 + [-10] * 18) * 2
    assert table.time.tolist() == [datetime(2015, 3, 17)] * 36 + [datetime(2015, 3, 17, 2)] * 36
    assert table.row[:19].tolist() == [9] * 16 + [10] * 2 + [12]
    assert set(table.quantity) == {"tec"}
    assert np.isnan(table.vertical).all()


@pytest.mark.parametrize("name", PACKINGS)
def test_compression_is_recognised_by_content(read, tmp_path, name):
    assert_whole(read(PACKINGS[name](ionex().replace("\n", "\r\n").encode())))
    assert identify(tmp_path / "maps.csv") == name


def test_a_regional_grid_keeps_its_last_meridian(read):
    table = read(ionex(lon=(0, 45, 2.5)))
    assert table.lon[:19].tolist() == [2.5 * i for i in range(19)]
    assert_array_equal(table.value, TEC.ravel() / 10)


def test_missing_negative_and_run_together_values_are_read(read):
    tec, rms = TEC.copy(), RMS.copy()
    tec[0, 0, :5] = 9999, -3, 12345, -1234, 0
    rms[0, 0, :3] = 9999, 0, 1
    table = read(ionex(tec, rms))
    assert_array_equal(table.value[:5], [np.nan, -0.3, 1234.5, -123.4, 0])
    assert_array_equal(table.error_std[:3], [np.nan, 0.05, 0.1])


def test_a_negative_rms_is_refused(read):
    with pytest.raises(InputError, match="line 9: error_std is -1"):
        read(ionex(rms=-RMS))


def test_an_exponent_holds_until_the_next_one(read):
    lines = ionex(extra=record("    -2", "EXPONENT")).splitlines(keepends=True)
    lines.insert(11, record("     1", "EXPONENT"))  # before the first map's second latitude
    expected = TEC[..., :-1].ravel() * 10.0
    expected[:18] /= 1000
    assert_array_equal(read("".join(lines)).value, expected)


def test_hour_24_is_the_next_midnight_and_no_last_line_is_needed(read):
    table = read(ionex(clocks=((23, 45), (24, 0)), end=False))
    assert np.unique(table.time).tolist() == [datetime(2015, 3, 17, 23, 45), datetime(2015, 3, 18)]


def test_without_rms_maps_the_errors_are_unknown(read):
    assert np.isnan(read(ionex(rms=[])).error_std).all()


def test_an_end_just_after_the_tec_maps_is_refused_if_rms_is_promised_and_else_warned_of(read):
    with pytest.raises(InputError, match="0 RMS maps"):
        read(ionex(rms=[], end=False, extra=record("TEC/RMS values in 0.1 TECU", "COMMENT")))
    with pytest.warns(AssimilationWarning, match="cut off"):
        assert len(read(ionex(rms=[], end=False))) == 72


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ionex(extra=record("     3", "MAP DIMENSION")), "line 5: the maps are 3-D"),
        (ionex().replace("  101", "  1x1"), "line 9: .* '  1x1'"),
        (ionex().replace("  101", "1  01"), "line 9: .* '1  01'"),
        (ionex().replace("  101", ""), "line 9: expected 16 values"),
        (ionex().replace("   -10.0-180", "   -15.0-180"), "line 11: expected latitude -10"),
        (ionex(lon=(-180, 180, 0)), "line 4: expected a first and a last"),
        (ionex(clocks=((2, 0), (2, 0))), "times must increase"),
        (ionex(clocks=((0, 0), (25, 0))), "expected year, month"),
        (ionex(rms=RMS[:1]), "announces 2 maps but the file holds 1 RMS"),
        (ionex() * 2, "follows END OF FILE"),
    ],
    ids=lambda argument: argument[:30],
)
def test_a_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=rf"maps\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("name", PACKINGS)
def test_a_cut_at_any_byte_is_refused_unless_nothing_is_lost(read, name):
    content = PACKINGS[name](ionex(extra=record("TEC/RMS values", "COMMENT")).encode())
    accepted = 0
    for size in range(len(content)):
        try:
            assert_whole(read(content[:size]))
            accepted += 1
        except InputError as error:
            assert "maps.csv" in str(error)
    assert accepted <= len(record("", "END OF FILE")) + 1


@pytest.mark.parametrize("name", PACKINGS)
@settings(max_examples=200)
@given(st.data())
def test_a_corrupted_file_gives_a_table_or_an_input_error(read, name, draws):
    content = bytearray(PACKINGS[name](ionex().encode()))
    for _ in range(draws.draw(st.integers(1, 3))):
        start = draws.draw(st.integers(0, len(content)))
        patch = st.binary(max_size=4) | st.text("0159 -.e\n", max_size=6).map(str.encode)
        content[start : start + draws.draw(st.integers(0, 6))] = draws.draw(patch)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            read(bytes(content))
    except InputError as error:
        assert "maps.csv" in str(error)


@pytest.mark.timeout(10)
def test_a_header_that_claims_a_billion_cells_in_a_million_maps_costs_nothing(read):
    text = ionex().replace("    10.0 -10.0 -20.0", "    90.0 -90.0-0.005", 1)
    text = text.replace("-180.0 180.0  20.0", "-180.0 180.0  0.01", 1).replace(
        "     2 ", "999999 ", 1
    )
    with pytest.raises(InputError, match="line 8: expected latitude 90"):
        read(text)


def test_real_files_agree_with_their_numbers_split_at_blanks(data):
    paths = sorted((data / "ionex").iterdir())
    assert paths
    for path in paths:
        unpack = {".Z": ncompress.decompress, ".gz": gzip.decompress}.get(path.suffix, bytes)
        header, body = unpack(path.read_bytes()).decode().split("END OF HEADER")
        said = {line[60:].strip(): line[:60].split() for line in header.splitlines()}
        maps, step = int(said["# OF MAPS IN FILE"][0]), int(said["INTERVAL"][0])
        start = datetime(*map(int, said["EPOCH OF FIRST MAP"]))
        words = " ".join(line for line in body.splitlines() if "A" not in line and "E" not in line)
        tec, rms = np.array(words.split(), int).reshape(2, maps, 71, 73)[..., :72].reshape(2, -1)
        time, lat, lon = np.indices((maps, 71, 72)).reshape(3, -1)

        table = read_observations(path)
        assert_array_equal(table.value, tec / 10)
        assert_array_equal(table.error_std, np.maximum(rms / 10, 0.05))
        assert_array_equal(table.lon, -180 + 5 * lon)
        assert_array_equal(table.lat, 87.5 - 2.5 * lat)
        assert table.time.tolist() == [start + timedelta(seconds=step * i) for i in time.tolist()]
