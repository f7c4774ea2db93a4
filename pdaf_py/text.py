"""From a file to its bytes, and from bytes to text, however an editor or spreadsheet saved it."""

import codecs
import stat
from pathlib import Path

from pdaf_py.errors import InputError

UNDECODED = "\N{REPLACEMENT CHARACTER}"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with "\\n" line ends and no mark."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path}: this is a folder. Name a file.")
        if not stat.S_ISREG(mode):
            # A pipe may never end, and only one of several ranks would get its content.
            raise InputError(f"{path}: this is a pipe or a device. Save its content in a file.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the name and the permissions."
        ) from None


def decode(data: bytes, path: Path, *, strict: bool = True) -> str:
    """The text in `data`, as `read_text` gives it; `path` is for messages.

    A legacy code page cannot be told from the bytes, so it is never guessed. Unless `strict`, what
    does not decode becomes `UNDECODED`, for formats in which it may stand in text that nobody uses.
    """
    encoding = _encoding(data)
    try:
        text = _tidy(data.decode(encoding, "strict" if strict else "replace"))
    except UnicodeDecodeError as error:
        line = _tidy(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the byte 0x{data[error.start]:02X} is not "
            f"{encoding.upper()} text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}, line {line}: found a zero byte, so the file is damaged or is not text. "
            "Copy it again, or save it as UTF-8 text."
        )
    return text


def preview(data: bytes, size: int = 1024) -> str:
    """The first `size` bytes as text, for telling formats apart. Binary data keeps its zeros."""
    return _tidy(data[:size].decode(_encoding(data), "replace"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, mostly Latin text in UTF-16 shows by a zero in every second byte.
    even, odd = data[0:256:2], data[1:256:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return "utf-8"


def _tidy(text: str) -> str:
    """Without byte-order marks, the end-of-file character of DOS, or other systems' line ends."""
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
