"""Charts by matplotlib, as SVG. Titles and legends are left to the page, where they can wrap."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from pdaf_py.output.report.gridded import Timeline
from pdaf_py.output.report.rows import EDGES
from pdaf_py.output.report.words import MINUS, clipped

INK, MUTED, RULE, WASH = "#1c2530", "#5d6877", "#e3e6ea", "#f0f2f4"
FREE, FORECAST, ANALYSIS, BARS, BAD = "#8a93a0", "#d9822b", "#16689e", "#86b3d1", "#b8372e"
DASHES = {"line": "-", "dashed": (0, (3, 1.6)), "dotted": (0, (1, 1.3))}

_POINTS, _RANK_BINS = 200, 33
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pdaf-py",
    "text.parse_math": False,
    "font.size": 8.5,
    "text.color": INK,
    "axes.edgecolor": FREE,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": FREE,
    "xtick.labelcolor": MUTED,
    "xtick.major.width": 0.6,
    "ytick.labelcolor": MUTED,
    "ytick.major.size": 0,
}


@dataclass(frozen=True)
class Key:
    """An entry of a legend. `mark` is "line", "dashed", "dotted", "area", "dot" or "ring"."""

    label: str
    colour: str
    mark: str = "line"

    @property
    def linestyle(self) -> Any:
        return DASHES[self.mark]


@dataclass
class Chart:
    title: str
    keys: list[Key] = field(default_factory=list)
    note: str = ""
    svg: Markup = field(default_factory=Markup)


@contextmanager
def drawing(chart: Chart, height: float = 2.5, left: float = 0.135) -> Iterator[Axes]:
    """Axes in the page's style, whatever the user's matplotlibrc. They end up in `chart.svg`."""
    style: Any = {k: v for k, v in mpl.rcParamsDefault.items() if k != "backend"} | _STYLE
    with mpl.rc_context(style), warnings.catch_warnings():
        # The browser sets the text, in fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(5, height), frameon=False)
        # Fixed margins, since fitting them would draw everything twice.
        box = (left, 0.44 / height, 0.955 - left, 1 - 0.52 / height)
        yield figure.add_axes(box, facecolor="none")
        text = io.StringIO()
        FigureCanvasSVG(figure).print_svg(
            text, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = text.getvalue()
    # matplotlib's own style sheet would apply to the whole page.
    chart.svg = Markup(svg[svg.index("<svg") :].replace(">*{", ">figure svg *{", 1))


def over_time(
    title: str, label: str, lines: Mapping[Key, np.ndarray], timeline: Timeline, burn_in: int
) -> Chart | None:
    """None if there is nothing to draw."""
    lines = {key: values for key, values in lines.items() if np.isfinite(values).any()}
    if not lines:
        return None
    times, block = times_of(timeline), -(-len(timeline.values) // _POINTS)
    chart = Chart(title, list(lines), f"Each point is a mean of {block:,} cycles." * (block > 1))
    with drawing(chart) as axes:
        at, drawn = block_means(times, block), []
        for key, values in lines.items():
            means = block_means(values, block)
            has = np.isfinite(means)
            drawn.append(means[has])
            axes.plot(
                at[has],
                means[has],
                color=key.colour,
                linewidth=1.0 if key.mark == "dashed" else 1.3,
                linestyle=key.linestyle,
                marker="o" if has.sum() <= 24 and (key.mark == "line" or has.sum() == 1) else "",
                markersize=2.4,
                clip_on=False,
            )
        typical = [float(np.median(means)) for means in drawn]
        least, most = min(map(np.min, drawn)), max(map(np.max, drawn))
        if least > 0 and (max(typical) > 6 * min(typical) or most > 20 * max(typical)):
            axes.set_yscale("log")
            logarithmic(axes.yaxis, most / least)
        else:
            axes.set_ylim(0, 1.06 * most or 1)
            plain(axes.yaxis, 5)
        along_time(chart, axes, timeline, burn_in, clipped(label, 36))
    return chart


def times_of(timeline: Timeline) -> np.ndarray:
    """Where each cycle lies on a time axis."""
    if timeline.dated:
        return timeline.values / 86_400_000 + dates.date2num(np.datetime64(0, "s"))
    return timeline.values


def along_time(chart: Chart, axes: Axes, timeline: Timeline, burn_in: int, up: str) -> None:
    """Finish axes whose x spans the run."""
    times = times_of(timeline)
    if 0 < burn_in < len(times):
        axes.axvspan(times[0], times[burn_in], color=WASH, linewidth=0, zorder=0)
        chart.keys.append(Key("burn-in", RULE, "area"))
    axes.set_xlim(times[0], times[-1])
    if timeline.dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    else:
        plain(axes.xaxis, 6)
    finish(axes, _time_label(timeline), up)


def innovations(counts: np.ndarray, own_size: bool) -> Chart:
    """`own_size` says that they were divided by their RMS, and not by the one expected."""
    curve = "a Gaussian without bias" if own_size else "if spread and errors are right"
    unit = "in units of their RMS" if own_size else "expected standard deviations"
    chart = Chart("Normalised innovations", [Key("found", BARS, "area"), Key(curve, INK)])
    if counts[0] + counts[-1] > 0.002 * counts.sum():
        chart.note = "The two outer bars also hold all that lies beyond them."
    with drawing(chart, 2.2) as axes:
        axes.stairs(counts / counts.sum() / np.diff(EDGES), EDGES, fill=True, color=BARS)
        at = np.linspace(EDGES[0], EDGES[-1], 101)
        axes.plot(at, np.exp(-(at**2) / 2) / np.sqrt(2 * np.pi), color=INK, linewidth=1)
        axes.set_xlim(EDGES[0], EDGES[-1])
        plain(axes.xaxis, 6)
        plain(axes.yaxis, 4)
        finish(axes, f"observed {MINUS} forecast ({unit})", "density")
    return chart


def ranks(counts: np.ndarray, gaussian: bool) -> Chart:
    """`counts` are of each rank or, if `gaussian`, of equal bins of probability."""
    edges, heights = rank_bins(counts)
    edges = edges / len(counts) if gaussian else edges - 0.5
    title = "Rank histogram" + " (Gaussian stand-in)" * gaussian
    chart = Chart(title, [Key("found", BARS, "area"), Key("if the ensemble is reliable", INK)])
    with drawing(chart, 2.2) as axes:
        axes.stairs(heights, edges, fill=True, color=BARS)
        axes.vlines(edges[1:-1], 0, np.maximum(heights[1:], heights[:-1]), "white", linewidth=1)
        axes.axhline(1, color=INK, linewidth=1)
        axes.set(xlim=(edges[0], edges[-1]), ylim=(0, max(1.6, 1.06 * heights.max())))
        plain(axes.xaxis, 8, integer=not gaussian)
        plain(axes.yaxis, 4)
        along = "forecast probability" if gaussian else "members"
        finish(axes, f"{along} below the observation", "frequency (1 = even)")
    return chart


def rank_bins(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and frequencies over those of a flat histogram. Bins need not be equally wide."""
    edges = np.linspace(0, len(counts), min(len(counts), _RANK_BINS) + 1).round().astype(int)
    return edges, np.add.reduceat(counts, edges[:-1]) / np.diff(edges) / counts.mean()


