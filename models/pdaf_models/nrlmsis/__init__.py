"""NRLMSIS with corrections that a filter estimates: the empirical rival of `ionosphere`."""

from pdaf_models.nrlmsis.model import nrlmsis

__all__ = ["nrlmsis"]
