"""A stand-in for your model: the wind carries smoke round a ring. It knows nothing of pdaf-py.

    python ring.py NAMELIST

Its Adams-Bashforth steps need the tendency of the step before, so its restart file holds that too.
"""

import sys

from classic import File


def read_namelist(path):
    with open(path) as file:  # noqa: PTH123
        pairs = [line.split("=", 1) for line in file if "=" in line]
    return {key.strip(): value.strip().strip("'") for key, value in pairs}


def advance(restart, steps, dt, wind):
    smoke, earlier, x = restart["smoke"], restart["tendency"], restart["x"]
    rate = wind / (2 * (x[1] - x[0]))
    for _ in range(steps):
        east, west = smoke[1:] + smoke[:1], smoke[-1:] + smoke[:-1]
        tendency = [rate * (w - e) for e, w in zip(east, west, strict=True)]
        cells = zip(smoke, tendency, earlier, strict=True)
        smoke, earlier = [s + dt * (1.5 * t - 0.5 * e) for s, t, e in cells], tendency
    restart["smoke"], restart["tendency"] = smoke, earlier
    restart["time"] = [restart["time"][0] + steps * dt]


if __name__ == "__main__":
    given = read_namelist(sys.argv[1])
    restart = File(given["restart_in"])
    advance(restart, int(given["steps"]), float(given["dt"]), float(given["wind"]))
    restart.save(given["restart_out"])
    print(f"{given['steps']} steps, up to {restart['time'][0]:g} s")
