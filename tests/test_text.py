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


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT + "# 5 °C \N{EN DASH} Größe, €\n", "cp1252"),
        ('# Температура поверхности моря за март\nlabel = "Температура воды"\n', "cp1251"),
        ('# 三月の海面水温の観測データです\nlabel = "海面の水温"\n', "cp932"),
    ],
)
def test_a_windows_code_page_gives_the_same_text(tmp_path, text, encoding):
    path = tmp_path / "a.toml"
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == text


def test_lines_in_utf8_stay_so_beside_those_in_a_code_page(tmp_path):
    path = tmp_path / "a.toml"
    path.write_bytes(TEXT.encode() + TEXT.encode("cp1252"))
    assert read_text(path) == 2 * TEXT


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
