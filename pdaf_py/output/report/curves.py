"""Labelled curves on shared axes: the tuned values of a run, and the figures of a study."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from pdaf_py.output.report import charts
from pdaf_py.output.report.charts import ANALYSIS, DASHES, FORECAST, INK, Key

COLOURS = (ANALYSIS, FORECAST, "#2a9470", "#b5487f", INK, "#62b4e0", "#7d5bbe", "#a89b2c")
LEFT = 0.15
"""The margin for an axis that need not start at 0, and so has longer numbers."""

_FEW_POINTS = 24


def draw(axes: Axes, x: np.ndarray, curves: Mapping[str, np.ndarray]) -> list[Key]:
    """NaN leaves a gap. Once the colours are used up, they come again with other dashes."""
    keys = []
    for index, (label, values) in enumerate(curves.items()):
        turn, colour = divmod(index, len(COLOURS))
        keys.append(key := Key(label, COLOURS[colour], list(DASHES)[turn % len(DASHES)]))
        has = np.pad(np.isfinite(x) & np.isfinite(values), 1)
        # No line reaches a point between two gaps.
        marked = has[1:-1] if has.sum() <= _FEW_POINTS else has[1:-1] & ~has[:-2] & ~has[2:]
        axes.plot(
            x,
            values,
            color=key.colour,
            linewidth=1.3 if len(x) <= 400 else 0.9,
            linestyle=key.linestyle,
            marker="o" if marked.any() else "",
            markevery=marked.tolist(),
            markersize=2.8,
            clip_on=False,
        )
    return keys


def upright(axes: Axes, logarithmic: bool) -> None:
    """The y axis, fitted to what was drawn."""
    if logarithmic:
        axes.set_yscale("log")
    low, high = axes.get_ylim()
    if logarithmic and high > 4 * low:
        charts.logarithmic(axes.yaxis, high / low)
    else:
        charts.plain(axes.yaxis, 8)
        axes.minorticks_off()
