"""The error of the forecasts against their lead time."""

import numpy as np

from pdaf_py.output.report import charts
from pdaf_py.output.report.charts import ANALYSIS, FORECAST, FREE, Chart, Key
from pdaf_py.output.report.stored import Lead
from pdaf_py.output.report.words import clipped, time_unit

_KEYS = {
    "free": Key("free run", FREE),
    "persistence": Key("persistence", ANALYSIS, "dashed"),
    "forecast": Key("forecast", FORECAST),
}


def chart_of(title: str, units: str, leads: list[Lead]) -> Chart | None:
    """None unless two leads were scored. Each is drawn at the age that its forecasts had."""
    scored = [lead for lead in leads if lead.reached is not None]
    if len(scored) < 2:
        return None
    ages = np.array([lead.reached for lead in scored])
    order, (size, unit) = np.argsort(ages), time_unit(ages.max())
    chart = Chart(title, list(_KEYS.values()))
    with charts.drawing(chart) as axes:
        for rival, key in _KEYS.items():
            errors = np.array([lead.rmse.get(rival) for lead in scored], dtype=float)
            axes.plot(
                ages[order] / size,
                errors[order],
                color=key.colour,
                linewidth=1.3,
                linestyle=key.linestyle,
                marker="o",
                markersize=2.8,
            )
        axes.set(xlim=(0, None), ylim=(0, None))
        charts.plain(axes.xaxis, 6)
        charts.plain(axes.yaxis, 5)
        charts.finish(axes, f"lead time ({unit})", clipped(f"RMS misfit ({units})", 36))
    return chart
