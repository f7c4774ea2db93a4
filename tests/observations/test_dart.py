import re
import struct
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import damage
from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations.dart_writer import write_sequence
from pdaf_py.observations.readers import identify, read_observations
from pdaf_py.observations.readers.netcdf.results import Outcome
from pdaf_py.observations.table import ObservationTable

# In time, the order is 3, 1, 2. Day 134,774 is 1970-01-01.
TEXT = """ obs_sequence
obs_kind_definitions
 3
 4 GPSRO_REFRACTIVITY
 10 ARGO_TEMPERATURE
 68 ACARS_TEMPERATURE
 num_copies: 2 num_qc: 2
 num_obs: 3 max_num_obs: 3
truth
NCEP BUFR observation
NCEP QC index
DART quality control
 first: 3 last: 2
 OBS 1
 7.0
 2.5D+002
 4.0
 0.0
 3 2 -1
obdef
loc3d
 3.141592653589793 -0.5235987755982988 25000.0 2
kind
 68
 60 134774
 4.0
 OBS 2
 7.0
 -888888.0
 0.0
 4.0
 1 -1 -1
obdef
loc3d
 0.0 1.570796326794897 2600.0 3
kind
 4
gpsroref 1
 0.0 0.0 0.0 0.0 0.0 0.0 GPSREF
 0 134775
 0.0
 OBS 3
 7.0
 1.5-101
 3.0
 7.0
 -1 1 -1
obdef
loc3d
 0.0 0.0 30.0 3
kind
 10
external_FO 1 1
 17.7
 0 134774
 0.2500
"""
WIDE = re.sub(r"(?m)^ (\d\.\d+)$", lambda found: f"{float(found[1]):24.15E}", TEXT)


def fortran(order="<", real="d"):
    """TEXT as unformatted records."""

    def record(form, *values):
        mark = struct.pack(order + "i", struct.calcsize(order + form.replace("r", real)))
        return mark + struct.pack(order + form.replace("r", real), *values) + mark

    def observation(numbers, links, place, kind, metadata, time, variance):
        front = [record("r", number) for number in numbers]
        front += [record("3i", *links), record("3ri", *place), record("i", kind), *metadata]
        return b"".join([*front, record("2i", *time), record("r", variance)])

    types = {4: b"GPSRO_REFRACTIVITY", 10: b"ARGO_TEMPERATURE", 68: b"ACARS_TEMPERATURE"}
    names = b"truth", b"NCEP BUFR observation", b"NCEP QC index", b"DART quality control"
    ray = [record("i", 1), record("6r6s", *[0] * 6, b"GPSREF")]
    priors = [record("2i", 1, -2), record("r", 17.7)]  # as long as a time and a variance
    parts = [
        record("12s", b"obs_sequence") + record("20s", b"obs_type_definitions") + record("i", 3),
        *(record("i31s", number, name.ljust(31)) for number, name in types.items()),
        record("4i", 2, 2, 3, 3),
        *(record("64s", name.ljust(64)) for name in names),
        record("2i", 3, 2),
        observation(
            (7, 250, 4, 0), (3, 2, -1), (np.pi, -np.pi / 6, 25e3, 2), 68, [], (60, 134774), 4
        ),
        observation(
            (7, -888888, 0, 4), (1, -1, -1), (0, np.pi / 2, 2600, 3), 4, ray, (0, 134775), 0
        ),
        observation((7, 1.5e-101, 3, 7), (-1, 1, -1), (0, 0, 30, 3), 10, priors, (0, 134774), 0.25),
    ]
    return b"".join(parts)


@pytest.fixture
def read(tmp_path):
    def run(content):
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(tmp_path / "in")

    return run


def assert_same(table, other, names=("lon", "lat", "vertical", "value", "error_std")):
    for name in names:
        assert_allclose(getattr(table, name), getattr(other, name), rtol=1e-12, atol=1e-11)
    for name in ("time", "quantity", "units", "vertical_units", "flagged"):
        assert_array_equal(getattr(table, name), getattr(other, name))


