"""The drivers of the upper atmosphere, from users' files and constants."""

from pdaf_models.ionosphere.weather.coupling import polar_cap_potential
from pdaf_models.ionosphere.weather.drivers import SpaceWeather
from pdaf_models.ionosphere.weather.track import QUANTITIES

__all__ = ["QUANTITIES", "SpaceWeather", "polar_cap_potential"]
