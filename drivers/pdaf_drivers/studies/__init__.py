"""Published experiments, repeated."""

from pdaf_drivers.studies.claims import Study
from pdaf_drivers.studies.lorenz_benchmarks import lorenz_benchmarks

STUDIES: dict[str, Study] = {
    "lorenz-benchmarks": lorenz_benchmarks,
}
