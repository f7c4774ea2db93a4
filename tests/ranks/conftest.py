import pytest
from mpi4py import MPI

from pdaf_py.parallel import comm


@pytest.fixture
def world():
    return comm.Comm(MPI.COMM_WORLD)


@pytest.fixture
def folder(world, tmp_path):
    """One empty folder for all ranks."""
    return world.broadcast(tmp_path)


@pytest.fixture(params=["whole messages", "messages in pieces"])
def any_message_limit(request, monkeypatch):
    if request.param == "messages in pieces":
        monkeypatch.setattr(comm, "MESSAGE_BYTES", 1001)
