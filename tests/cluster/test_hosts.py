"""Two hosts: network namespaces with names of their own, joined by one cable. MPI goes over TCP."""

import json
import os
import secrets
import shutil
import signal
import subprocess
from contextlib import ExitStack, suppress

import pytest

import results
from launching import COMMAND, find_launcher, launch_command

# These addresses exist only inside the two namespaces, which have no way out.
NETWORK, ADDRESSES = "10.0.0.0/24", {"east": "10.0.0.1", "west": "10.0.0.2"}
SECONDS = 120

# Stands in for ssh, which is given a host and the words of a command.
AGENT = """#!/bin/sh
shift
exec {ip} netns exec {space} unshare --uts sh -c "hostname west; $*"
"""


class Hosts:
    def __init__(self, ip, folder):
        self.ip, self.agent = ip, folder / "agent"
        self.spaces = {host: f"pdaf-py-{host}-{secrets.token_hex(4)}" for host in ADDRESSES}

    def call(self, *words):
        return subprocess.run(
            [self.ip, *words], capture_output=True, text=True, timeout=30, check=True
        ).stdout

    def make(self, stack):
        for space in self.spaces.values():
            self.call("netns", "add", space)
            stack.callback(self.remove, space)
        east, west = self.spaces.values()
        self.call(
            "-n", east, "link", "add", "cable", "type", "veth", "peer", "cable", "netns", west
        )
        for host, space in self.spaces.items():
            self.call("-n", space, "address", "add", f"{ADDRESSES[host]}/24", "dev", "cable")
            for device in ("lo", "cable"):
                self.call("-n", space, "link", "set", device, "up")
        self.call("netns", "exec", west, "unshare", "--uts", "hostname", "west")
        self.agent.write_text(AGENT.format(ip=self.ip, space=west))
        self.agent.chmod(0o755)

    def remove(self, space):
        """Whatever still runs in it was started by a test that timed out."""
        for process in self.call("netns", "pids", space).split():
            with suppress(ProcessLookupError):
                os.kill(int(process), signal.SIGKILL)
        self.call("netns", "delete", space)

    def carried(self):
        """The bytes that have crossed the cable: from east to west, and back."""
        shown = self.call("-n", self.spaces["east"], "-json", "-stats", "link", "show", "cable")
        return [json.loads(shown)[0]["stats64"][way]["bytes"] for way in ("tx", "rx")]

    def mpirun(self, *command):
        """One rank on east, and two on west."""
        launch = launch_command(find_launcher(), 3, SECONDS)
        if "--oversubscribe" not in launch:
            pytest.skip("needs Open MPI's mpirun")
        options = {
            "plm_rsh_agent": self.agent,
            "pml": "ob1",
            "btl": "self,tcp",
            "btl_tcp_if_include": NETWORK,
        }
        words = [
            *(self.ip, "netns", "exec", self.spaces["east"]),
            *("unshare", "--uts", "sh", "-c", 'hostname east; exec "$@"', "sh"),
            *(*launch, "--host", "{east}:1,{west}:2".format(**ADDRESSES)),
            *(word for option in options.items() for word in ("--mca", *option)),
            *command,
        ]
        return subprocess.run(
            list(map(str, words)),
            stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=SECONDS + 20,
        )  # fmt: skip


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    ip = shutil.which("ip", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if ip is None:
        pytest.skip("needs the command ip: on Debian, the package iproute2")
    made = Hosts(ip, tmp_path_factory.mktemp("hosts"))
    with ExitStack() as stack:
        try:
            made.make(stack)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"cannot make network namespaces: {error.stderr.strip()}")
        yield made


@pytest.mark.parametrize("groups", [1, 3])
def test_a_run_across_two_hosts_gives_the_bits_of_one_rank(hosts, pdaf, groups):
    cells, members, cycles = 6000, 9, 4
    settings = [f"model.size={cells}", f"ensemble.members={members}", f"cycles={cycles}"]
    settings += ["burn_in=1", "output.report=false"]
    pdaf("run", "lorenz96", "--out", "alone", set=settings)
    before = hosts.carried()
    changes = [word for setting in settings for word in ("--set", setting)]
    done = hosts.mpirun(
        *COMMAND, "run", "lorenz96", *changes, "--member-groups", groups, "--out", "apart"
    )
    assert done.returncode == 0, done.stderr
    assert results.summary("apart")["ranks"] == 3
    assert results.differences(results.bits("alone"), results.bits("apart")) == []

    out, back = (now - then for now, then in zip(hosts.carried(), before, strict=True))
    # West holds two thirds of the cells, and east stores their mean and spread in every cycle.
    assert back > 8 * 2 * (2 * cells // 3) * cycles
    if groups == 3:  # west advances two thirds of the members, a third of whose cells are east's
        assert out > 8 * (2 * members // 3) * (cells // 3) * cycles


def test_the_doctor_sees_both_hosts_and_exchanges_between_them(hosts):
    before = hosts.carried()
    done = hosts.mpirun(*COMMAND, "doctor")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "3 ranks on 2 hosts: east (1), west (2)" in done.stdout
    assert "arrived intact" in done.stdout
    assert all(now - then > 2**21 for now, then in zip(hosts.carried(), before, strict=True))
