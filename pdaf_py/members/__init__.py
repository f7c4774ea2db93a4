"""An ensemble that lies in the user's netCDF files: reading it, and writing its analysis back."""

from pdaf_py.members.files import MemberFiles

__all__ = ["MemberFiles"]
