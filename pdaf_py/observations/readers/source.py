"""A file as the readers get it: unpacked, and able to name itself in a message."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pdaf_py.errors import InputError
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.readers.packing import FETCH_AGAIN, unpack
from pdaf_py.text import pieces, preview, read_bytes

MAX_FILE_BYTES = 2**34


@dataclass(frozen=True)
class Source:
    """The content of an observation file."""

    path: Path
    data: bytes  # unpacked
    compression: str  # as `packing` names it, or ""
    hints: Hints = field(default_factory=Hints)
    sheet: str = ""  # of a workbook, if `data` is that sheet as text

    @classmethod
    def load(cls, path: Path) -> "Source":
        source = cls(path, *unpack(read_bytes(path, MAX_FILE_BYTES), path))
        if len(source.data) < 1024 and not source.start().strip():
            raise source.error(f"the file is empty. {FETCH_AGAIN}")
        return source

    def start(self) -> str:
        """The first thousand or so characters."""
        return preview(self.data)

    def pieces(self) -> Iterator[str]:
        """The text, some thousands of whole lines at a time."""
        return pieces(self.data, self.path)

    def text(self) -> str:
        return "".join(self.pieces())

    def lines(self) -> list[str]:
        """The lines without their ends. The last is "" if the file ends with a line break."""
        return self.text().split("\n")

    def error(self, message: str, line: int = 0) -> InputError:
        """The error to raise about a line, counted from 1, or about the whole file."""
        place = f"{self.path}, sheet {self.sheet!r}" if self.sheet else str(self.path)
        if line:
            place += f", {'row' if self.sheet else 'line'} {line}"
        return InputError(f"{place}: {message}")
