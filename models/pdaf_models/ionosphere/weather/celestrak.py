"""CelesTrak's space weather files, as text (SW-All.txt) and as CSV: a row a day of Kp and F10.7."""

import csv
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np

from pdaf_models.ionosphere.weather.daily import flux_tracks, kp_track
from pdaf_models.ionosphere.weather.source import FETCH_AGAIN, Row, Source, Table
from pdaf_models.ionosphere.weather.track import HOUR, Rank, Track

_TEXT_ROW = r"\d{4}\s+\d\d?\s+\d\d?\s+\d{4}(\s+\d+){20}\s+\d\.\d\s"
_KEYWORDS = ("#", "DATATYPE", "VERSION", "UPDATED", "NUM_", "END")
_TEXT_COLUMNS = 33
# Both layouts are brought to these: year, month, day, eight of Kp, observed flux, its mean.
_WANTED = [0, 1, 2, *range(5, 13), 30, 31]
_CSV_WANTED = ("DATE", *(f"KP{i}" for i in range(1, 9)), "F10.7_OBS", "F10.7_OBS_CENTER81")
_CSV_HEADER = r"(?=.*\bKP1\b).*\bF10[._]7"
_YEAR_FIRST = re.compile(r"(\d{4})/(\d\d?)/(\d\d?)")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?(Z|\+00:00)?|12:00(:00)? ?AM)$")
# As spreadsheets write dates back, with "/" for any separator. "" is for their serial numbers.
_FORMS = [
    *(form + year for form in ("%d/%m/", "%m/%d/", "%d/%b/") for year in ("%Y", "%y")),
    *("%Y/%m/%d", "%y/%m/%d", ""),
]
_EMPTY = ("", "NA", "N/A", "#N/A", "NULL")


def recognises(source: Source) -> bool:
    return source.find(f"DATATYPE\\s+CssiSpaceWeather|{_TEXT_ROW}|{_CSV_HEADER}") is not None


def read(source: Source) -> list[Track]:
    header = source.find(_CSV_HEADER)
    observed, predicted = _text(source) if header is None else _csv(source, header)
    tracks = []
    for rank, rows in ((Rank.DEDICATED, observed), (Rank.PREDICTED, predicted)):
        if rows or not (observed or predicted):
            if header is None:
                table = source.table(rows, _TEXT_COLUMNS, _WANTED)
            else:
                table = source.table(rows, len(_WANTED))
            tracks += _tracks(table, rank)
    return tracks


def _tracks(table: Table, rank: Rank) -> list[Track]:
    path = table.source.path
    days, cells = table.in_order(table.dates())
    tracks = flux_tracks(path, rank, days, cells[:, 11], cells[:, 12])
    # The monthly predictions have no Kp.
    has_kp = ~np.isnan(cells[:, 3:11]).all(axis=1)
    if has_kp.any():
        tenths = cells[has_kp, 3:11].ravel()
        if (tenths % 1 > 0).any():
            at = (table.cells[:, 3:11] % 1 > 0).any(axis=1).argmax()
            raise table.source.error(
                "Kp has decimals, but this format holds it in tenths (33 for 3+). "
                "Multiply it by ten, or download the file again.",
                table.lines[at],
            )
        starts = days[has_kp, None] + 3 * HOUR * np.arange(8)
        tracks.append(kp_track(path, rank, starts.ravel(), tenths))
    return tracks


def _text(source: Source) -> tuple[list[Row], list[Row]]:
    observed: list[Row] = []
    predicted: list[Row] = []
    predicting = False
    for number, text in source.rows[source.find(f"BEGIN\\s|{_TEXT_ROW}") or 0 :]:
        if not text[0].isdigit():
            if text.upper().startswith("BEGIN"):
                predicting = "OBSERVED" not in text.upper()
                continue
            if text.upper().startswith(_KEYWORDS):
                continue
        if predicting:
            predicted.append((number, _fill_blanks(source, number, text)))
        else:
            observed.append((number, text))
    return observed, predicted


