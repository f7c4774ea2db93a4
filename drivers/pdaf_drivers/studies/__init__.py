"""Published experiments, repeated."""

from pdaf_drivers.studies.claims import Study
from pdaf_drivers.studies.ionosphere import ionosphere_validation
from pdaf_drivers.studies.lorenz_benchmarks import lorenz_benchmarks
from pdaf_drivers.studies.misspecified_noise import misspecified_noise
from pdaf_drivers.studies.ocean_gain import ocean_gain
from pdaf_drivers.studies.self_tuning import self_tuning
from pdaf_drivers.studies.thesis.localization import column_localization
from pdaf_drivers.studies.thesis.observability import column_observability
from pdaf_drivers.studies.thesis.solar_flux import solar_flux
from pdaf_drivers.studies.thesis.storm import storm
from pdaf_drivers.studies.vehicle import vehicle

STUDIES: dict[str, Study] = {
    "lorenz-benchmarks": lorenz_benchmarks,
    "vehicle": vehicle,
    "misspecified-noise": misspecified_noise,
    "ocean-gain": ocean_gain,
    "self-tuning": self_tuning,
    "ionosphere-validation": ionosphere_validation,
    "column-localization": column_localization,
    "column-observability": column_observability,
    "solar-flux": solar_flux,
    "storm": storm,
}
