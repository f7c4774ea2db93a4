"""A file as the readers get it: unpacked, and able to name itself in a message."""

import gzip
import io
import shutil
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdaf_py.errors import InputError
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.text import decode, preview, read_bytes

GZIP = "gzip"
UNIX_COMPRESS = "Unix compress"
MAX_UNPACKED_BYTES = 2**31
FETCH_AGAIN = "Download or copy the file again."

_MAGIC = {b"\x1f\x8b": GZIP, b"\x1f\x9d": UNIX_COMPRESS}


@dataclass(frozen=True)
class Source:
    """The content of an observation file."""

    path: Path
    data: bytes  # unpacked
    compression: str  # GZIP, UNIX_COMPRESS or ""
    hints: Hints = field(default_factory=Hints)

    @classmethod
    def load(cls, path: Path) -> "Source":
        data = read_bytes(path)
        compression = _MAGIC.get(data[:2], "")
        source = cls(path, _unpack(data, compression, path) if compression else data, compression)
        if len(source.data) < 1024 and not source.start().strip():
            raise source.error(f"the file is empty. {FETCH_AGAIN}")
        return source

    def start(self) -> str:
        """The first thousand or so characters."""
        return preview(self.data)

    def lines(self) -> list[str]:
        """The lines without their ends. The last is "" if the file ends with a line break."""
        return decode(self.data, self.path, strict=False).split("\n")

    def error(self, message: str, line: int = 0) -> InputError:
        """The error to raise about a line, counted from 1, or about the whole file."""
        place = f"{self.path}, line {line}" if line else self.path
        return InputError(f"{place}: {message}")


class _LimitedBuffer(io.BytesIO):
    """Stops a small file from unpacking into all of the memory."""

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > MAX_UNPACKED_BYTES:
            raise OverflowError
        return super().write(data)


def _unpack(data: bytes, compression: str, path: Path) -> bytes:
    unpacked = _LimitedBuffer()
    try:
        if compression == GZIP:
            shutil.copyfileobj(gzip.GzipFile(fileobj=io.BytesIO(data)), unpacked)
        else:
            import ncompress

            ncompress.decompress(io.BytesIO(data), unpacked)
    except OverflowError:
        raise InputError(
            f"{path}: unpacks to more than {MAX_UNPACKED_BYTES:,} bytes. "
            "Unpack it first, or split it into several files."
        ) from None
    except (EOFError, OSError, ValueError, zlib.error) as error:
        raise InputError(
            f"{path}: the {compression} data is cut off or damaged ({error}). {FETCH_AGAIN}"
        ) from None
    return unpacked.getvalue()
