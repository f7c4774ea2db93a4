"""The page of a study: its claims beside what was measured."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pdaf_py.output.report import charts
from pdaf_py.output.report.charts import ANALYSIS, BAD, FREE, INK, MUTED, Chart, Key
from pdaf_py.output.report.page import render
from pdaf_py.output.report.stored import Entry, read_study
from pdaf_py.output.report.words import clipped

_CLAIMS_A_CHART = 12
_ASTRAY = 0.75


def study_page(folder: Path) -> str:
    entries = read_study(folder)
    numbered = [(i, entry) for i, entry in enumerate(entries, 1) if ratio(entry) is not None]
    return render(
        "study.html",
        entries=entries,
        holding=sum(entry.holds for entry in entries),
        ratio=ratio,
        charts=[
            _comparison(numbered[start : start + _CLAIMS_A_CHART])
            for start in range(0, len(numbered), _CLAIMS_A_CHART)
        ],
    )


def ratio(entry: Entry) -> float | None:
    """Measured over published, if both are numbers."""
    if isinstance(entry.measured, float) and isinstance(entry.published, float) and entry.published:
        return entry.measured / entry.published
    return None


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
        for row, (number, entry) in enumerate(numbered):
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
            text, place = clipped(f"{number}. {entry.claim}", 84), axes.get_yaxis_transform()
            axes.text(0, row - 0.3, text, transform=place, color=MUTED, size=7.5)
            keys += [Key("one seed", FREE, "ring")] if len(own) else []
            chart.keys += [key for key in keys if key not in chart.keys]
        charts.plain(axes.xaxis, 7)
        axes.set(xlim=(low, high), ylim=(len(numbered) - 0.55, -0.6), yticks=[])
        axes.set_xlabel("measured / published")
    return chart
