"""Packed files, and how much they may unpack to."""

import gzip
import io
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import Any

from pdaf_py.errors import InputError

GZIP = "gzip"
UNIX_COMPRESS = "Unix compress"
ZIP = "zip"
XLSX = "xlsx"
FETCH_AGAIN = "Download or copy the file again."

MAX_UNPACKED_BYTES = 2**31
TRUSTED_BYTES = 2**26  # Up to this size, a file may be packed however tightly.

_TIGHTEST = 1100  # Deflate cannot do better than 1,032 to 1.
_MAX_WORKBOOK_BYTES = 2**30
_TIGHTEST_WORKBOOK = 100  # Every cell has its own address, so that real sheets reach about 20.
_MAGIC = {b"\x1f\x8b": GZIP, b"\x1f\x9d": UNIX_COMPRESS, b"PK\x03\x04": ZIP}
_SAVE_AS = "Open it, and save it as .xlsx or CSV."
_UNREAD = {
    (b"\xd0\xcf\x11\xe0",): f"an .xls workbook, or one with a password. {_SAVE_AS}",
    (b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!\x1a"): (
        "packed with bzip2, xz, 7-Zip, Zstandard or RAR. Unpack it first."
    ),
}
_UNREAD_BY_MEMBER = {
    "content.xml": "an OpenDocument file (.ods)",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "Index/Document.iwa": "a file of Apple's Numbers",
}


class _TooLargeError(Exception):
    """Holds the start of a sentence that says why."""


def unpack(data: bytes, path: Path) -> tuple[bytes, str]:
    """The content, and the name of its packing or "". A workbook is checked, and stays as it is."""
    for starts, what in _UNREAD.items():
        if data.startswith(starts):
            raise InputError(f"{path}: this is {what}")
    packing = next((name for magic, name in _MAGIC.items() if data.startswith(magic)), "")
    try:
        if packing == ZIP:
            return _unzip(data, path)
        return _stream(data, packing) if packing else data, packing
    except _TooLargeError as error:
        raise InputError(f"{path}: {error}. Unpack it first, or split it into several.") from None
    except InputError:
        raise
    except (EOFError, OSError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: the {packing} data is cut off or damaged ({error}). {FETCH_AGAIN}"
        ) from None


class _LimitedBuffer(io.BytesIO):
    """Stops a file from unpacking into all of the memory, as soon as it is seen to head there.

    It does so by ending the input, since an exception here can make ncompress abort the process.
    """

    def __init__(self, packed: io.BytesIO, size: int) -> None:
        super().__init__()
        self._packed, self._size = packed, size
        self.excess = ""

    def write(self, data: Any) -> int:
        self.excess = self.excess or self._excess(self.tell() + len(data))
        if self.excess:
            self._packed.seek(self._size)
            return len(data)
        return super().write(data)

    def _excess(self, written: int) -> str:
        limit = f"more than {MAX_UNPACKED_BYTES:,} bytes"
        ratio = written / self._packed.tell()
        heads_past = ratio > _TIGHTEST or ratio * self._size > 1.25 * MAX_UNPACKED_BYTES
        if written > TRUSTED_BYTES and heads_past:
            return f"grows {ratio:,.0f}-fold as it unpacks, and so heads for {limit}"
        return f"unpacks to {limit}" if written > MAX_UNPACKED_BYTES else ""


def _stream(data: bytes, packing: str) -> bytes:
    # The last four bytes of gzip give the size, though modulo 4 GiB, and only if the file is whole.
    stated = int.from_bytes(data[-4:], "little")
    if packing == GZIP and MAX_UNPACKED_BYTES < stated < _TIGHTEST * len(data):
        raise _TooLargeError(
            f"is cut off, or by its last bytes unpacks to more than {MAX_UNPACKED_BYTES:,} bytes"
        )
    packed = io.BytesIO(data)
    unpacked = _LimitedBuffer(packed, len(data))
    try:
        if packing == GZIP:
            shutil.copyfileobj(gzip.GzipFile(fileobj=packed), unpacked)
        else:
            import ncompress

            ncompress.decompress(packed, unpacked)
    finally:
        if unpacked.excess:
            raise _TooLargeError(unpacked.excess)
    return unpacked.getvalue()


def _unzip(data: bytes, path: Path) -> tuple[bytes, str]:
    """`zipfile` reads no more of a member than its declared size."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {
            member.filename: member
            for member in archive.infolist()
            if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX/")
        }
        for name, what in _UNREAD_BY_MEMBER.items():
            if name in members:
                raise InputError(f"{path}: this is {what}. {_SAVE_AS}")
        size = sum(member.file_size for member in archive.infolist())
        if any(m.compress_type > zipfile.ZIP_DEFLATED or m.flag_bits & 1 for m in members.values()):
            raise InputError(f"{path}: has a password, or an unusual packing. Unpack it first.")
        if "xl/workbook.xml" in members:
            most = min(max(_TIGHTEST_WORKBOOK * len(data), TRUSTED_BYTES), _MAX_WORKBOOK_BYTES)
            if size > most:
                raise InputError(
                    f"{path}: unpacks to {size:,} bytes, and the limit for a workbook of its size "
                    f"is {most:,}. Save the table as CSV."
                )
            return data, XLSX
        if len(members) != 1:
            raise InputError(f"{path}: holds {len(members):,} files. Unpack it, and name them.")
        if size > MAX_UNPACKED_BYTES:
            raise _TooLargeError(f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        [only] = members.values()
        with archive.open(only) as file:
            unpacked = io.BytesIO()
            shutil.copyfileobj(file, unpacked)
        return unpacked.getvalue(), ZIP
