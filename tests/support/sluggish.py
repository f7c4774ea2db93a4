"""The model `toy`, made to take its time or to be signalled, as its environment says.

None of it changes a result, so a run with it can be compared with one without.
"""

import ctypes
import os
import signal
import time

import toy
from pdaf_py import Model


def install(site):
    """Register it as the model `sluggish` in a folder on the path."""
    info = site / "sluggish-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: sluggish\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pdaf_py.models]\nsluggish = sluggish:sluggish\n")


def sluggish(fault: str = ""):
    model, seen = toy.toy(fault=fault), set()
    if os.environ.get("SLUGGISH_EXIT") and os.environ.get("SLURM_PROCID") == "1":
        libc = ctypes.CDLL(None)  # the C library's handlers run after MPI has ended
        libc["__cxa_atexit"](libc.sleep, ctypes.c_void_p(1), None)

    def advance(state, step):
        if step.start not in seen:
            seen.add(step.start)
            time.sleep(float(os.environ.get("SLUGGISH_SECONDS", 0)))
            if len(seen) == int(os.environ.get("SLUGGISH_SIGNAL", 0)):
                os.kill(os.getpid(), signal.SIGUSR1)
            if fault and step.start.hour == 2:
                print(f"failing at {time.time()}", flush=True)
        model.advance(state, step)

    return Model(model.grid, model.fields, advance, model.initial, tiled=True)
