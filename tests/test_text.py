import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdaf_py.errors import InputError
from pdaf_py.text import read_text

TEXT = 'name = "Tromsø"\nseed = 1\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_unicode_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    path = tmp_path / "a.toml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    path = tmp_path / "a.toml"
    path.write_bytes(("\n" + TEXT).encode("cp1252"))
    with pytest.raises(InputError, match=r"a\.toml, line 2: the byte 0xF8 .* as UTF-8"):
        read_text(path)


def test_a_missing_file_a_folder_and_a_pipe_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("absent", "no such file"), (".", "folder"), ("pipe", "a pipe")]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xff\xfe\0\0"]), st.binary())
def test_any_bytes_give_clean_text_or_an_input_error(tmp_path, mark, content):
    path = tmp_path / "a"
    path.write_bytes(mark + content)
    try:
        text = read_text(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert not {"\0", "\r"} & set(text)
