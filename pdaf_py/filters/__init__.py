"""The methods, by the names that experiment files and `analyse` use."""

from pdaf_py.filters.adaptive.method import Adaptive
from pdaf_py.filters.base import Filter, NoAnalysis, StateFilter
from pdaf_py.filters.ensemble.global_update import HalfGain, SquareRoot
from pdaf_py.filters.ensemble.local_update import LocalSubspaceTransform, LocalTransform
from pdaf_py.filters.ensemble.on_demand import OnDemand
from pdaf_py.filters.ensemble.perturbed import PerturbedObservations
from pdaf_py.filters.ensemble.serial import Serial
from pdaf_py.filters.ensemble.weighted import LocalNonlinearTransform, NonlinearTransform, Particles
from pdaf_py.filters.linear.kalman import Kalman
from pdaf_py.filters.static.hybrid import Hybrid
from pdaf_py.filters.static.interpolation import OptimalInterpolation
from pdaf_py.filters.static.variational import Variational
from pdaf_py.filters.unscented.method import LocalUnscented, Unscented

METHODS: dict[str, type[Filter | StateFilter]] = {
    "letkf": LocalTransform,
    "etkf": SquareRoot,
    "lestkf": LocalSubspaceTransform,
    "estkf": SquareRoot,
    "enkf": PerturbedObservations,
    "denkf": HalfGain,
    "eakf": Serial,
    "ensrf": Serial,
    "netf": NonlinearTransform,
    "lnetf": LocalNonlinearTransform,
    "pf": Particles,
    "enodkf": OnDemand,
    "enoi": OptimalInterpolation,
    "3dvar": Variational,
    "hybrid": Hybrid,
    "ukf": Unscented,
    "lukf": LocalUnscented,
    "adaptive": Adaptive,
    "kalman": Kalman,
    "none": NoAnalysis,
}
