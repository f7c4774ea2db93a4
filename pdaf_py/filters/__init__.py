"""The methods, by the names that experiment files and `analyse` use."""

from pdaf_py.filters.base import Filter, NoAnalysis
from pdaf_py.filters.ensemble.global_update import HalfGain, PerturbedObservations, SquareRoot
from pdaf_py.filters.ensemble.local_update import LocalTransform

METHODS: dict[str, type[Filter]] = {
    "letkf": LocalTransform,
    "etkf": SquareRoot,
    "enkf": PerturbedObservations,
    "denkf": HalfGain,
    "none": NoAnalysis,
}
