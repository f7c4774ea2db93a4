"""The example's program, with mishaps: moody.py RUN CYCLE ATTEMPT MINUTE SECONDS WIND [WHAT]...

A WHAT is RUN:CYCLE:ATTEMPTS:MISHAP. It works on restart.nc in place, and counts its calls in the
variable `mark`, which no analysis sees. The file `calls` of the experiment gets a line for each.
"""

import os
import sys
import time

sys.path.insert(0, __file__.removesuffix("tests/support/moody.py") + "examples/program")

from classic import File
from ring import advance

run, cycle, attempt, start, seconds, wind, *plans = sys.argv[1:]
here, restart = os.environ["HERE"], File("restart.nc")
mishaps = {
    mishap
    for whose, when, attempts, mishap in (plan.split(":") for plan in plans)
    if (whose, when) == (run, cycle) and int(attempt) <= int(attempts)
}
with open(f"{here}/calls", "a") as calls:  # noqa: PTH123
    print(run, cycle, attempt, restart["mark"][0], os.environ["SEED"], file=calls)
assert restart["time"] == [60.0 * int(start)], "this restart file is of another time"
assert not [name for name in os.environ if name.startswith(("PMIX_", "OMPI_COMM"))]
if "idle" in mishaps:
    sys.exit()
if "copy" not in mishaps:
    advance(restart, int(seconds) // 60 - ("early" in mishaps), 60.0, float(wind))
    restart["mark"] = [restart["mark"][0] + 1]
if "nan" in mishaps:
    restart["smoke"] = [float("nan"), *restart["smoke"][1:]]
restart.save("restart.nc")
print("the first line\nthe \x1b[31mlast line", flush=True)
if "cut" in mishaps:
    os.truncate("restart.nc", 500)
if "gone" in mishaps:
    os.unlink("restart.nc")  # noqa: PTH108
if "signal" in mishaps:
    os.kill(os.getpid(), 9)
if "hang" in mishaps:
    os.fork()
    with open(f"{here}/hanging", "a") as file:  # noqa: PTH123
        print(os.getpid(), file=file)
    time.sleep(60)
if "meet" in mishaps:
    open(f"{here}/{run}.met", "w").close()  # noqa: PTH123
    while sum(name.endswith(".met") for name in os.listdir(here)) < len(plans):  # noqa: PTH208
        time.sleep(0.005)
sys.exit(3 if "crash" in mishaps or os.path.exists(f"{here}/{run}:{cycle}") else 0)  # noqa: PTH110
