"""NASA's OMNI: the whole hourly and high-resolution records, and OMNIWeb's chosen columns.

Each row is an average that starts at its time. The data are already shifted to the bow shock.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere.weather.daily import flux_tracks, kp_track, measured_at
from pdaf_models.ionosphere.weather.source import Row, Source, without_comments
from pdaf_models.ionosphere.weather.sun import DAY, observed_flux
from pdaf_models.ionosphere.weather.track import HOUR, Rank, Track
from pdaf_models.ionosphere.weather.wind import field, field_in_gsm, speed_of

_ROW = r"(19|20)\d\d\s+\d{1,3}\s+\d\d?\s+[-+\d.]"
_PAGE_HEADER = r"(YYYY|YEAR)\s+DOY\s+HR\b"
_LEGEND = r"(<.*>)?\s*Selected parameters"
_ITEM = re.compile(r"(\d{1,2})\s+([^\d\s].*|\d+-\D.*)")
_FORMAT_TITLE = r"FORMAT OF THE SUBSETTED FILE|1\s+YEAR\s+I4"
_NAMES = {
    "by": r"by\b.*gsm",
    "bz": r"bz\b.*gsm",
    "by_gse": r"by\b.*gse",
    "bz_gse": r"bz\b.*gse",
    "speed": r"(sw |plasma |flow |bulk |\(flow\) )*speed",
    "vx": r"vx\b",
    "vy": r"vy\b",
    "vz": r"vz\b",
    "kp": r"kp\b",
    "f107": r"(solar index )?f10\.7",
}
_KP_FILL = 99
_FLUX_FILL = 999.9


@dataclass(frozen=True)
class _Layout:
    width: int
    has_minutes: bool
    columns: dict[str, int]


def recognises(source: Source) -> bool:
    first = source.find(_ROW)
    if source.find(_LEGEND) is not None:
        return True
    # The columns of a SuperMAG or GITM table start alike, but a header comes before them.
    return first is not None and (
        legend_of(source.path) is not None
        or _whole_record(source, first) is not None
        or all(text[0] == "#" and "START" not in text for _, text in source.rows[:first])
    )


def is_legend(source: Source) -> bool:
    return source.find(_FORMAT_TITLE) is not None and source.find(_ROW) is None


def legend_of(path: Path) -> Path | None:
    """The file beside a listing that names its columns."""
    return next((each for each in _legend_names(path) if each != path and each.is_file()), None)


def read(source: Source) -> list[Track]:
    first = source.find(_ROW)
    if first is None:
        raise source.error("the listing has no rows of data. Ask OMNIWeb for it again.")
    if (header := source.find(_PAGE_HEADER)) is not None:
        first = header + 1
    rows = source.rows[first:]
    end = next((i for i, row in enumerate(rows) if row[1][0] == "<"), len(rows))
    for row in rows[end:]:
        if re.match(_ROW, row[1]):
            raise source.error(
                "more data follow the end of the listing. Keep each listing in its own file.",
                row[0],
            )
    rows = without_comments(rows[:end])
    layout = _layout(source, first)
    source.require_whole(rows)
    time_columns = 3 + layout.has_minutes
    table = source.table(rows, layout.width, [*range(time_columns), *layout.columns.values()])
    starts, cells = table.in_order(table.days_of_year() + table.clock(2, 1 + layout.has_minutes))
    column = dict(zip(layout.columns, cells[:, time_columns:].T, strict=True))
    if column.keys() != {"f107"} and len(starts) > 1 and not (starts % DAY).any():
        raise source.error(
            "the rows are averages over a day or more, which hide the storms. "
            "Ask OMNIWeb for hourly or finer ones."
        )
    step = HOUR if not layout.has_minutes else 60.0 if (starts % 300).any() else 300.0
    return _wind(source, starts + step / 2, step, column) + _indices(source.path, starts, column)


def _wind(
    source: Source, times: np.ndarray, step: float, column: dict[str, np.ndarray]
) -> list[Track]:
    values: dict[str, np.ndarray] = {
        name: field(column[name]) for name in ("by", "bz") if name in column
    }
    gse = [column[name] for name in ("by_gse", "bz_gse") if name in column]
    if len(values) < 2 and len(gse) == 2:
        values = field_in_gsm(times, gse[0], gse[1], gse=True) | values
    elif gse and not values:
        raise source.error(
            "the listing has only one of BY and BZ in GSE, and turning it to GSM takes both. "
            "Ask OMNIWeb for BY and BZ in GSM."
        )
    if "speed" in column:
        values["speed"] = speed_of(column["speed"])
    elif "vx" in column:
        values["speed"] = speed_of(*(column[name] for name in ("vx", "vy", "vz") if name in column))
    return [
        Track.of(name, source.path, Rank.GENERAL, times, each, step)
        for name, each in values.items()
    ]


def _indices(path: Path, starts: np.ndarray, column: dict[str, np.ndarray]) -> list[Track]:
    tracks = []
    if "kp" in column:
        intervals, tenths = _once_in(3 * HOUR, starts, column["kp"], _KP_FILL)
        tracks.append(kp_track(path, Rank.GENERAL, intervals, tenths))
    if "f107" in column:
        days, adjusted = _once_in(DAY, starts, column["f107"], _FLUX_FILL)
        tracks += flux_tracks(path, Rank.GENERAL, days, observed_flux(adjusted, measured_at(days)))
    return tracks


def _once_in(
    period: float, starts: np.ndarray, values: np.ndarray, fill: float
) -> tuple[np.ndarray, np.ndarray]:
    """The starts of the periods, and the value that their rows repeat."""
    periods, which = np.unique(starts // period * period, return_inverse=True)
    once = np.full(len(periods), np.nan)
    np.fmax.at(once, which, np.where(values == fill, np.nan, values))
    return periods, once


def _layout(source: Source, first: int) -> _Layout:
    legend, header = source.find(_LEGEND), source.find(_PAGE_HEADER)
    if legend is not None:
        if header is None:
            raise source.unexpected("YEAR DOY HR above the rows", source.rows[first])
        has_minutes = "MN" in source.rows[header][1].upper().split()
        time = ["year", "day", "hour", "minute"][: 3 + has_minutes]
        return _named(source, time + _items(source, source.rows[legend + 1 : header]))
    if (path := legend_of(source.path)) is not None:
        beside = Source.load(path)
        names = _items(beside, beside.rows)
        if not re.match(r"year\b.*\n(doy|day)\b.*\n(hour|hr)\b", "\n".join(names)):
            raise beside.error(
                f"expected the columns of {source.path.name}, from 1 YEAR, 2 DOY and 3 Hour on. "
                "Save the format file that OMNIWeb gives with the listing under this name."
            )
        return _named(source, names)
    if layout := _whole_record(source, first):
        return layout
    width = len(source.rows[first][1].split())
    cure = (
        f"If it is an OMNIWeb listing, save its format file as {_legend_names(source.path)[0].name}"
        " beside it."
    )
    if width <= 5:
        cure = (
            "One index such as SYM-H, Dst or AE does not drive the model: leave the file out. "
            + cure
        )
    raise source.error(f"nothing names its {width} columns. {cure}", source.rows[first][0])


def _whole_record(source: Source, first: int) -> _Layout | None:
    widths = sorted(len(text.split()) for _, text in source.rows[first : first + 5])
    width = widths[len(widths) // 2]
    # The extended and the modified sets, and that of five minutes, add columns at the end.
    if width in (55, 56, 57):
        return _Layout(width, False, {"by": 15, "bz": 16, "speed": 24, "kp": 38, "f107": 50})
    if width in (46, 47, 49, 50):
        return _Layout(width, True, {"by": 17, "bz": 18, "speed": 21})
    return None


def _items(source: Source, rows: list[Row]) -> list[str]:
    """The names in a numbered legend, in lower case and with blanks between their words."""
    names: list[str] = []
    for row in rows:
        if match := _ITEM.fullmatch(row[1]):
            if int(match[1]) != len(names) + 1:
                raise source.unexpected(f"the name of column {len(names) + 1}", row)
            names.append(" ".join(match[2].lower().replace("_", " ").split()))
    return names


def _named(source: Source, names: list[str]) -> _Layout:
    columns = {
        key: at
        for key, pattern in _NAMES.items()
        for at, name in enumerate(names)
        if re.match(pattern, name)
    }
    has_minutes = len(names) > 3 and names[3].startswith(("minute", "mn"))
    if not columns.keys() - {"vy", "vz"}:
        held = "; ".join(re.sub(r" [if][\d.]+$", "", name) for name in names[3 + has_minutes :])
        raise source.error(
            f"none of its columns ({held}) drives the model. Leave the file out, or ask OMNIWeb "
            "for BY and BZ (GSM), the speed, Kp or F10.7."
        )
    return _Layout(len(names), has_minutes, columns)


def _legend_names(path: Path) -> list[Path]:
    return [path.with_name(path.stem + end) for end in (".fmt", "_header.txt", ".fmt.txt")]
