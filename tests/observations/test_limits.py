"""Input past a limit is refused, and before it has taken the memory that it asks for."""

import gzip
import io
import tracemalloc
import zipfile

import ncompress
import pytest

from pdaf_py import text
from pdaf_py.errors import InputError
from pdaf_py.observations.readers import identify, packing, read_observations

TABLE = b"value\n" + b"1\n" * 1000
ZEROS = bytes(2**22)


def zipped(**members):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "input"


def peak_of_refusal(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"input.*{message}"):
            read_observations(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_zip_of_one_file_is_read_as_that_file(path):
    path.write_bytes(zipped(**{"a.csv": TABLE, "__MACOSX/._a.csv": b"\0"}))
    assert (len(read_observations(path)), identify(path)) == (1000, "CSV table (zip)")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a=TABLE, b=TABLE), "holds 2 files"),
        (zipped(**{"mimetype": b"", "content.xml": b""}), r"\.ods.*save it as \.xlsx or CSV"),
        (b"BZh91AY&SY", "Unpack it first"),
    ],
    ids=["zip", "ods", "bzip2"],
)
def test_other_packings_are_named(path, content, message):
    path.write_bytes(content)
    peak_of_refusal(path, message)


@pytest.mark.parametrize(
    "content",
    [gzip.compress(TABLE), ncompress.compress(TABLE), zipped(a=TABLE)],
    ids=["gzip", "Z", "zip"],
)
def test_the_limit_on_what_a_file_unpacks_to_is_exact(path, monkeypatch, content):
    path.write_bytes(content)
    monkeypatch.setattr(packing, "MAX_UNPACKED_BYTES", len(TABLE))
    assert len(read_observations(path)) == 1000
    monkeypatch.setattr(packing, "MAX_UNPACKED_BYTES", len(TABLE) - 1)
    peak_of_refusal(path, "more than 2,005 bytes")


@pytest.mark.parametrize(
    ("pack", "message"),
    [
        (lambda: gzip.compress(ZEROS), "by its last bytes"),
        (lambda: zipped(a=ZEROS), "unpacks to more"),
        (lambda: zipped(**{"xl/workbook.xml": ZEROS}), "limit for a workbook"),
    ],
)
def test_a_bomb_is_refused_long_before_the_limit_is_unpacked(path, monkeypatch, pack, message):
    monkeypatch.setattr(packing, "MAX_UNPACKED_BYTES", 2**21)
    monkeypatch.setattr(packing, "TRUSTED_BYTES", 2**16)
    path.write_bytes(pack())
    assert peak_of_refusal(path, message) < 2**20


def test_a_bomb_whose_trailer_is_small_is_stopped_by_its_growth(path):
    path.write_bytes(1000 * gzip.compress(ZEROS))
    assert peak_of_refusal(path, "heads for more than 2,147,483,648 bytes") < 2**27


@pytest.mark.parametrize(
    ("size", "message"), [(2**32, "limit for a line"), (2**35, "the limit is")]
)
def test_a_file_of_gigabytes_without_lines_is_not_read(path, size, message):
    with path.open("wb") as file:
        file.write(b"value,")
        file.truncate(size)  # which takes no room on the disk
    assert peak_of_refusal(path, message) < 2**25


def test_a_long_line_further_down_is_refused_with_its_number(path):
    path.write_bytes(TABLE + b"1" * (text.MAX_LINE_BYTES + 1) + b"\n" + TABLE)
    peak_of_refusal(path, "line 1002: .*limit for a line")
