"""The columns of texts: quantities, units and flags. Each distinct cell is looked at once."""

import unicodedata

import numpy as np

from pdaf_py.errors import warn
from pdaf_py.observations.readers.cells import is_missing
from pdaf_py.observations.readers.headings import TEXTS, vertical_units
from pdaf_py.observations.readers.plain.layout import Layout
from pdaf_py.observations.readers.plain.rows import Batch, Growing
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.writer import FORMULA
from pdaf_py.text import is_guessed

_LONGEST = 200  # Every row of the table takes the room of the longest text.
_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n"), False)


class Labels:
    def __init__(self, source: Source, layout: Layout) -> None:
        self._source = source
        self._places = {
            role: layout.columns[role].place for role in TEXTS if role in layout.columns
        }
        self._vertical = layout.columns["vertical"].name if "vertical" in layout.columns else ""
        self._codes: dict[str, dict[str, int]] = {role: {} for role in self._places}
        self._meant: dict[str, list[str | bool]] = {role: [] for role in self._places}
        self._parts = {role: Growing(np.int32) for role in self._places}
        self._names = [measure.quantity for measure in layout.measures]

    def add(self, batch: Batch) -> None:
        for role, place in self._places.items():
            cells, codes = batch.column(place), self._codes[role]
            for cell in dict.fromkeys(cells):
                if cell not in codes:
                    try:
                        self._meant[role].append(
                            self._meaning(role, unicodedata.normalize("NFC", cell.strip()))
                        )
                    except ValueError as error:
                        line = batch.lines[cells.index(cell)]
                        raise self._source.error(str(error), line) from None
                    codes[cell] = len(codes)
            self._parts[role].add(np.fromiter(map(codes.__getitem__, cells), np.int32))

    def finish(self) -> dict[str, np.ndarray]:
        names = [*self._names, *self._codes.get("quantity", ())]
        name = next((name for name in names if not name.isascii()), "")
        if is_guessed(name, self._source.data):
            warn(
                f"{self._source.path} is not UTF-8, so the letters of the quantity {name!r} are a "
                "guess. If they are wrong, save the file as UTF-8."
            )
        return {
            role: np.array(self._meant[role], bool if role == "flagged" else str)[codes.array()]
            for role, codes in self._parts.items()
        }

    def _meaning(self, role: str, text: str) -> str | bool:
        if len(text) > _LONGEST:
            raise ValueError(
                f"the {role} starting {text[:60]!r} has more than {_LONGEST} characters. "
                "Shorten it, or look for a stray quotation mark."
            )
        if role == "flagged":
            if not is_missing(text) and text.lower() not in _FLAGS:
                raise ValueError(f"flagged is {text!r}. Write 1 or true for a bad row, else 0.")
            return _FLAGS.get(text.lower(), False)
        if role != "quantity" and is_missing(text):
            return ""
        text = text.removeprefix("'") if FORMULA.match(text) else text
        return (role == "vertical_units" and vertical_units(text, self._vertical)) or text
