"""A Gauss-Markov model of global total electron content."""

from pdaf_models.tec.model import tec

__all__ = ["tec"]
