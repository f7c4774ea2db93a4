"""The plain table: one observation a row, or one for each quantity, as text or in a workbook.

`header` finds where the rows start, and `layout` what their columns mean. `rows` hands out the
cells in batches, which `decimals`, `timing` and `labels` convert a column at a time.
"""

import re
from collections import deque
from dataclasses import replace

import numpy as np

from pdaf_py.observations.readers.headings import vertical_units
from pdaf_py.observations.readers.packing import FETCH_AGAIN, UNIX_COMPRESS, XLSX
from pdaf_py.observations.readers.plain.decimals import Decimals, ThousandsError
from pdaf_py.observations.readers.plain.header import Header, find_header
from pdaf_py.observations.readers.plain.labels import Labels
from pdaf_py.observations.readers.plain.layout import Column, Layout
from pdaf_py.observations.readers.plain.rows import Growing, Rows
from pdaf_py.observations.readers.plain.timing import Timing
from pdaf_py.observations.readers.plain.workbook import sheet_as_text
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import DIRECTION, ObservationTable

NAME = "CSV table"

_LEAST_TO_COMPARE, _MOST_TO_COMPARE = 20, 1000
_PLACES = ("lon", "lat", "vertical", *DIRECTION)
_ANGLES = {  # the largest size of each, and what it is
    "azimuth": (360, "degrees east of north"),
    "elevation": (90, "degrees above the horizontal. A height belongs in the column 'vertical'"),
}


def recognises(source: Source) -> bool:
    return source.compression == XLSX or not re.search(r"[\x00-\x08]", source.start()[:32])


def read(source: Source) -> ObservationTable:
    text = sheet_as_text(source) if source.compression == XLSX else source
    header = find_header(text)
    try:
        columns, numbers = _columns(text, header)
    except ThousandsError as found:
        # The rows above may have had separators of thousands too, which passed for decimal marks.
        return read(replace(source, hints=replace(source.hints, decimal=found.decimal)))
    table = _table(header.layout, columns, numbers)
    _check_direction(text, table)
    return table


def _columns(source: Source, header: Header) -> tuple[dict[str, np.ndarray], dict[int, np.ndarray]]:
    """The columns that have a role, by name, and those of values and errors, by place."""
    layout = header.layout
    decimals = Decimals(source, header.separator)
    timing = Timing(source, header, decimals)
    labels = Labels(source, layout)
    roles = {layout.columns[role].place: role for role in _PLACES if role in layout.columns}
    for measure in layout.measures:
        roles[measure.value.place] = measure.quantity or "value"
        if measure.error:
            roles[measure.error.place] = "error_std"
    parts, lines = {place: Growing(float) for place in roles}, Growing(np.int64)
    latest: deque[str] = deque(maxlen=_MOST_TO_COMPARE)  # the rows' last cells
    rows = Rows(source, header)
    for batch in rows:
        timing.add(batch)
        labels.add(batch)
        for place, role in roles.items():
            parts[place].add(decimals.convert(role, batch.column(place), batch.lines))
        lines.add(batch.lines)
        latest.extend(batch.column(-1)[-_MOST_TO_COMPARE:])
    decimals.finish()
    if rows.unfinished and _ends_too_soon(source, header, [len(cell.strip()) for cell in latest]):
        raise source.error(
            f"the file seems cut off, since it stops after {rows.unfinished[1][-30:]!r} without a "
            f"line break. {FETCH_AGAIN} If the line is whole, add the break.",
            rows.unfinished[0],
        )
    numbers = {place: part.array() for place, part in parts.items()}
    columns = {
        role: numbers[layout.columns[role].place] for role in _PLACES if role in layout.columns
    }
    return columns | timing.finish() | labels.finish() | {"row": lines.array()}, numbers


def _table(
    layout: Layout, columns: dict[str, np.ndarray], numbers: dict[int, np.ndarray]
) -> ObservationTable:
    """A row of the file gives an observation for each of the layout's measures."""
    length, measures = len(columns["row"]), layout.measures
    if layout.guessed:
        measures = [m for m in measures if not np.isnan(numbers[m.value.place]).all()] or measures
    if vertical := layout.columns.get("vertical"):
        units = _vertical_units(vertical, columns["vertical"])
        columns["vertical_units"] = _filled(columns.get("vertical_units"), np.array(units))
    values = [numbers[measure.value.place] for measure in measures]
    errors = [numbers[m.error.place] if m.error else np.full(length, np.nan) for m in measures]
    if len(measures) > 1:
        columns = {n: c.repeat(len(measures)) if c.ndim else c for n, c in columns.items()}
        values, errors = ([np.stack(each, axis=1).ravel()] for each in (values, errors))
    for name, texts in (
        ("quantity", [measure.quantity for measure in measures]),
        ("units", [measure.value.units for measure in measures]),
    ):
        own = np.tile(texts, length) if len(texts) > 1 else np.array(texts[0])
        columns[name] = _filled(columns.get(name), own)
    return ObservationTable.of(values[0], error_std=errors[0], **columns)


def _vertical_units(column: Column, vertical: np.ndarray) -> str:
    """Depths that are all negative count upwards, unless their units say otherwise."""
    units = vertical_units(column.units, column.name)
    upwards = (
        "down" not in column.units.lower() and (vertical < 0).any() and not (vertical > 0).any()
    )
    return units.replace("down", "up") if upwards else units


def _filled(cells: np.ndarray | None, from_header: np.ndarray) -> np.ndarray:
    """A column of texts goes before what the header says."""
    if cells is None:
        return from_header
    return np.where(cells == "", from_header, cells) if (from_header != "").any() else cells


def _check_direction(source: Source, table: ObservationTable) -> None:
    for column, (most, meaning) in _ANGLES.items():
        angles = getattr(table, column)
        if len(wrong := np.flatnonzero(np.abs(angles) > most)):
            raise source.error(
                f"the {column} is {angles[wrong[0]]:.10g}. Leave it empty if it is missing, or "
                f"give it from -{most} to {most}, in {meaning}.",
                int(table.row[wrong[0]]),
            )


def _ends_too_soon(source: Source, header: Header, lengths: list[int]) -> bool:
    """Whether a file without a final line break was cut inside its last field.

    Many editors leave that break out, so its absence alone proves nothing. It does count after
    Unix compress, which has no checksum, or if the field is shorter than in the rows above.
    """
    if source.compression == UNIX_COMPRESS or not lengths:
        return True
    is_read = header.width - 1 in header.layout.roles()
    return is_read and len(lengths) >= _LEAST_TO_COMPARE and lengths[-1] < min(lengths[:-1])
