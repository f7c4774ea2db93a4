"""The input files of GITM and the SWMF: daily F10.7, and the solar wind."""

import re

import numpy as np

from pdaf_models.ionosphere.weather.daily import flux_tracks, measured_at
from pdaf_models.ionosphere.weather.source import Row, Source, without_comments
from pdaf_models.ionosphere.weather.sun import DAY, observed_flux
from pdaf_models.ionosphere.weather.track import HOUR, QUANTITIES, Rank, Track
from pdaf_models.ionosphere.weather.wind import field_in_gsm, speed_of

_FLUX_ROW = re.compile(r"""(\d{4})-(\d\d?)-(\d\d?)[\sT]+\d\d?:\d\d(?::\d\d)?\s+(\S+)(\s+['"].*)?""")
_MISSING_FLUX = 1e30
_START = r"#START\b"
_VARIABLES = ("bx", "by", "bz", "ux", "uy", "uz", "n", "t")
_TIME_COLUMNS = 7
# A few more columns hold further fluids. Many more are a spectrum.
_MOST_COLUMNS = 27


def recognises_flux(source: Source) -> bool:
    # The rows alone could be of any index; the two quoted columns or the header tell.
    quoted = r"""\d{4}-\d\d-\d\d\s+\d\d:\d\d\s+\S+\s+['"]{2}\s"""
    if source.find(r"#\s*(Element|Description)\s*:") is None:
        return source.find(quoted) is not None
    return source.find(r"#\s*(Element|Description)\s*:.*(adjusted|radio flux|10\.?7)") is not None


def read_flux(source: Source) -> list[Track]:
    rows = without_comments(source.rows[source.find(r"#|\d{4}-") or 0 :])
    source.require_whole(rows)
    numbers = []
    for row in rows:
        if not (match := _FLUX_ROW.fullmatch(row[1])):
            raise source.unexpected("a row such as 2003-10-29 00:00 287.7", row)
        numbers.append((row[0], " ".join(match.group(1, 2, 3, 4))))
    table = source.table(numbers, 4)
    days, cells = table.in_order(table.dates())
    flux = np.where(np.abs(cells[:, 3]) < _MISSING_FLUX, cells[:, 3], np.nan)
    if source.find(r"#\s*Element\s*:\s*observed") is None:
        flux = observed_flux(flux, measured_at(days))
    return flux_tracks(source.path, Rank.GENERAL, days, flux)


def recognises_wind(source: Source) -> bool:
    start = source.find(_START)
    if start is None:
        return False
    widths = [len(text.split()) for _, text in source.rows[start + 1 : start + 6]]
    named = source.find(r"#(VAR|COOR|TIMEDELAY)") is not None
    return named or any(15 <= width <= _MOST_COLUMNS for width in widths)


def read_wind(source: Source) -> list[Track]:
    rows = source.rows[(source.find(_START) or 0) + 1 :]
    end = next((i for i, row in enumerate(rows) if row[1].upper().startswith("#END")), len(rows))
    for row in rows[:end]:
        if row[1].upper().startswith(("#START", "#COOR", "#TIMEDELAY", "#VAR")):
            raise source.error(
                f"{row[1].split()[0]} follows #START. Move it before, "
                "or keep files apart and list each of them.",
                row[0],
            )
    rows = without_comments(rows[:end])
    names = _variables(source)
    widths = sorted(len(text.split()) for _, text in rows[:5]) or [0]
    table = source.table(rows, max(_TIME_COLUMNS + len(names), widths[len(widths) // 2]))
    # A jump is often written as two rows of one time, so those are no error here.
    times, kept = np.unique(table.dates() + table.clock(3, 4) + _delay(source), return_index=True)
    column = dict(zip(names, table.cells[kept, _TIME_COLUMNS:].T, strict=False))

    waits = np.diff(times)
    step = min(float(np.median(waits)), HOUR) if len(waits) else 60.0
    # Equal rows far apart are how a steady wind is written.
    used = np.column_stack([column[name] for name in ("by", "bz", "ux")])
    steady = (used[1:] == used[:-1]).all(axis=1) & (waits > QUANTITIES["bz"].short_gap)
    reach = np.maximum(max(1.5 * step, 90), np.append(np.where(steady, waits, 0), 0))
    # The file that ends at 23:59 is meant for a run to midnight.
    span = (times[0] - max(step, 60), times[-1] + max(step, 60))
    values = field_in_gsm(times, column["by"], column["bz"], gse=_is_gse(source))
    values["speed"] = speed_of(*(column[name] for name in ("ux", "uy", "uz") if name in column))
    return [
        Track.of(name, source.path, Rank.DEDICATED, times, each, step, span=span, reach=reach)
        for name, each in values.items()
    ]


def _argument(source: Source, command: str) -> Row | None:
    """What follows a command: on the next line, as the format has it, or on its own."""
    at = source.find(command)
    if at is None:
        return None
    number, text = source.rows[at]
    words = text.split(maxsplit=1)
    return (number, words[1]) if words[1:] else source.rows[min(at + 1, len(source.rows) - 1)]


def _is_gse(source: Source) -> bool:
    row = _argument(source, "#COOR") or (0, "GSM")
    frame = row[1].split()[0].upper()
    if frame not in ("GSE", "GSM"):
        raise source.unexpected("GSE or GSM after #COOR", row)
    return frame == "GSE"


def _delay(source: Source) -> float:
    row = _argument(source, "#TIMEDELAY") or (0, "0")
    delay = source.table([(row[0], row[1].split()[0])], 1).cells[0, 0]
    if not abs(delay) <= 10 * DAY:
        raise source.unexpected("a delay in seconds, of ten days at most", row)
    return delay


def _variables(source: Source) -> list[str]:
    row = _argument(source, "#VAR")
    if row is None:
        return list(_VARIABLES)
    names = re.sub(r"\bv([xyz])\b", r"u\1", row[1].lower()).split()
    if not {"by", "bz", "ux"} <= set(names):
        raise source.unexpected("by, bz and ux among the names after #VAR", row)
    return names
