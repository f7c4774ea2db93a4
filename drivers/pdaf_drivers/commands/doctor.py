"""`pdaf-py doctor`."""

from collections.abc import Iterable, Iterator

from pdaf_drivers.display import Display
from pdaf_drivers.doctor import caches, exchange, mpi, petsc, ranks
from pdaf_drivers.doctor.findings import Finding, some
from pdaf_py.errors import InputError
from pdaf_py.output.report.words import counted
from pdaf_py.parallel.comm import Comm, shared


def doctor(world: Comm) -> None:
    """Each finding is shown as soon as it is made, so that a hang shows how far the ranks got."""
    display, levels = Display(world.rank == 0), []

    def show(findings: Iterable[Finding]) -> None:
        for finding in findings:
            levels.append(finding.level)
            display.say(f"{finding.level:8} {finding.topic:14} {finding.text}")
            if finding.cure:
                display.say(f"{'':23} {finding.cure}")

    library = mpi.loaded()
    if world.rank == 0:
        show(mpi.examine(library, world.size))
    show([exchange.examine(world)])
    everyone = world.allgather(ranks.this_rank(library))
    show(ranks.examine(everyone))
    show(_on_each_host([rank.host for rank in everyone], world))
    if world.rank == 0:
        show([caches.spin_ups()])  # which no other rank touches

    problems, warnings = world.broadcast((levels.count("problem"), levels.count("warning")))
    if problems:
        raise shared(InputError(f"the doctor found {counted(problems, 'problem')}."))
    display.say(f"No problems, and {counted(warnings, 'warning')}." if warnings else "All is well.")


def _on_each_host(hosts: list[str], world: Comm) -> Iterator[Finding]:
    """The first rank of each host looks at its files. Hosts are named where they differ."""
    first = hosts.index(hosts[world.rank]) == world.rank
    gathered = world.allgather([petsc.examine(), caches.kernels()] if first else [])
    where: dict[Finding, list[str]] = {}
    for host, findings in zip(hosts, gathered, strict=True):
        for finding in findings:
            where.setdefault(finding, []).append(host)
    for finding in sorted(where, key=lambda finding: finding.topic):
        prefix = f"on {some(where[finding])}: " * (len(where[finding]) < len(set(hosts)))
        yield finding._replace(text=prefix + finding.text)
