"""Published experiments, repeated. A study is a function that returns its claims."""

from collections.abc import Callable

from pdaf_drivers.studies.claims import Claim
from pdaf_drivers.studies.lorenz_benchmarks import lorenz_benchmarks

STUDIES: dict[str, Callable[[bool], list[Claim]]] = {"lorenz-benchmarks": lorenz_benchmarks}