def block_means(values: np.ndarray, block: int) -> np.ndarray:
    """Of the finite values among each `block` in turn; NaN if there is none."""
    finite, starts = np.isfinite(values), np.arange(0, len(values), block)
    sums = np.add.reduceat(np.where(finite, values, 0), starts)
    counts = np.add.reduceat(finite.astype(int), starts)
    return np.divide(sums, counts, out=np.full(len(starts), np.nan), where=counts > 0)


def plain(axis: Axis, most: int, integer: bool = False) -> None:
    axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=integer))
    axis.set_major_formatter(ticker.FuncFormatter(_tick))


def logarithmic(axis: Axis, span: float, most: int = 8) -> None:
    """The default labels are mathtext, which is slow to load."""
    steps: Sequence[float] = (1, 2, 5) if span < 300 else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=most))
    axis.set_major_formatter(ticker.FuncFormatter(_tick))
    axis.set_minor_locator(ticker.NullLocator())


def _tick(value: float, _: int) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:g}".replace("-", MINUS)
    digits, power = f"{value:.5e}".split("e")
    return f"{float(digits):g}e{int(power)}".replace("-", MINUS)


def _time_label(timeline: Timeline) -> str:
    if not timeline.dated:
        return timeline.label
    return f"{timeline.label}, from {np.datetime64(int(timeline.values[0]), 'ms').astype('M8[D]')}"


def finish(axes: Axes, along: str, up: str) -> None:
    axes.grid(axis="y")
    axes.set(xlabel=along, ylabel=up)
    # Placing the labels by hand saves measuring every tick.
    axes.xaxis.set_label_coords(0.5, -0.26 / (axes.bbox.height / axes.figure.dpi))
    box = axes.get_position()
    axes.yaxis.set_label_coords((0.045 - box.x0) / box.width, 0.5)
