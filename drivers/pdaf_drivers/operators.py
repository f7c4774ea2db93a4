"""A user's observation operators: from their names and "file.py:function" to quantities."""

from collections.abc import Mapping, Sequence

from pdaf_drivers.usercode import load_function
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Grid
from pdaf_py.state.quantities import Formula, check_quantities


def load_operators(
    named: Mapping[str, str], grid: Grid, fields: Sequence[Field], prefix: str = "operators."
) -> list[Formula]:
    """The `quantities` for a Domain of this grid and these fields. Call it on each rank.

    A relative file is in the current folder. `prefix` goes before a name in messages.
    """
    found = [Formula(name, load_function(home, prefix + name)) for name, home in named.items()]
    check_quantities(found, grid, fields)
    return found