def _fill_blanks(source: Source, number: int, text: str) -> str:
    """Predictions leave the qualifier of the flux blank, and the monthly ones Kp and Ap too."""
    words = text.split()
    if len(words) not in (12, 32, 33) or not all("." in word for word in words[-5:]):
        raise source.unexpected("a daily or a monthly prediction", (number, text))
    known = words[:5] if len(words) == 12 else words[:-5]
    return " ".join([*known, *["nan"] * (_TEXT_COLUMNS - 5 - len(known)), *words[-5:]])


def _csv(source: Source, header: int) -> tuple[list[Row], list[Row]]:
    line, text = source.rows[header]
    separator = max(",;\t|", key=text.count)
    names = [name.upper().replace(" ", "_") for name in _cells(source, (line, text), separator)]
    for name in _CSV_WANTED:
        if names.count(name) != 1:
            raise source.error(
                f"expected one column {name} but found {names.count(name)}. {FETCH_AGAIN}", line
            )
    wanted = [names.index(name) for name in _CSV_WANTED]
    kind = names.index("F10.7_DATA_TYPE") if "F10.7_DATA_TYPE" in names else None
    dates, rest = [], []
    for row in source.rows[header + 1 :]:
        cells = _cells(source, row, separator)
        if not any(cells) or row[1][0] == "#" or row[1] == text:
            continue
        if any(cells[len(names) :]) or len(cells) <= max(*wanted, kind or 0):
            raise source.error(
                f"expected {len(names)} columns but found {len(cells)}. {FETCH_AGAIN}", row[0]
            )
        if row[0] == source.unfinished and len(cells) < len(names):
            raise source.error(f"the file is cut off in this line. {FETCH_AGAIN}", row[0])
        dates.append((row[0], cells[wanted[0]]))
        # Within a cell, a comma can only be a decimal one: no value reaches a thousand.
        numbers = ["nan" if cells[i].upper() in _EMPTY else cells[i] for i in wanted[1:]]
        is_predicted = kind is not None and cells[kind].upper().startswith("PR")
        rest.append((is_predicted, " ".join(numbers).replace(",", ".")))
    observed: list[Row] = []
    predicted: list[Row] = []
    for (line, _), day, (is_predicted, words) in zip(
        dates, _days(source, dates), rest, strict=True
    ):
        (predicted if is_predicted else observed).append((line, f"{day} {words}"))
    return observed, predicted


def _days(source: Source, cells: list[Row]) -> list[str]:
    """Year, month and day with blanks between them.

    The file has a row a day. So of the forms that fit, the right one gives the most steps of a day.
    """
    texts = [re.sub(r"[-. ]", "/", _MIDNIGHT.sub("", text)) for _, text in cells]
    if all(map(_YEAR_FIRST.fullmatch, texts)):
        return [text.replace("/", " ") for text in texts]
    readings = {_dates(texts, form) for form in _FORMS}
    longest = max(map(len, readings))
    if longest < len(texts):
        raise source.unexpected("a date written as 2003-10-29", cells[longest])
    steps = {
        days: int(np.sum(np.abs(np.diff([day.toordinal() for day in days])) == 1))
        for days in readings
        if len(days) == longest
    }
    best, *others = sorted(steps, key=steps.__getitem__, reverse=True)
    if others and steps[others[0]] == steps[best]:
        raise source.error(
            f"nothing tells the order of day and month in {cells[0][1]!r}. "
            "Write the dates like 2003-10-29.",
            cells[0][0],
        )
    return [f"{day:%Y %m %d}" for day in best]


def _dates(texts: Sequence[str], form: str) -> tuple[date, ...]:
    """Up to the first that does not have the form."""
    days = []
    for text in texts:
        try:
            if form:
                day = datetime.strptime(text, form).date()
            else:
                day = date(1899, 12, 30) + timedelta(int(text))
            # The record starts in 1957.
            days.append(day.replace(day.year - 100) if "%y" in form and day.year > 2056 else day)
        except (ValueError, OverflowError):
            break
    return tuple(days)


def _cells(source: Source, row: Row, separator: str) -> list[str]:
    if '"' not in row[1]:
        return list(map(str.strip, row[1].split(separator)))
    try:
        cells = next(csv.reader([row[1]], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise source.unexpected("a row of CSV", row) from None
    return list(map(str.strip, cells))