@pytest.mark.parametrize(
    "content",
    [TEXT, TEXT.replace("\n", "\r\n"), WIDE.rstrip(), fortran(), fortran(">"), fortran(">", "f")],
    ids=["text", "windows", "no last break", "little", "big", "single"],
)
def test_each_form_gives_the_rows_in_the_order_of_the_list(read, content):
    table = read(content)
    assert table.quantity.tolist() == [
        "ARGO_TEMPERATURE",
        "ACARS_TEMPERATURE",
        "GPSRO_REFRACTIVITY",
    ]
    assert table.time.astype("datetime64[s]").astype(int).tolist() == [0, 60, 86_400]
    assert_allclose(table.value, [1.5e-101, 250, np.nan], atol=1e-100)
    assert_array_equal(table.error_std, [0.5, 2, np.nan])
    assert_allclose([table.lon, table.lat], [[0, 180, 0], [0, -30, 90]], rtol=1e-7)
    assert table.vertical.tolist() == [30, 25_000, 2600]
    assert table.vertical_units.tolist() == ["m down", "Pa", "m up"]
    assert table.units.tolist() == ["degC", "K", ""]
    assert table.flagged.tolist() == [False, True, False]
    assert table.row.tolist() == ([42, 14, 27] if isinstance(content, str) else [3, 1, 2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 1 -1 -1", " 1 3 -1", "runs in a circle"),
        (" 3 2 -1", " 3 -1 -1", "line 14: .* ends before OBS 2"),
        (" 3 2 -1", " 3 9 -1", "line 14: the next observation is said to be 9"),
        ("num_obs: 3 ", "num_obs: 4000000000 ", "4,000,000,000 observations.*50,000,000"),
        ("num_copies: 2", "num_copies: 2000000000", "2,000,000,000 copies.*20,000"),
        ("num_obs: 3 ", "num_obs: 4 ", "announces 4 observations, and it holds 3"),
        ("kind\n 68", "kind\n 69", "line 14: the type 69"),
        ("25000.0 2", "25000.0 7", "line 14: 7 is no type of vertical"),
        ("2.5D+002", "*******", r"line 14: .*'\*+' in place of a number"),
        (" 2.5D+002\n", "", "line 14: .* 4 lines of copies"),
        (" 0.2500", " 0.0", "line 42: error_std is 0"),
        (" 0.2500", " -4.0", "line 42: error_std is -2"),
        (" 60 134774", " 99999 134774", "line 14: .* second 99999"),
        ("BUFR observation", "BUFR", "unclear which was observed"),
        ("loc3d", "loc2s", "locations are loc2s"),
    ],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_a_binary_file_has_records_and_not_lines(read):
    with pytest.raises(InputError, match="record 3: error_std is 0"):
        read(fortran().replace(struct.pack("<d", 0.25), bytes(8)))


def test_what_the_list_does_not_reach_is_left_out_with_a_warning(read):
    with pytest.warns(AssimilationWarning, match="1 of its observations"):
        assert read(TEXT.replace("first: 3", "first: 1")).row.tolist() == [14, 27]


@pytest.mark.parametrize("whole", [WIDE.rstrip().encode(), fortran()], ids=["text", "binary"])
def test_a_cut_or_damaged_file_raises_only_our_error(read, tmp_path, whole):
    @given(damage.SHARE, damage.EDITS)
    def check(share, edits):
        with pytest.raises(InputError):
            read(whole[: int(share * len(whole))])
        damage.read_or_refuse(tmp_path / "in", whole, edits)

    check()
    for missing in range(1, 70):
        with pytest.raises(InputError):
            read(whole[:-missing])


@pytest.mark.parametrize("binary", [False, True])
def test_what_is_written_reads_back(read, tmp_path, binary):
    out = tmp_path / "out"
    line = ObservationTable.of([1, 2], lon=[0.5, 0.25], quantity="X", time="2000-01-01")
    plane = ObservationTable.of([1], lon=4e5, lat=-3e5, quantity="X", time="2000-01-01")
    for table in (read(TEXT)[:2], line, plane, line[:0]):
        write_sequence(table, out, binary=binary)
        assert_same(read_observations(out), table)
        assert ("binary" in identify(out)) == binary


def test_rows_are_written_in_the_units_and_coordinates_of_their_types(tmp_path):
    table = ObservationTable.of(
        [283.15, 10, 5, 1],
        lon=[-90, 0, 0, np.nan],
        lat=30,
        vertical=[10_000, 500, 2, 0],
        vertical_units=["dbar", "hPa", "km down", ""],
        quantity=["temp", "t", "rock", "rock"],
        units=["K", "degC", "", ""],
    )
    types = {"temp": "FLOAT_TEMPERATURE", "t": "radiosonde_temperature"}
    assert write_sequence(table, tmp_path / "out", types=types) == 3
    back = read_observations(tmp_path / "out")
    assert_allclose([back.value, back.lon], [[10, 283.15, 5], [270, 0, 0]])
    assert_allclose(back.vertical, [9712.653, 50_000, -2000], atol=2)  # UNESCO 1983's check value
    assert back.vertical_units.tolist() == ["m down", "Pa", "m up"]


def test_fates_become_dart_s_codes(tmp_path):
    codes = {"used": 0, "verified": 1, "land": 4, "merged": 5, "flagged": 6, "outlier": 7}
    names = "forecast_mean", "analysis_mean", "forecast_spread", "analysis_spread"
    estimates = {name: np.full(8, 10.0 + i) for i, name in enumerate(names)}
    estimates["analysis_mean"][-1] = np.nan
    outcome = Outcome(np.array([*codes, "withheld", "used"]), estimates, spherical=True)
    write_sequence(ObservationTable.of([9] * 8, lon=0, lat=0), tmp_path / "out", outcome=outcome)
    records = numbers_of(tmp_path / "out", 7)
    assert records[0].tolist() == [9, 10, 11, 12, 13, 0, 0] and records[-1, 2] == -888888
    assert records[:, -1].tolist() == [*codes.values(), 2]


def numbers_of(path, count):
    """The first lines of each record."""
    records = re.split(r"OBS +\d+\n", Path(path).read_text())[1:]
    return np.array([record.split("\n")[:count] for record in records], float)


def test_a_run_becomes_an_obs_seq_final(pdaf):
    pdaf("run", "lorenz96", "--out", "out", set=["cycles=2", "burn_in=0"])
    pdaf(
        "obs", "out/observations.nc", "--to", "obs_seq.final", "--dart-type", "x=RAW_STATE_VARIABLE"
    )
    text, numbers = Path("obs_seq.final").read_text(), numbers_of("obs_seq.final", 7)
    assert "1 RAW_STATE_VARIABLE\n" in text and "loc1d" in text and not numbers[:, 5:].any()
    names = text[text.index("observation\n") :].split("\n")
    with netCDF4.Dataset("out/observations.nc") as file:
        assert_array_equal(numbers[:, names.index("observation")], file["value"][:])
        assert_array_equal(numbers[:, names.index("prior ensemble mean")], file["forecast_mean"][:])
        spread = numbers[:, names.index("posterior ensemble spread")]
        assert_array_equal(spread, file["analysis_spread"][:])


def test_the_command_counts_flagged_rows_and_leaves_them_out_of_a_table(pdaf):
    Path("in").write_text(TEXT)
    out = " ".join(pdaf("obs", "in", "--to", "obs_seq.csv").out.split())
    assert "ACARS_TEMPERATURE 1 250 to 250 2 to 2 K 1 " in out and "left out 1 flagged" in out
    lines = Path("obs_seq.csv").read_text().splitlines()
    assert lines[0].endswith("error_std,units,vertical_units") and len(lines) == 3
    assert lines[1].endswith('0.5,degC,"m down"')
    pdaf("obs", "in", "--to", "obs_seq.bin", "--quantity", "argo_temperature")
    assert identify(Path("obs_seq.bin")) == "binary DART obs_seq"
    assert read_observations(Path("obs_seq.bin")).quantity.tolist() == ["ARGO_TEMPERATURE"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--decimal ,", "`decimal` is for tables"),
        ("--dates never", "--dates: 'never' is unknown"),
        ("--format dart", "Add --to"),
        ("--quantity ARGO_TEMP", "Did you mean 'ARGO_TEMPERATURE'"),
        ("--to x.csv --dart-type a=B", "is for writing DART's files"),
        ("--to x --format dart --dart-type a=B", "has no quantity 'a'"),
        (f"--to obs_seq --dart-type ARGO_TEMPERATURE={'T' * 32}", "at most 31 letters"),
    ],
)
def test_an_option_without_effect_is_refused(pdaf, options, message):
    Path("in").write_text(TEXT)
    assert message in pdaf("obs", "in", *options.split(), status=2).err
    assert [path.name for path in Path().iterdir()] == ["in"]


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("champ_obs_seq.out", 4),
        ("gnd_gps_vtec_obs_seq.out", 2),
        ("lorenz_63_obs_seq.final", 600),
        ("lorenz_63_obs_seq.out", 600),
        ("obs_seq.1d.final", 40),
        ("obs_seq.final.ascii.medium", 1001),
        ("obs_seq.final.ascii.small", 10),
        ("roms_ucla_obs_seq.out", 5245),
    ],
)
def test_real_files_have_their_values_and_variances_on_the_lines_round_each_obs(data, name, count):
    table = read_observations(data / "dart" / name)
    lines = [*(data / "dart" / name).read_text().splitlines(), " OBS"]
    starts = [number for number, line in enumerate(lines) if line.startswith(" OBS")]
    assert len(table) == count and (np.diff(table.time) >= 0).all()
    table = table[table.row.argsort()]
    assert table.value.tolist() == [float(lines[start + 1]) for start in starts[:-1]]
    assert_allclose(table.error_std**2, [float(lines[start - 1]) for start in starts[1:]])


def test_real_files_agree_with_the_same_observations_in_other_formats(data):
    def read(name):
        return read_observations(data / name)

    assert_same(read("dart/obs_seq.final.binary.small"), read("dart/obs_seq.final.ascii.small"))
    roms, dart = read("model_output/wc13_obs.nc"), read("dart/roms_ucla_obs_seq.out")
    roms, dart = (
        t[np.lexsort([t.value.round(8), t.time])] for t in (roms[roms.quantity != "zeta"], dart)
    )
    assert_allclose(np.sort(roms.lon % 360), np.sort(dart.lon))
    assert_allclose(roms.value, dart.value)
    assert np.abs(roms.time - dart.time).max() <= np.timedelta64(1, "s")
    tec, madrigal = read("dart/gnd_gps_vtec_obs_seq.out"), read("isr/gps021201g.002.txt")
    assert_allclose([tec.lon, tec.lat, tec.value], [madrigal.lon, madrigal.lat, madrigal.value])
