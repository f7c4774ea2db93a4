"""Where the ranks run, on which cores and with how many threads, and with which versions."""

import os
import platform
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

from pdaf_drivers.doctor.findings import Finding, some
from pdaf_py import __version__
from pdaf_py.output.report.words import counted
from pdaf_py.parallel.installation import Part

_PACKAGES = ("mpi4py", "numpy", "scipy", "numba", "netCDF4")


@dataclass(frozen=True)
class Rank:
    host: str
    cores: frozenset[int]  # those that it may run on
    host_cores: int
    threads: int  # of its BLAS
    processor: str
    versions: dict[str, str]


def this_rank(library: Part | ImportError) -> Rank:
    versions = {"pdaf-py": __version__, "Python": platform.python_version()}
    versions |= {name: _version(name) for name in _PACKAGES}
    if isinstance(library, Part):
        versions["MPI"] = f"{library.name} {library.version}"
    host_cores = os.cpu_count() or 1
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(host_cores)
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            # A BLAS starts no more threads than it has cores, and so would hide a narrow binding.
            threads = max(threads, int(os.environ[name]))
            break
    return Rank(socket.gethostname(), frozenset(cores), host_cores, threads, _processor(), versions)


def examine(ranks: Sequence[Rank]) -> Iterator[Finding]:
    hosts: dict[str, list[Rank]] = {}
    for rank in ranks:
        hosts.setdefault(rank.host, []).append(rank)
    places = some([f"{host} ({len(own)})" for host, own in hosts.items()])
    text = f"{counted(len(ranks), 'rank')} on {counted(len(hosts), 'host')}: {places}"
    yield Finding("ok", "ranks", text)
    yield _threads(hosts)
    yield from _versions(ranks)


def _threads(hosts: dict[str, list[Rank]]) -> Finding:
    """That of the first host with a fault, or else of the first."""
    findings = [_threads_of(host, ranks) for host, ranks in hosts.items()]
    faulty = [finding for finding in findings if finding.level != "ok"]
    if len(faulty) > 1:
        others = f" Threads do not fit on {counted(len(faulty) - 1, 'other host')} either."
        return faulty[0]._replace(text=faulty[0].text + others)
    return (faulty or findings)[0]


def _threads_of(host: str, ranks: list[Rank]) -> Finding:
    threads, cores = max(rank.threads for rank in ranks), ranks[0].host_cores
    usable = len(frozenset.union(*(rank.cores for rank in ranks)))
    load = f"{counted(len(ranks), 'rank')} x {counted(threads, 'thread')}"
    unbind = f"`mpirun --bind-to none` or `srun --cpus-per-task={threads}`"
    if sum(rank.threads for rank in ranks) > cores:
        text = f"{load} on {host}, which has only {counted(cores, 'core')}."
        cure = "Start fewer ranks on a host" + ", or set OMP_NUM_THREADS=1" * (threads > 1) + "."
        return Finding("warning", "threads", text, cure)
    if narrow := [rank for rank in ranks if rank.threads > len(rank.cores)]:
        bound = counted(len(narrow[0].cores), "core")
        text = f"a rank on {host} has {narrow[0].threads} threads, but is bound to {bound}."
        return Finding("warning", "threads", text, f"Set OMP_NUM_THREADS=1, or use {unbind}.")
    if sum(rank.threads for rank in ranks) > usable:
        text = f"{load} on {host} are bound to only {usable} of its {cores} cores."
        return Finding("warning", "threads", text, f"Use {unbind}, or ask for more cores.")
    text = f"{load} on {host}, which may use {usable} of its {counted(cores, 'core')}"
    return Finding("ok", "threads", text)


def _versions(ranks: Sequence[Rank]) -> Iterator[Finding]:
    first = ranks[0].versions
    differing = {
        name: told
        for name in first
        if (told := _difference(ranks, [rank.versions.get(name, "none") for rank in ranks]))
    }
    for name, told in differing.items():
        cure = "Have every host use one environment, such as one on a shared file system."
        yield Finding("problem", "versions", f"the ranks differ in {name}: {told}.", cure)
    if not differing:
        yield Finding("ok", "versions", ", ".join(f"{n} {first[n]}" for n in first if n != "MPI"))
    if told := _difference(ranks, [rank.processor for rank in ranks]):
        text = f"{told}. They may round differently, so the last bits can depend on the layout."
        yield Finding("warning", "processors", text, "Ask the batch system for one kind of node.")


def _difference(ranks: Sequence[Rank], values: list[str]) -> str:
    """Each value with the first rank that has it. Empty if all agree."""
    firsts: dict[str, int] = {}
    for number, value in enumerate(values):
        firsts.setdefault(value, number)
    told = [f"{value} on rank {number} ({ranks[number].host})" for value, number in firsts.items()]
    return some(told) if len(told) > 1 else ""


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def _processor() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
