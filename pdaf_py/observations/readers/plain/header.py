"""The top of a table: its titles and its header, what separates the cells, and where rows start."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from pdaf_py.errors import InputError
from pdaf_py.observations.readers.cells import CLOCK, is_datum, is_missing
from pdaf_py.observations.readers.headings import TEXTS, key, meaning, name_and_units
from pdaf_py.observations.readers.plain.layout import Layout, layout_of, roles_of
from pdaf_py.observations.readers.plain.splitting import (
    BLANKS,
    FILLER,
    SEPARATORS,
    Line,
    QuotationError,
    Record,
    fields,
    headings,
    is_comment,
    records,
)
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import COLUMNS

_MAX_TITLE_ROWS = 100
_MAX_COMMENTS = 10_000
_SAMPLE_ROWS = 200
_ROWS_TO_FIT = 20
_UNIT_WITH_A_DIGIT = re.compile(r"1|1e-\d+|0\.0*1|1\s*/.+|10\s*[\^*].+", re.I)


@dataclass(frozen=True)
class Header:
    """How to read the rows that follow."""

    line: int  # of the headings, counted from 1; 0 if there are none
    end: int  # the rows start after this line
    separator: str
    named: int  # the number of columns
    width: int  # the number of a row's cells, of which those beyond `named` are empty
    split_time: bool  # whether the blank between a date and its time passes for a separator
    repeats: frozenset[str]  # the header's lines, which joining files leaves among the rows
    layout: Layout


def find_header(source: Source) -> Header:
    top = _top(source)
    entries = source.hints.entries()
    if by_place := bool(entries) and not entries[0].heading:
        separator, first = _first_row(source, top)
        index = _headings_above(top[:first], separator, len(entries))
    else:
        separator, index = _best_header(source, top)
        first = index + 1
    line, end, cells, repeats = 0, top[first - 1][0] if first else 0, [""] * len(entries), set()
    if index is not None:
        line, text = top[index]
        cells, repeats = _headings(text, separator), {text, "\ufeff" + text}
    sample = _sample(source, line or end, separator, repeats)
    if line and sample and _is_units_row(source, cells, sample):
        units = sample.pop(0)
        cells = [_with_units(*pair) for pair in zip(cells, units.cells + cells, strict=False)]
        end = max(end, units.number)
        repeats.add(units.line)
    rows = [record.cells for record in sample if record.number > end]
    split_time = separator == BLANKS and bool(rows) and _has_split_time(rows[0], len(cells))
    if split_time:
        rows = [join_times(record.line).split() for record in sample if record.number > end]
    width = _width(cells, rows[0]) if rows and not by_place else max(map(len, [cells, *rows[:1]]))
    cells = cells[:width]
    try:
        layout = layout_of(cells, [row for row in rows if len(row) == width], source.hints)
    except ValueError as error:
        raise source.error(str(error), line) from None
    header = Header(line, end, separator, len(cells), width, split_time, frozenset(repeats), layout)
    _check_titles(source, top, header)
    return header


def join_times(text: str) -> str:
    return re.sub(r" (?<=\d ) *(?=\d\d?:\d\d)", "T", text)


def _lines(source: Source) -> Iterator[Line]:
    texts = (line for piece in source.pieces() for line in piece.removesuffix("\n").split("\n"))
    return enumerate(texts, 1)


def _top(source: Source) -> list[Line]:
    """The lines that are not blank, as far as a header and a few rows may reach."""
    top, left = [], _MAX_TITLE_ROWS + _ROWS_TO_FIT
    for line in islice((line for line in _lines(source) if line[1].strip()), _MAX_COMMENTS):
        top.append(line)
        if not (left := left - (not line[1].lstrip().startswith("#"))):
            break
    return top


def _headings(line: str, separator: str) -> list[str]:
    # numpy.savetxt writes the header as a comment, so one may serve if nothing better does.
    return headings(line.lstrip(" ").lstrip("#"), separator)


def _is_row(line: str) -> bool:
    return bool(line.strip(FILLER + "".join(SEPARATORS))) and not is_comment(line)


class _Candidate(NamedTuple):
    """A line, split at one separator. Of two, the greater is the likelier header."""

    has_value: bool
    fits: bool  # whether the next row has as many cells
    known: int  # how many roles it names
    uncommented: bool
    wordy: bool  # whether it is without numbers
    share: float  # of its names that are known
    height: int  # minus its index
    fitting: int  # how many of the next rows have as many cells


def _best_header(source: Source, top: list[Line]) -> tuple[str, int]:
    """The separator, and the line that names the most columns. Those above it are titles."""
    mapped = {key(entry.heading): entry.role for entry in source.hints.entries()}
    found = {}  # A line that is repeated counts where it comes first.
    for separator in SEPARATORS:
        below: list[int] = []  # the widths of the rows that follow
        for index, (_, line) in reversed(list(enumerate(top))):
            cells = _headings(line, separator)
            filled = [cell for cell in cells if cell]
            known = [role for cell in filled if (role := mapped.get(key(cell), meaning(cell)[0]))]
            if known:
                comment, share = line.lstrip().startswith("#"), len(known) / len(filled)
                prose = comment or (separator == BLANKS and share < 1)
                found[separator, line] = _Candidate(
                    has_value="value" in known and not prose,
                    fits=not below or below[0] == len(cells),
                    known=len(set(known)),
                    uncommented=not comment,
                    wordy=not any(map(is_datum, filled)),
                    share=share,
                    height=-index,
                    fitting=below.count(len(cells)),
                )
            if _is_row(line):
                below = [len(fields(line, separator)), *below[: _ROWS_TO_FIT - 1]]
    if not found:
        raise _no_header(source, top)
    # A title or a group's name, such as "Values", gives way to a fuller header below it.
    sound = [c for c in found.values() if c.fits and c.fitting and c.uncommented and c.wordy]
    separator, line = max(
        (
            place
            for place, each in found.items()
            if not any(c.height < each.height and c.known > each.known for c in sound)
        ),
        key=found.__getitem__,
    )
    return separator, -found[separator, line].height


def _no_header(source: Source, top: list[Line]) -> InputError:
    number, line = next((line for line in top if _is_row(line[1])), top[0] if top else (1, ""))
    return source.error(
        f"found {line[:60]!r}, which starts neither a known format nor a table with a header. "
        f"Start a table with a row that names its columns, from: {', '.join(COLUMNS)}. Or name "
        'them in order, as in --columns lon,lat,time,value --dates "days since 1950-01-01" '
        "(`columns` and `dates` of a set).",
        number,
    )


def _first_row(source: Source, top: list[Line]) -> tuple[str, int]:
    """The separator, and the first line with numbers where the column map has them."""
    entries = source.hints.entries()
    numeric = [i for i, entry in enumerate(entries) if entry.role and entry.role not in TEXTS]
    for index, (number, line) in enumerate(top):
        if not _is_row(line):
            continue
        rows = {separator: fields(line, separator) for separator in (";", "\t", "|", BLANKS, ",")}
        if _has_split_time(rows[BLANKS], len(entries)):
            rows[BLANKS] = join_times(line).split()
        fits = {each: _fit(cells, each, numeric, len(entries)) for each, cells in rows.items()}
        if fits[best := max(fits, key=fits.__getitem__)]:
            return best, index
        counts = [len(row) for row in rows.values() if 2 * sum(map(is_datum, row)) > len(row) > 1]
        if counts:
            raise source.error(
                f"`columns` names {len(entries)} columns but this row has {max(counts)}: "
                f"{line[:80]!r}. Name them all, with - for one to skip, or start a title with '#'.",
                number,
            )
    raise source.error(
        f"found no row with the {len(entries)} columns that `columns` names. Name them all in "
        "order, with - for one to skip, or some by their headings, as in value=SST."
    )


def _fit(cells: list[str], separator: str, numeric: list[int], width: int) -> int:
    """How well the cells pass for a row of `width`, with numbers or times at `numeric`."""
    if len(cells) < width or any(cells[width:]):
        return 0
    if all(is_missing(cells[place]) for place in numeric):
        return int(cells[0] == "" or is_missing(cells[0]))
    data = [cells[place] for place in numeric if is_datum(cells[place])]
    if _is_like_units(cells) or (separator == BLANKS and 2 * len(data) <= len(numeric)):
        return 0
    return sum(not re.search(r"[;|\t]|,$", cell) for cell in data)


def _headings_above(above: list[Line], separator: str, width: int) -> int | None:
    """A file that is read by a column map may still have headings, and units in them."""
    ranks = {}
    for index, (_, line) in enumerate(above):
        cells = _headings(line, separator)
        known = sum(bool(meaning(cell)[0]) for cell in cells)
        if len(cells) == width and all(cells) and (known or (separator != BLANKS and width > 1)):
            ranks[index] = known, not is_comment(line)
    return max(ranks, key=ranks.__getitem__, default=None)


def _sample(source: Source, after: int, separator: str, repeats: set[str]) -> list[Record]:
    sample: list[Record] = []
    with suppress(QuotationError):  # It is told when the rows are read.
        rows = records(islice(_lines(source), after, None), separator, repeats)
        sample.extend(islice((row for row in rows if row.cells), _SAMPLE_ROWS))
    return sample


def _is_like_units(cells: list[str]) -> bool:
    """Whether a row has no number, other than a unit such as 1e-3 beside one in degrees."""
    degrees = any(cell.strip("([ ").lower().startswith(("deg", "°")) for cell in cells)
    return not any(
        is_datum(cell) and not (degrees and _UNIT_WITH_A_DIGIT.fullmatch(cell.strip()))
        for cell in cells
    )


def _is_units_row(source: Source, names: list[str], sample: list[Record]) -> bool:
    """Whether the first row has words where the others have numbers, and no numbers itself."""
    first, *others = (record.cells for record in sample)
    if len(first) != len(names) or not others or not _is_like_units(first):
        return False
    roles = roles_of(names, source.hints)
    return any(
        re.match(r"[^#]", cell.strip()) and not is_missing(cell) and len(cell) < 100
        for cell, role, below in zip(first, roles, others[0], strict=False)
        if role not in TEXTS and (role or ("value" not in roles and is_datum(below)))
    )


def _with_units(heading: str, units: str) -> str:
    units = units.strip()
    units = units[1:-1] if re.fullmatch(r"\([^()]*\)|\[.*\]", units) else units
    if not heading or is_missing(units) or name_and_units(heading)[1]:
        return heading
    return f"{heading} ({units})"


def _width(names: list[str], row: list[str]) -> int:
    """Either the header or the rows may end with separators that the other lacks."""
    beyond = "".join(names[len(row) :] + row[len(names) :])
    return len(names) if beyond.strip() else len(row)


def _has_split_time(cells: list[str], width: int) -> bool:
    return len(cells) == width + 1 and sum(bool(CLOCK.match(cell)) for cell in cells[1:]) == 1


def _check_titles(source: Source, top: list[Line], header: Header) -> None:
    """Sorting a sheet can move its header down; the rows above it must not be lost as titles."""
    for number, line in top:
        if number >= header.line:
            break
        cells = headings(line, header.separator)
        if (
            len(cells) == header.width
            and not line.lstrip().startswith("#")
            and re.fullmatch(r"[-+.,]*\d[-+.,\deE]*", cells[header.layout.measures[0].value.place])
            and not cells[0].endswith((":", "="))
        ):
            raise source.error(
                f"this looks like an observation, but the header comes later, on line "
                f"{header.line}. Move the header to the top, or start this line with '#'.",
                number,
            )
