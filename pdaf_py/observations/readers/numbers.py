"""Rows of numbers with blanks between them, as instrument teams' programs write them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdaf_py.observations.readers.cells import number
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import TIME


@dataclass(frozen=True, eq=False)
class Numbers:
    """Columns by name, and the line of each row."""

    source: Source
    columns: dict[str, np.ndarray]
    line: np.ndarray

    @classmethod
    def below(
        cls,
        source: Source,
        lines: Sequence[str],
        header: int,
        names: Sequence[str],
        layout: str,
        unread: Collection[str] = (),
        words: Mapping[str, float] | None = None,
    ) -> "Numbers":
        """The rows after the first `header` lines. `layout` says in a message what a row holds.

        The `unread` columns may hold any word, and are left out. `words` stand for numbers.
        """
        rows = _rows(lines, header)
        if not rows:
            raise source.error(f"no row follows the header. {FETCH_AGAIN}", header)
        if len(lines) in rows and _cut_short(rows.values(), words or {}):
            raise source.error(
                f"the file seems cut off, since it stops after {lines[-1][-30:]!r} without a line "
                f"break. {FETCH_AGAIN} If the line is whole, add the break.",
                len(lines),
            )
        read = {place: name for place, name in enumerate(names) if name not in unread}
        columns = _at_once(list(rows.values()), len(names), read)
        if columns is None:
            values = np.empty((len(rows), len(read)))
            for index, (line, text) in enumerate(rows.items()):
                if len(cells := text.split()) != len(names):
                    raise source.error(
                        f"expected {len(names)} numbers with blanks between them ({layout}), but "
                        f"found {len(cells)}: {text[:80]!r}. If the file is cut off, "
                        "copy it again; otherwise mend this row, or start it with '#'.",
                        line,
                    )
                values[index] = _converted(source, read, cells, line, words or {})
            columns = dict(zip(read.values(), values.T, strict=True))
        return cls(source, columns, np.array(list(rows)))

    def refuse(self, wrong: np.ndarray, name: str, complaint: str) -> None:
        """Raise for the first row that is `wrong`, quoting its number in the column `name`."""
        if wrong.any():
            first = int(np.argmax(wrong))
            raise self.source.error(
                f"the {name} is {self.columns[name][first]:g}, {complaint}", int(self.line[first])
            )

    def within(self, name: str, least: float, most: float, whole: bool = True) -> np.ndarray:
        """A column that is a part of the time, and so may be neither missing nor out of range."""
        values = self.columns[name]
        sound = (values >= least) & (values <= most) & ((values == values.round()) | (not whole))
        kind = "whole number" if whole else "number"
        cure = "Check the order of the columns, or remove the row."
        self.refuse(~sound, name, f"but must be a {kind} from {least:g} to {most:g}. {cure}")
        return values.astype(np.int64) if whole else values

    def times(self, period: np.ndarray, day: str, seconds: np.ndarray) -> np.ndarray:
        """From each row's month or year, the column that counts its days, and the time of day."""
        days = period.astype("M8[D]") + (self.within(day, 1, 366) - 1)
        beyond = days.astype(period.dtype) != period
        self.refuse(beyond, day, "which is not in the calendar. Correct the date.")
        return days.astype(TIME) + np.rint(seconds * 1e6).astype("m8[us]")


def _rows(lines: Sequence[str], header: int) -> dict[int, str]:
    """By line. Without comments, empty lines, and the headers that joining files leaves."""
    repeats = {line.strip() for line in lines[:header]}
    texts = enumerate((line.lstrip("\ufeff").strip() for line in lines[header:]), header + 1)
    return {n: text for n, text in texts if text and text[0] != "#" and text not in repeats}


def _at_once(texts: list[str], width: int, read: Mapping[int, str]) -> dict[str, np.ndarray] | None:
    """The quick way, for files of millions of rows. None unless all is plain numbers."""
    kinds = [(str(place), "f8" if place in read else "U1") for place in range(width)]
    try:
        table = np.loadtxt(texts, kinds, comments=None, ndmin=1)
    except ValueError:
        return None
    return {name: table[str(place)].copy() for place, name in read.items()}


def _converted(
    source: Source, read: Mapping[int, str], cells: list[str], line: int, words: Mapping[str, float]
) -> list[float]:
    values = []
    for place, name in read.items():
        cell = cells[place]
        try:
            values.append(words[cell.lower()] if cell.lower() in words else number(cell))
        except ValueError:
            raise source.error(
                f"the {name} {cell[:60]!r} is not a number. Write it like 4.83e-12, with a decimal "
                "point, or as NaN if it is missing.",
                line,
            ) from None
    return values


def _cut_short(texts: Iterable[str], words: Collection[str]) -> bool:
    """A program writes a column in one format, so a cut leaves fewer characters than above."""
    *above, last = (text.rsplit(None, 1)[-1] for text in texts)
    return bool(above) and last.lower() not in words and len(last) < min(map(len, above))
