"""States that lie in the user's netCDF files: reading them, and writing an analysis back."""

from pdaf_py.members.files import MemberFiles
from pdaf_py.members.stored import EVERY, Choices

__all__ = ["EVERY", "Choices", "MemberFiles"]
