"""Vectors of `WIDTH` doubles for a model's kernels: one line of code works on so many columns.

A lane's bits depend on no other lane, so they are the same however a grid is cut into tiles.
"""

from pdaf_py.analysis.elementary import exp, inline, log, maximum, minimum
from pdaf_py.analysis.lanes import LANES as WIDTH
from pdaf_py.analysis.lanes import Vector, anywhere, fma, load, splat, sqrt, store, vectors, where

__all__ = [
    "WIDTH",
    "Vector",
    "anywhere",
    "exp",
    "fma",
    "inline",
    "load",
    "log",
    "maximum",
    "minimum",
    "splat",
    "sqrt",
    "store",
    "vectors",
    "where",
]
