"""Member files on a staggered grid with a terrain get the bits of one rank."""

import pytest

import results
from model_files import analyse_on, roms, write
from pdaf_py.members.slabs import Slab
from pdaf_py.parallel.comm import Comm

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(200)]


def test_each_rank_reads_its_share_and_all_give_the_members_of_one(world, folder, monkeypatch):
    files = [folder / f"{member}.nc" for member in range(3)]

    def prepare():
        for member, path in enumerate(files):
            write(path, **roms(member))
        rows = [(10.2 + 0.1 * i, 50.2, 20 + 25 * i, "temp", i, 1) for i in range(4)]
        results.write_table(folder / "obs.csv", "lon,lat,depth,quantity,value,error_std", rows)
        return store(Comm(), "alone")

    def store(ranks, name):
        options = "--variable=temp,zeta,u,v", "--radius=25km", "--vertical-radius=60m"
        analyse_on(ranks, *files, *options, "--obs", folder / "obs.csv", "--out", folder / name)
        return results.bits(folder / name) if ranks.rank == 0 else None

    def counting(slab, box, dataset, stored=Slab.stored):
        values = stored(slab, box, dataset)
        read.append(values.size * (slab.variable.name == "temp"))
        return values

    expected, read = world.from_root(prepare), []
    monkeypatch.setattr(Slab, "stored", counting)
    found = store(world, "together")
    assert world.broadcast(found and results.differences(expected, found)) == []
    assert world.reduce(sum(read)) == 3 * roms(0)["temp"][1].size
