"""The page of a study: its claims beside what was measured."""

from collections.abc import Sequence
from pathlib import Path

from pdaf_py.output.report import charts
from pdaf_py.output.report.charts import ANALYSIS, BAD, FREE, INK, MUTED, Chart, Key
from pdaf_py.output.report.page import render
from pdaf_py.output.report.stored import Entry, read_study
from pdaf_py.output.report.words import clipped

_CLAIMS_A_CHART = 12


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
    with charts.drawing(chart, 0.6 + 0.42 * len(numbered), left=0.025) as axes:
        drawn = [1.0]
        for row, (number, entry) in enumerate(numbered):
            published, measured = float(entry.published or 1), ratio(entry) or 0.0
            seeds = [score / published for score in entry.by_seed if score is not None]
            colour, label = (ANALYSIS, "holds") if entry.holds else (BAD, "does not hold")
            axes.axhline(row, color=charts.RULE, linewidth=0.6)
            axes.plot([1, 1], [row - 0.2, row + 0.2], color=INK, linewidth=1.3)
            axes.plot(seeds, [row] * len(seeds), "o", color=FREE, ms=4, mfc="none", mew=0.7)
            axes.plot(measured, row, "o", color=colour, ms=5.5)
            text, place = clipped(f"{number}. {entry.claim}", 84), axes.get_yaxis_transform()
            axes.text(0, row - 0.3, text, transform=place, color=MUTED, size=7.5)
            keys = [Key(label, colour, "dot"), *([Key("one seed", FREE, "ring")] if seeds else [])]
            chart.keys += [key for key in keys if key not in chart.keys]
            drawn += [measured, *seeds]
        low, high = min(drawn), max(drawn)
        if low > 0 and high > 4 * low:
            axes.set_xscale("log")
            charts.logarithmic(axes.xaxis, high / low)
        else:
            reach = 0.1 * (high - low) + 0.02
            axes.set_xlim(low - reach, high + reach)
            charts.plain(axes.xaxis, 7)
        axes.set(ylim=(len(numbered) - 0.55, -0.6), yticks=[], xlabel="measured / published")
    return chart
