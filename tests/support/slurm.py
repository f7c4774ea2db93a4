"""A private SLURM on 127.0.0.1, with its own munge key, ports and folders."""

import getpass
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

NODES = ("first", "second")  # two daemons on this one machine
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY")

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
_PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
_PACKAGES = "munge, slurmctld, slurmd, slurm-client and libpmix-dev"

# A requeued job waits for cred_expire. The nodes claim more than there is, so that no job waits.
_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
TmpFS={folder}/spool-%n
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0,sched_min_interval=0
OverTimeLimit=1
KillWait=5
NodeName=DEFAULT CPUs=32 RealMemory=64000
NodeName=first NodeHostname={host} NodeAddr={address} Port={ports[1]}
NodeName=second NodeHostname={host} NodeAddr={address} Port={ports[2]}
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def until(condition, what, seconds=120):
    """The first true value of `condition`. `what` gives the message if none comes."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, what()
        time.sleep(0.1)
    return value


class Cluster:
    def __init__(self, folder):
        self.folder = folder

    def call(self, *command, cwd=None, check=True, **environment):
        own = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM_", "SBATCH_"))}
        own |= {
            "SLURM_CONF": str(self.folder / "slurm.conf"),
            "PATH": "/usr/bin:/bin:/usr/sbin",  # a script must find its own way to the program
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_mpi_yield_when_idle": "1",
            "OMPI_MCA_btl_tcp_if_include": "127.0.0.0/8",
        }
        done = subprocess.run(
            [shutil.which(command[0], path=_PATH), *map(str, command[1:])],
            env=own | environment, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True,
            text=True, timeout=30,
        )  # fmt: skip
        assert not check or done.returncode == 0, done.stderr
        return done.stdout

    def submit(self, script, logs=None, **environment):
        """From a new folder. The logs are sought there, unless their folder is given."""
        folder = Path(tempfile.mkdtemp(prefix="job-", dir=self.folder))
        (folder / "job.sh").write_text(script, encoding="utf-8")
        number = self.call("sbatch", "--parsable", "job.sh", cwd=folder, **environment)
        return Job(self, number.strip(), logs or folder)

    def logs(self):
        return "".join(path.read_text()[-2000:] for path in sorted(self.folder.glob("*.log")))


class Job:
    def __init__(self, cluster, number, folder):
        self.cluster, self.number, self.folder = cluster, number, folder

    def tasks(self):
        """What scontrol says of the job, or of each task of an array."""
        shown = self.cluster.call("scontrol", "--oneliner", "show", "job", self.number)
        return [dict(re.findall(r"(\w+)=(\S*)", line)) for line in shown.strip().splitlines()]

    def until(self, condition):
        return until(condition, lambda: f"{self.tasks()}\n{self.log()}\n{self.cluster.logs()}")

    def wait(self):
        """Each task's last state, exit status and number of restarts."""
        self.until(lambda: all(task["JobState"] in ENDED for task in self.tasks()))
        return [
            (task["JobState"], int(task["ExitCode"].split(":")[0]), int(task["Restarts"]))
            for task in self.tasks()
        ]

    def log(self):
        logs = sorted(self.folder.glob("*.out"))
        return "".join(path.read_text("utf-8", "replace") for path in logs)


@contextmanager
def cluster():
    programs = {name: shutil.which(name, path=_PATH) for name in _PROGRAMS}
    if not all(programs.values()):
        pytest.skip(f"needs SLURM: on Debian, the packages {_PACKAGES}")
    host = socket.gethostname().split(".")[0]
    if not (address := socket.gethostbyname(host)).startswith("127."):
        pytest.skip(f"SLURM would listen on {address}: give {host} as 127.0.0.1 in /etc/hosts")
    with ExitStack() as stack:
        # pytest's own folders have names too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "slurm.conf").write_text(
            _CONFIGURATION.format(
                host=host,
                user=getpass.getuser(),
                folder=folder,
                address=address,
                ports=_free_ports(3),
            )
        )
        slurm = Cluster(folder)

        def start(name, program, *arguments):
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            daemon = subprocess.Popen(
                [programs[program], *arguments],
                env={"PATH": _PATH, "SLURM_CONF": str(folder / "slurm.conf")},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=folder,
            )  # fmt: skip
            stack.callback(_stop, daemon)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        until((folder / "munge.socket").exists, slurm.logs, 20)
        start("slurmctld", "slurmctld", "-D")
        for node in NODES:
            (folder / f"spool-{node}").mkdir()
            start(node, "slurmd", "-D", "-N", node)
        idle = ("sinfo", "--noheader", "--Node", "--states=idle", "--responding", "--format=%t")
        until(lambda: slurm.call(*idle, check=False).split() == ["idle"] * 2, slurm.logs, 30)
        if "pmix" not in slurm.call("srun", "--mpi=list"):
            pytest.skip(f"needs SLURM with PMIx: on Debian, the packages {_PACKAGES}")
        try:
            yield slurm
        finally:
            slurm.call("scancel", "--partition=all")
            until(lambda: not slurm.call("squeue", "--noheader"), slurm.logs, 30)


def _free_ports(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


def _stop(daemon):
    daemon.terminate()
    with suppress(subprocess.TimeoutExpired):
        daemon.wait(5)
    daemon.kill()
    daemon.wait()
