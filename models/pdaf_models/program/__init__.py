"""Any executable as a model, through netCDF restart files."""

from pdaf_models.program.model import program

__all__ = ["program"]
