"""A wind-driven ocean of isopycnal layers."""

from pdaf_models.ocean.model import ocean

__all__ = ["ocean"]
