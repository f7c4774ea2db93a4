"""The page of a study: its claims beside what was measured."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap

from pdaf_py.output.report import charts, curves
from pdaf_py.output.report.charts import ANALYSIS, BAD, FREE, INK, MUTED, Chart, Key
from pdaf_py.output.report.colours import palette
from pdaf_py.output.report.page import render
from pdaf_py.output.report.stored import Cell, Entry, Figure, Map, read_study
from pdaf_py.output.report.words import MINUS, clipped, listed, number

_CLAIMS_A_CHART = 12
_ASTRAY = 0.75
_DIGITS, _LABEL_LETTERS = 4, 36


def study_page(folder: Path) -> str:
    entries = read_study(folder)
    numbered = [(i, entry) for i, entry in enumerate(entries, 1) if ratio(entry) is not None]
    return render(
        "study.html",
        entries=entries,
        holding=sum(entry.holds for entry in entries),
        ratio=ratio,
        detailed=[e for e in entries if e.diagnosis or e.table or e.figures or e.maps],
        compared=bool(numbered),
        as_given=as_given,
        cells=cells,
        chart_of=chart_of,
        picture_of=picture_of,
        charts=[
            _comparison(numbered[start : start + _CLAIMS_A_CHART])
            for start in range(0, len(numbered), _CLAIMS_A_CHART)
        ],
    )


def ratio(entry: Entry) -> float | None:
    """Measured over published, if both are numbers."""
    if isinstance(entry.measured, str | None) or isinstance(entry.published, str | None):
        return None
    return entry.measured / entry.published if entry.published else None


def as_given(value: Cell) -> str:
    """A published number or a heading, with no digit added."""
    return f"{value:g}".replace("-", MINUS) if isinstance(value, float) else _spelt(value)


def cells(table: Sequence[Sequence[Cell]]) -> list[list[tuple[str, bool]]]:
    """Each cell's text, and whether its column holds numbers. Short rows are filled up."""
    columns = []
    for heading, *body in zip_longest(*table):
        numeric = any(isinstance(cell, int | float) and not isinstance(cell, bool) for cell in body)
        texts = ["" if heading is None else as_given(heading), *_column(body)]
        columns.append([(clipped(text), numeric) for text in texts])
    return [list(row) for row in zip(*columns, strict=True)]


def chart_of(figure: Figure) -> Chart:
    x, chart = np.array(figure.x, dtype=float), Chart(figure.title)
    lines = {label: np.array(values, dtype=float) for label, values in figure.curves.items()}
    notes = []
    if figure.logarithmic and any((values <= 0).any() for values in lines.values()):
        lines = {label: np.where(values > 0, values, np.nan) for label, values in lines.items()}
        notes.append("The logarithmic axis leaves out values of 0 or less.")
    drawn = {label: values for label, values in lines.items() if np.isfinite(x + values).any()}
    if empty := [f"“{clipped(label, 100)}”" for label in lines if label not in drawn]:
        notes.append(f"There is no value to draw for {listed(empty)}.")
    if not lines:
        notes.append("This figure has no curves.")
    if drawn:
        with charts.drawing(chart, 2.8, curves.LEFT) as axes:
            chart.keys = curves.draw(axes, x, drawn)
            curves.upright(axes, figure.logarithmic)
            charts.plain(axes.xaxis, 7, integer=not (x[np.isfinite(x)] % 1).any())
            labels = clipped(figure.x_label, 70), clipped(figure.y_label, _LABEL_LETTERS)
            charts.finish(axes, *labels)
        if len(figure.y_label) > _LABEL_LETTERS:
            notes.append(f"The y axis: {clipped(figure.y_label, 300)}.")
    chart.note = " ".join(notes)
    return chart


def picture_of(given: Map) -> Chart:
    values, chart = np.array(given.values, dtype=float), Chart(given.title)
    if not np.isfinite(values).any():
        chart.note = "This map has no values."
        return chart
    low, high = given.limits or (np.nanmin(values), np.nanmax(values))
    colours = ListedColormap(np.reshape(palette("thermal"), (-1, 3)) / 255)
    with charts.drawing(chart, 2.6) as axes:
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom, width - 0.13, height))
        # As an image, since thousands of cells as shapes would make the page large and slow.
        mesh = axes.pcolormesh(
            given.x, given.y, values, cmap=colours, vmin=low, vmax=high, rasterized=True
        )
        scale = axes.figure.add_axes((left + width - 0.11, bottom, 0.025, height))
        axes.figure.colorbar(mesh, scale, label=clipped(given.label, _LABEL_LETTERS))
        scale.spines["outline"].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis, scale.yaxis):
            charts.plain(axis, 7)
        charts.finish(axes, clipped(given.x_label, 60), clipped(given.y_label, _LABEL_LETTERS))
    return chart


def _column(body: Sequence[Cell]) -> list[str]:
    """Numbers that are all short, as published ones are, keep their digits and line up."""
    floats = [cell for cell in body if isinstance(cell, float)]
    for decimals in range(_DIGITS):
        if all(round(value, decimals) == value and abs(value) < 1e6 for value in floats):
            return [
                f"{cell + 0:,.{decimals}f}".replace("-", MINUS)
                if isinstance(cell, float)
                else _spelt(cell)
                for cell in body
            ]
    return [_spelt(cell) for cell in body]


def _spelt(cell: Cell) -> str:
    return ("yes" if cell else "no") if isinstance(cell, bool) else number(cell, _DIGITS)


def _comparison(numbered: Sequence[tuple[int, Entry]]) -> Chart:
    """Claims differ in their units, so each is drawn relative to its published value."""
    chart = Chart("Measured against published", [Key("published", INK)])
    measured = [ratio(entry) or 0.0 for _, entry in numbered]
    seeds = [
        np.array([score for score in entry.by_seed if score is not None]) / entry.published
        for _, entry in numbered
    ]
    # A seed that went astray would squeeze all else into a corner, so it is put at the edge.
    near = [1.0, *measured, *(s for s in np.concatenate(seeds) if abs(s - 1) < _ASTRAY)]
    margin = 0.1 * np.ptp(near) + 0.02
    low, high = min(near) - margin, max(near) + margin
    with charts.drawing(chart, 0.6 + 0.42 * len(numbered), left=0.045) as axes:
        for row, (index, entry) in enumerate(numbered):
            colour, label = (ANALYSIS, "holds") if entry.holds else (BAD, "does not hold")
            keys, own = [Key(label, colour, "dot")], seeds[row]
            axes.axhline(row, color=charts.RULE, linewidth=0.6)
            axes.plot([1, 1], [row - 0.17, row + 0.17], color=INK, linewidth=1.3)
            axes.plot(own, np.full(len(own), row), "o", color=FREE, ms=4, mfc="none", mew=0.7)
            axes.plot(measured[row], row, "o", color=colour, ms=5.5)
            for edge, marker, beyond in ((low, "<", own < low), (high, ">", own > high)):
                if beyond.any():
                    axes.plot(edge, row, marker, color=FREE, ms=5, clip_on=False)
                    chart.note = "An arrow stands for seeds beyond the edge."
            text, place = clipped(f"{index}. {entry.claim}", 84), axes.get_yaxis_transform()
            axes.text(0, row - 0.3, text, transform=place, color=MUTED, size=7.5)
            keys += [Key("one seed", FREE, "ring")] if len(own) else []
            chart.keys += [key for key in keys if key not in chart.keys]
        charts.plain(axes.xaxis, 7)
        axes.set(xlim=(low, high), ylim=(len(numbered) - 0.55, -0.6), yticks=[])
        axes.set_xlabel("measured / published")
    return chart
