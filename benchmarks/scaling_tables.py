"""The counts of the scaling benchmark as tables, and their projection to many ranks."""

import functools
import tracemalloc
from collections.abc import Callable

from pdaf_py.parallel.decomposition import Decomposition
from timing import heading, row

ByRanks = dict[int, list[dict[str, int]]]
"""For each number of ranks, the counts of each rank."""

PROJECTED_RANKS = (1_000, 10_000)
_PROJECTED_CASES = ("tiles", "default", "files")  # the others run out of members
_DECOMPOSITIONS = 3  # the domain's, and the layout's shares and tiles
_MB = 1e6


def largest(each: list[dict[str, int]], key: str, above: str = "") -> int:
    """The most of any rank."""
    return max(counts.get(key, 0) - counts.get(above, 0) for counts in each)


def growth(by_ranks: ByRanks, key: str, above: str = "") -> float:
    """From the fewest ranks to the most, as a fraction."""
    fewest, most = (largest(by_ranks[pick(by_ranks)], key, above) for pick in (min, max))
    return most / fewest - 1


def show(counts: dict[str, ByRanks]) -> None:
    ranks = sorted(next(iter(counts.values())))
    print(f"The most of any rank in the whole run, on {', '.join(map(str, ranks))} ranks.")
    heading("Case", "Peak (MB)", "Above the baseline (MB)", "Bytes (MB)", "Messages")
    for name, own in counts.items():
        memory = _cell(own, "resident"), _cell(own, "peak", "baseline")
        row(f"`{name}`", *memory, _cell(own, "bytes", digits=1), _cell(own, "messages", unit=1))

    heading("Case", "Forecast (MB)", "Observations (MB)", "Collectives (MB)")
    for name, own in counts.items():
        kinds = ("forecast", "other", "collective")
        row(f"`{name}`", *(_cell(own, f"{kind} bytes", digits=2) for kind in kinds))

    heading("Output, apart", "Above the baseline (MB)", "Bytes (MB)", "Messages")
    for name, own in counts.items():
        traffic = _cell(own, "output bytes"), _cell(own, "output messages", unit=1)
        row(f"`{name}`", _cell(own, "output peak", "baseline"), *traffic)

    if len(ranks) > 1:
        heading(
            "Projection", "Ranks", "Above the baseline (MB)", "Bytes (MB)", "Messages",
            "Output (MB)",
        )  # fmt: skip
        for name in filter(counts.__contains__, _PROJECTED_CASES):
            for many in PROJECTED_RANKS:
                numbers = project(counts[name], many, from_files=name == "files")
                row(f"`{name}`", f"{many:,}", *(f"{float(f'{n:.2g}'):,.0f}" for n in numbers))


def project(by_ranks: ByRanks, ranks: int, from_files: bool) -> tuple[float, ...]:
    """Memory, bytes, messages and output, from the two largest runs.

    The forecast's traffic stays as it is, and so do a twin's memory and bytes of observations. All
    else follows a straight line, which is too high for what grows as a logarithm or a root.
    """
    few, many = sorted(by_ranks)[-2:]

    def line(key: str, above: str = "") -> float:
        low, high = (largest(by_ranks[count], key, above) for count in (few, many))
        return high + max(0, high - low) * (ranks - many) / (many - few)

    def level(key: str, above: str = "") -> float:
        return largest(by_ranks[many], key, above)

    dealt: Callable[..., float] = line if from_files else level
    memory = dealt("peak", "baseline") + _DECOMPOSITIONS * _list_of_boxes(ranks)
    traffic = level("forecast bytes") + dealt("other bytes") + line("collective bytes")
    messages = level("forecast messages") + line("other messages") + line("collective messages")
    return memory / _MB, traffic / _MB, messages, line("output bytes") / _MB


@functools.cache
def _list_of_boxes(ranks: int) -> int:
    """The bytes in which a rank keeps the boxes of all: measured, since that needs no ranks."""
    tracemalloc.start()
    Decomposition((ranks, ranks), ranks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _cell(by_ranks: ByRanks, key: str, above: str = "", unit: float = _MB, digits: int = 0) -> str:
    values = [largest(by_ranks[ranks], key, above) for ranks in sorted(by_ranks)]
    told = " → ".join(f"{value / unit:,.{digits}f}" for value in values)
    if len(values) > 1 and values[0]:
        told += f" ({100 * growth(by_ranks, key, above):+.0f} %)"
    return told
