"""DART's obs_seq files as text.

A record is `OBS key`, its copies, its QC values, three links, `obdef`, the location, `kind` and
the type, any metadata of that type, the time, and the error's variance. Since the metadata has no
stated length, the last two are counted from the record's end.
"""

import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from operator import itemgetter

import numpy as np

from pdaf_py.observations.readers.dart.conventions import COORDINATES
from pdaf_py.observations.readers.dart.sequence import (
    MAX_COPIES,
    Header,
    Records,
    check_counts,
    observations,
)
from pdaf_py.observations.readers.records import check_claim
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import ObservationTable

NAME = "DART obs_seq"

_INTEGER = r"\s*+([+-]?\d{1,18})(?!\d)"
_START = re.compile(r"\s*+obs_sequence\s++obs_(?:type|kind)_definitions")
_TYPE = re.compile(rf"{_INTEGER}[ \t]++(\S++)")
_COUNTS = re.compile(rf"\s*+num_copies:{_INTEGER}\s*+num_qc:{_INTEGER}\s*+num_obs:{_INTEGER}.*+\n")
_ENDS = re.compile(rf"\s*+first:{_INTEGER}\s*+last:{_INTEGER}")
_LINE = re.compile(r"(.*+)\n")
_RECORD = re.compile(r"OBS(?<!\SOBS)(?![^\s\d])")
# Fortran writes 1.0D+00, and drops the letter of an exponent with three digits: 1.0-100.
_EXPONENT = re.compile(r"[dD]|(?<=[\d.])(?=[+-]\d)")
_RECORDS_AT_ONCE, _MOST_TO_COMPARE = 2048, 100
_FULL_WIDTH = 16  # of a number in double precision, at least


def recognises(source: Source) -> bool:
    return bool(re.match(r"\s*obs_sequence\s+obs_", source.start()))


def read(source: Source) -> ObservationTable:
    text = source.text()
    header, end = _header(source, text)
    return observations(source, header, _records(source, header, text, end))


def _header(source: Source, text: str) -> tuple[Header, int]:
    """With the place where it ends."""
    place = 0

    def take(pattern: re.Pattern[str], what: str) -> tuple[str, ...]:
        nonlocal place
        if not (match := pattern.match(text, place)):
            rest = text[place:].lstrip()
            found = repr(rest[:60].split("\n")[0].strip()) if rest else "the end of the file"
            line = text.count("\n", 0, len(text) - len(rest)) + 1
            raise source.error(f"expected {what}, but found {found}. {FETCH_AGAIN}", line)
        place = match.end()
        return match.groups()

    take(_START, "obs_sequence and obs_type_definitions")
    defined = int(*take(re.compile(_INTEGER), "the number of types"))
    check_claim(source, defined, "types", MAX_COPIES)
    types = [take(_TYPE, "the number and name of a type") for _ in range(defined)]
    copies, qcs, count = map(int, take(_COUNTS, "num_copies, num_qc and num_obs"))
    check_counts(source, copies, qcs, count)
    names = [take(_LINE, "the name of a copy")[0].strip() for _ in range(copies + qcs)]
    first, last = map(int, take(_ENDS, "first and last"))
    numbered = {int(number): name for number, name in types}
    return Header(numbered, names[:copies], names[copies:], count, first, last), place


def _records(source: Source, header: Header, text: str, start: int) -> Records:
    front = 1 + len(header.copies) + len(header.qcs) + 3  # the key, the numbers and the links
    pieces = _pieces(text, start)
    first = list(islice(pieces, 1))
    form = _location_form(source, *first[0]) if first else "loc1d"
    kind = front + 2 + COORDINATES[form]
    places = {name: 1 + place for name, place in header.wanted(source).items()}
    places |= {"next": front - 2, "kind": kind + 1, "seconds": -3, "days": -2, "variance": -1}
    pick = itemgetter(*places.values(), *range(front + 2, kind))
    keywords, expected = itemgetter(front, front + 1, kind), ("obdef", form, "kind")
    width = len(places) + COORDINATES[form]

    pieces, lines, parts = chain(first, pieces), [], [np.empty((0, width))]
    latest: deque[str] = deque(maxlen=_MOST_TO_COMPARE)
    while batch := list(islice(pieces, _RECORDS_AT_ONCE)):
        picked: list[str] = []
        for line, piece in batch:
            words = piece.split()
            if len(words) < kind + 5 or keywords(words) != expected or not _ends_well(piece):
                raise source.error(
                    f"this observation is cut off or damaged. It should have {front - 4} lines of "
                    f"copies and QC values, the links, obdef, {form} and the location, kind and "
                    f"the type, the time, and the variance. {FETCH_AGAIN}",
                    line,
                )
            picked += pick(words)
            lines.append(line)
        parts.append(_numbers(source, picked, lines[-len(batch) :]).reshape(-1, width))
        latest.extend(piece for _, piece in batch)
    if len(lines) != header.count:
        raise source.error(
            f"its header announces {header.count:,} observations, and it holds {len(lines):,}. "
            f"{FETCH_AGAIN} If you added or removed some, do that with DART's obs_sequence_tool."
        )
    if lines and not text[-1].isspace() and not _evidently_whole(latest):
        raise source.error(
            f"the file seems cut off, since it stops after {text[-30:].split()[-1]!r} without "
            f"a line break. {FETCH_AGAIN} If the line is whole, add the break.",
            text.count("\n") + 1,
        )
    numbers = np.concatenate(parts)
    columns = dict(zip(places, numbers.T, strict=False))
    return Records(columns, numbers[:, len(places) :], np.array(lines, int), source.error)


def _pieces(text: str, start: int) -> Iterator[tuple[int, str]]:
    """The line of each `OBS`, and all from there to the next."""
    starts = chain((match.start() for match in _RECORD.finditer(text, start)), [len(text)])
    line, counted = 1, 0
    for begin, end in pairwise(starts):
        line, counted = line + text.count("\n", counted, begin), begin
        yield line, text[begin + 3 : end]


def _location_form(source: Source, line: int, piece: str) -> str:
    found = re.search(r"obdef\s++(loc\w{1,20})\s", piece)
    if found and found[1] not in COORDINATES:
        raise source.error(
            f"its locations are {found[1]}, and only {', '.join(COORDINATES)} are read. "
            "Convert the file to a table.",
            line,
        )
    return found[1] if found else "loc3d"


def _ends_well(piece: str) -> bool:
    """Whether the last lines hold two numbers and one, as a time and a variance do."""
    rest, _, variance = piece.rstrip().rpartition("\n")
    return len(variance.split()) == 1 and len(rest.rstrip().rpartition("\n")[2].split()) == 2


def _evidently_whole(pieces: deque[str]) -> bool:
    """Editors drop the last line break. DART's lines have one width, so it shows if that is all."""
    lines = (re.sub(r"\n\s*+\Z", "", piece[-200:]).rpartition("\n")[2] for piece in pieces)
    widths = set(map(len, lines))
    return len(pieces) > 1 and len(widths) == 1 and min(widths) >= _FULL_WIDTH


def _numbers(source: Source, words: list[str], lines: list[int]) -> np.ndarray:
    """`words` has as many for each of `lines`."""
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        numbers = np.empty(len(words))
    for place, word in enumerate(words):
        try:
            numbers[place] = float(word if word.isdigit() else _EXPONENT.sub("e", word, count=1))
        except ValueError:
            raise source.error(
                f"this observation has {word[:40]!r} in place of a number. {FETCH_AGAIN}",
                lines[place * len(lines) // len(words)],
            ) from None
    return numbers
