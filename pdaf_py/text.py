"""From a file to its bytes, and from bytes to text, however an editor or spreadsheet saved it."""

import codecs
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from pdaf_py.errors import InputError

MAX_TEXT_BYTES = 2**30
MAX_LINE_BYTES = 2**24

_PIECE_BYTES = 2**18
_SAMPLE_BYTES = 2**14
_LINE_END = re.compile(rb"\r\n?|\n")
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def read_text(path: Path) -> str:
    """The text of a file in Unicode or a Windows code page, with "\\n" line ends and no mark."""
    return "".join(pieces(read_bytes(path), path))


def read_bytes(path: Path, most: int = MAX_TEXT_BYTES) -> bytes:
    """The content of an ordinary file of at most `most` bytes."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder. Name a file.")
        if not stat.S_ISREG(status.st_mode):
            # A pipe may never end, and only one of several ranks would get its content.
            raise InputError(f"{path}: this is a pipe or a device. Save its content in a file.")
        if status.st_size > most:
            raise InputError(
                f"{path}: has {status.st_size:,} bytes, and the limit is {most:,}. "
                "Check that this is the right file, or split it into several."
            )
        if status.st_size > MAX_LINE_BYTES:
            with path.open("rb") as file:  # Binary formats have such bytes too, and early.
                if not _LINE_END.search(file.read(MAX_LINE_BYTES + 1)):
                    raise _too_long(path, 1)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the name and the permissions."
        ) from None


def pieces(data: bytes, path: Path) -> Iterator[str]:
    """The text in `data` as `read_text` gives it, some thousands of whole lines at a time.

    The last piece is no shorter than the others. `path` is for messages.
    """
    if (encoding := _encoding(data)) != "utf-8":
        data = data.decode(encoding, "replace").encode()
    start, line, page = 0, 1, ""
    while start < len(data):
        stop = start + _PIECE_BYTES
        if stop + _PIECE_BYTES > len(data):
            stop = len(data)
        else:
            before = max(start - 1, data.rfind(b"\n", start, stop), data.rfind(b"\r", start, stop))
            end = _LINE_END.search(data, stop, before + MAX_LINE_BYTES + 2)
            if not end and len(data) > before + MAX_LINE_BYTES + 1:
                raise _too_long(path, line + len(_LINE_END.findall(data, start, stop)))
            stop = end.end() if end and end.end() + _PIECE_BYTES <= len(data) else len(data)
        piece = data[start:stop]
        try:
            text = piece.decode()
        except UnicodeDecodeError:
            page = page or _code_page(piece)
            text = "".join(_decoded(each, page) for each in piece.splitlines(keepends=True))
        text = _tidy(text, first=not start, last=stop == len(data))
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError(
                f"{path}, line {line}: found a zero byte, so the file is damaged or is not text. "
                "Copy it again, or save it as UTF-8 text."
            )
        yield text
        start, line = stop, line + text.count("\n")


def preview(data: bytes, size: int = 1024) -> str:
    """The first `size` bytes as text, for telling formats apart. Binary data keeps its zeros."""
    return _tidy(data[:size].decode(_encoding(data), "replace"))


def is_guessed(text: str, data: bytes) -> bool:
    """Whether a part of the text of `data` owes letters to a code page, which is never certain."""
    letters = re.search(r"[^\0-\x7f]+", text)
    return letters is not None and _encoding(data) == "utf-8" and letters[0].encode() not in data


def _too_long(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: has more than {MAX_LINE_BYTES:,} bytes, the limit for a line. "
        "Check that this is the right file, and that it has kept its line breaks."
    )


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


def _code_page(piece: bytes) -> str:
    """Latin scripts have their few accents among plain letters. Others have words without any."""
    lines = [line[:1000] for line in piece.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[: _SAMPLE_BYTES // max(map(len, lines))])
    if b"\0" in piece or not re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][^\s,;]){3}", sample):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS, preemptive_behaviour=False).best()
    return best.encoding if best else _WESTERN


def _decoded(line: bytes, page: str) -> str:
    """A file that was joined from several may have lines in UTF-8 too."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode(page, "replace")


def _tidy(text: str, first: bool = True, last: bool = True) -> str:
    """Without byte-order marks, the end-of-file character of DOS, or other systems' line ends."""
    text = text.lstrip("\ufeff") if first else text
    text = text.removesuffix("\x1a") if last else text
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
