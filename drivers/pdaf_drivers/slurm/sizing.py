"""How many ranks a run can use, and an estimate from above of their memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdaf_drivers.assembly import Plan
from pdaf_py.filters.base import StateFilter
from pdaf_py.parallel.layout import ROUND_BYTES, choose_groups
from pdaf_py.solvers.innovation import DIRECT_LIMIT

RANKS_A_NODE = 32
"""No more are suggested, since few nodes have fewer cores."""

_VALUES_A_RANK = 500_000  # of all runs together; with fewer, a rank mostly waits
_SMALLEST_TILE = 2500  # cells, unless its columns are deep
_SHARE_BYTES = 2e9  # of what the ranks share out, a rank should hold no more

# Set against the peaks that docs/slurm.md lists.
_PROCESS_BYTES = 350e6  # Python, MPI, the libraries, and numba while it compiles
_REPORT_BYTES = 200e6
_WORKING_STATES = 16  # beside the runs: means, spreads, and the buffers of the output
_MODEL_TILES = 14  # the transposes, and a model's own arrays
_ROW_BYTES = 600  # of a cycle's observation, with its operator and its records
_TABLE_COPIES = 4  # while the files are read and screened
_NONZERO_BYTES = 64  # of a sparse covariance, with its assembly and its preconditioner
_CYCLE_BYTES = 1000  # the scores of one field or set
_MARGIN = 1.2


@dataclass(frozen=True)
class Size:
    """One case of a job. All but the first five are bytes."""

    cells: int
    values: int  # of one state
    runs: int  # in a cycle, with the truth and the free run
    side_by_side: int
    tiled: bool
    shared: float  # shared out evenly among the ranks
    nearby: float  # of observations, which go to all ranks within their reach
    reach: tuple[float, ...]  # as a share of each axis
    each: float  # on every rank
    first: float  # on rank 0 alone

    @classmethod
    def of(cls, plan: Plan) -> "Size":
        """`plan` is that of a single rank."""
        domain, filtering = plan.experiment.domain, plan.filtering
        method, learning = filtering.method, filtering.learning
        cells, values = math.prod(domain.grid.shape), domain.state_values
        rows, table = _observations(plan)
        reach = _reach(plan)

        samples = learning.bias + (method.sample_count() if isinstance(method, StateFilter) else 0)
        staggered = len(domain.staggers) > 1
        copies = 1 + staggered + bool(learning.tune) * (not filtering.single)
        across, cycles = filtering.across, len(plan.experiment.schedule.times)
        copies += min(across.lag + 1, cycles) * bool(across.lag) + 2 * bool(across.incremental)
        copies += 2 * bool(across.additive_inflation) + 3 * ("climate_scale" in filtering.table)
        copies += bool(filtering.table.get("relax_to_prior_perturbations"))
        states = copies * filtering.draws + 8 * samples + 4 * learning.probes(1) + _WORKING_STATES
        columns = 8 * (filtering.draws + 2 * samples + 4)
        shared = 8.0 * values * states + 64 * cells + rows * (_ROW_BYTES + 3 * columns)

        series = len(domain.packing.fields) + len(plan.experiment.observations.sets)
        each = _PROCESS_BYTES + _CYCLE_BYTES * series * cycles
        each += 8 * (8 * filtering.members**2 + 8 * domain.packing.values**2)
        # The spin-up's cache and the report handle whole states.
        first = _REPORT_BYTES + _TABLE_COPIES * table + 8 * values * (4 if plan.spin_up else 2)
        if filtering.table["method"] == "kalman":
            each += 10 * 8 * values**2
        elif "solver" in filtering.table and reach:
            if filtering.table["solver"] == "direct":
                first += 2 * 8 * min(rows**2, DIRECT_LIMIT) + 3 * columns * rows
            else:
                shared += _NONZERO_BYTES * rows**2 * math.prod(min(1, 2 * r) for r in reach)
        return cls(
            cells, values, plan.runs, max(1, learning.probes(1)), plan.model.tiled,
            shared, 3 * columns * rows * bool(reach), reach, each, first,
        )  # fmt: skip

    def ranks(self) -> int:
        """Enough to keep each busy, on one node; but more if memory needs it."""
        tiles = max(1, self.cells // _SMALLEST_TILE, self.values // _VALUES_A_RANK)
        most = self.runs * (tiles if self.tiled else 1)
        busy = max(1, min(self.values * self.runs // _VALUES_A_RANK, most, RANKS_A_NODE))
        return max(2 ** int(math.log2(busy)), math.ceil(self.shared / _SHARE_BYTES))

    def groups(self, ranks: int, asked: int | None) -> int:
        return choose_groups(
            asked, ranks, self.runs, self.tiled, self.side_by_side, 8 * self.values
        )

    def memory(self, ranks: int, groups: int | None) -> tuple[float, float]:
        """The bytes of rank 0, and of any other."""
        tiles = ranks // self.groups(ranks, groups) if self.tiled else 1
        tile = 8 * self.values / tiles
        in_a_round = min(self.runs * tile, max(tile, ROUND_BYTES))
        seen = math.prod(min(1, ranks ** (-1 / len(self.reach)) + 2 * r) for r in self.reach)
        other = self.each + self.shared / ranks + self.nearby * seen + _MODEL_TILES * in_a_round
        return _MARGIN * (other + self.first), _MARGIN * other


def node_bytes(sizes: Sequence[Size], ranks: int, nodes: int, groups: int | None) -> float:
    """For the node of rank 0, in the largest case."""
    needs = (size.memory(ranks, groups) for size in sizes)
    return max(first + (ranks // nodes - 1) * other for first, other in needs)


def _observations(plan: Plan) -> tuple[int, int]:
    """The most rows in a cycle, and the bytes of the table that rank 0 holds."""
    source, schedule = plan.experiment.observations, plan.experiment.schedule
    if source.listing is None:
        return len(source.window(1, schedule.start, schedule.times[0])), 0
    table = source.listing.batch.table
    rows = np.bincount(source.listing.cycles)[1:].max(initial=0)
    return int(rows), sum(column.nbytes for column in vars(table).values()) + 32 * len(table)


def _reach(plan: Plan) -> tuple[float, ...]:
    """How far an observation counts, as a share of each axis. Empty if the method is global."""
    table, grid = plan.filtering.table, plan.experiment.domain.grid
    lengths = [table[key] for key in ("radius", "length", "error_length") if key in table]
    if not lengths:
        return ()
    unbounded = table.get("correlation") == "exponential"
    tuned = {"radius", "length"} & set(plan.filtering.learning.tune)
    length = math.inf if unbounded else max(lengths) * (2 if tuned else 1)
    unit = 55.0 if grid.spherical else 1.0  # km in a degree of longitude, at 60 degrees
    if grid.coordinates > len(grid.axes):
        return (1.0,)  # a run of an unstructured grid's nodes may lie anywhere
    along = [axis.values for axis in grid.axes] if grid.mesh is None else [grid.mesh.y, grid.mesh.x]
    extents = [unit * float(np.nanmax(values) - np.nanmin(values)) for values in along]
    return tuple(min(1.0, length / extent) if extent else 1.0 for extent in extents)
