"""A physical model of the ionosphere and the thermosphere, after Ridley, Deng and Tóth (2006)."""

from pdaf_models.ionosphere.model import ionosphere

__all__ = ["ionosphere"]
