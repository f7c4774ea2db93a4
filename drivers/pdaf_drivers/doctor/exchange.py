"""A short test of the kinds of message that a run sends, with their content checked."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pdaf_drivers.doctor.findings import Finding, some
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream

PATIENCE_SECONDS = 60.0
_SIZES = (8, 2**20)  # MPI sends short and long messages by different protocols


def examine(world: Comm) -> Finding:
    """Collective."""
    if world.size == 1:
        text = "not tried, with one rank. Try `mpirun -n 2 pdaf-py doctor`."
        return Finding("ok", "exchange", text)
    with _limited(world):
        faults = [fault for own in world.allgather(list(_faults(world))) for fault in own]
    if faults:
        cure = "Tell the site's staff, and try another transport, such as `--mca pml ob1`."
        return Finding("problem", "exchange", f"wrong content: {some(faults)}.", cure)
    text = "messages of 8 bytes and 1 MB, a sum and a broadcast arrived intact on every rank"
    return Finding("ok", "exchange", text)


def _faults(world: Comm) -> Iterator[str]:
    rank, ranks = world.rank, world.size
    # Next ranks tend to share a host, and those half the world away tend not to.
    for step in sorted({1, ranks // 2, ranks - 1}):
        source, target = (rank - step) % ranks, (rank + step) % ranks
        for size in _SIZES:
            arrived = world.deliver({target: _content(rank, target, size)})
            if not np.array_equal(arrived.get(source, ()), _content(source, rank, size)):
                yield f"{size:,} bytes from rank {source} to rank {rank}"
    if world.reduce(rank + 1) != ranks * (ranks + 1) // 2:
        yield f"a sum on rank {rank}"
    told = _content(0, 0, _SIZES[-1])
    if not np.array_equal(world.broadcast(None if rank else told), told):
        yield f"a broadcast on rank {rank}"


def _content(source: int, target: int, size: int) -> np.ndarray:
    return Stream(("doctor", source, target)).generator().integers(256, size=size, dtype=np.uint8)


@contextmanager
def _limited(world: Comm) -> Iterator[None]:
    """MPI waits for ever for a host that it cannot reach."""

    def give_up() -> None:
        print(
            f"error: rank {world.rank} of {world.size} has waited {PATIENCE_SECONDS:g} s for a "
            "message. The hosts may have chosen a network that does not join them, or a firewall "
            "is between. Name the interface, as in `mpirun --mca btl_tcp_if_include eth0`.",
            file=sys.stderr,
            flush=True,
        )
        os._exit(2)

    timer = threading.Timer(PATIENCE_SECONDS, give_up)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
