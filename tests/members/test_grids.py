"""The grids, masks and levels of real models, through the command.

The members are a known slope plus 0, 1 and 2. So what they give at an observation is known too.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import results
from model_files import EAST, NORTH, roms, sheared, slope, stored, write
from pdaf_py.errors import InputError
from pdaf_py.members import Choices, MemberFiles

LON, LAT = sheared(6, 7)
PLACE = 10.41, 50.17
MEMBERS = np.arange(3.0)


def members(values):
    return np.add.outer(MEMBERS, values)


def whole(files):
    return files.read(tuple(slice(0, size) for size in files.grid.shape))


@pytest.fixture
def predict(pdaf):
    """The first member at rows of (quantity, lon, lat, vertical), and what the command said."""

    def run(files, rows, *options):
        table = [(*row, 0, 1) for row in rows]
        results.write_table("obs.csv", "quantity,lon,lat,vertical,value,error_std", table)
        variables = ",".join(dict.fromkeys(row[0] for row in rows))
        given = "--variable", variables, "--obs=obs.csv", "--method=etkf", "--out=out"
        said = pdaf("analyse", *files, *given, *options).out
        return results.variables("out/observations.nc")["forecast_mean"] - 1, said

    return run


@pytest.mark.parametrize("without", ["", "lon_u lat_u lon_v lat_v"])
def test_roms_has_staggered_fields_on_levels_that_follow_the_terrain(predict, without):
    files = [
        write(f"{m}.nc", **{k: v for k, v in roms(m).items() if k not in without.split()})
        for m in range(3)
    ]
    rows = [("u", *PLACE, 60), ("v", *PLACE, 111), ("temp", *PLACE, 35), ("zeta", *PLACE, 0)]
    found, said = predict(files, rows)
    assert_allclose(found, [slope(*row[1:]) for row in rows], atol=2e-3)
    assert "land by mask_v" in said and ("the means of lon_rho" in said) == bool(without)
    before, after = stored("2.nc"), stored("out/members/2.nc")
    changed = [name for name in before if before[name].tobytes() != after[name].tobytes()]
    assert sorted(changed) == ["temp", "u", "v", "zeta"]
    for name in changed:
        assert_array_equal(after[name] == before[name], before[name] == 0)


def test_the_variables_of_a_member_may_lie_in_files_of_their_own(tmp_path):
    grid = write(tmp_path / "grid.nc", **roms(0))
    paths = [write(tmp_path / f"{m}{n}.nc", **{n: roms(m)[n]}) for m in range(3) for n in "uv"]
    apart = MemberFiles.open(paths, ["v", "u"], Choices(grids=[grid]))
    joined = [write(tmp_path / f"{m}.nc", **roms(m)) for m in range(3)]
    assert_array_equal(whole(apart), whole(MemberFiles.open(joined, ["v", "u"])))
    assert apart.origin("v", 1) == (tmp_path / "1v.nc", 0)
    with pytest.raises(InputError, match="no variable 'v'"):
        MemberFiles.open(paths[:-1], ["v", "u"], Choices(grids=[grid]))


@pytest.mark.parametrize(("east", "north"), [(EAST, NORTH), ({"units": "km"}, {"units": "km"})])
def test_a_regular_grid_may_have_one_more_point_on_the_sides(predict, east, north):
    sides, y = 10 + 0.2 * np.arange(5), 50 + 0.1 * np.arange(3)
    path = write(
        "in.nc",
        xq=("xq", sides, east),
        xh=("xh", sides[1:] - 0.1, east),
        yh=("yh", y, north),
        u=("member yh xq", members(slope(sides, y[:, None]))),
        h=("member yh xh", members(slope(sides[1:] - 0.1, y[:, None]))),
    )
    found, _ = predict([path], [("u", 10.78, 50.17, 0), ("h", *PLACE, 0), ("h", 10.78, 50.17, 0)])
    assert_allclose(found, [slope(10.78, 50.17), slope(*PLACE), np.nan], atol=2e-3)


def test_wrf_has_one_more_point_on_the_sides_and_heights_from_its_geopotential(predict):
    def heights(lon):
        return 300 * (lon - 10) + np.reshape([0, 100, 400, 1000], (4, 1, 1))

    def state(di, dj):
        lon, lat = sheared(6 + bool(dj), 7 + bool(di), di, dj)
        return members(slope(lon, lat, (heights(lon)[1:] + heights(lon)[:-1]) / 2))

    flat, interfaces = "south_north west_east", "bottom_top_stag south_north west_east"
    path = write(
        "wrfinput",
        XLONG=(f"Time {flat}", [LON] * 3, {"units": "degree_east"}),
        XLAT=(f"Time {flat}", [LAT] * 3, {"units": "degree_north"}),
        LANDMASK=(flat, 0 * LON),
        PHB=(f"Time {interfaces}", [9 * heights(LON)] * 3),
        PH=(f"Time {interfaces}", np.multiply.outer([0.8, 0.81, 0.82], heights(LON))),
        T=(f"Time bottom_top {flat}", state(0, 0)),
        U=("Time bottom_top south_north west_east_stag", state(-0.5, 0)),
        V=("Time bottom_top south_north_stag west_east", state(0, -0.5)),
    )
    rows = [(name, *PLACE, 500) for name in "UVT"]
    assert_allclose(predict([path], rows, "--member-dim=Time")[0], slope(*PLACE, 500), atol=2e-3)
    assert (stored("out/members/wrfinput")["U"] != stored(path)["U"]).all()


def test_nemo_takes_points_masks_and_depths_from_its_mesh_file(predict):
    depths, east = np.array([5.0, 20, 60]), sheared(6, 7, 0.5)
    sea = np.ones((1, 3, 6, 7))
    sea[0, 2, :3] = 0
    write(
        "mesh_mask.nc",
        nav_lon=("y x", LON),
        nav_lat=("y x", LAT),
        glamt=("t y x", [LON]),
        gphit=("t y x", [LAT]),
        glamu=("t y x", [east[0]]),
        gphiu=("t y x", [east[1]]),
        gdept_1d=("t z", [depths]),
        tmask=("t z y x", sea),
        umask=("t z y x", 1 + 0 * sea),
    )
    path = write(
        "restart.nc",
        nav_lon=("y x", LON),
        nav_lat=("y x", LAT),
        tn=("member nav_lev y x", members(slope(LON, LAT, depths[:, None, None])) * sea),
        un=("member nav_lev y x", members(slope(*east, depths[:, None, None]))),
    )
    rows = [("tn", *PLACE, 10), ("un", *PLACE, 50), ("tn", 10.2, 50.05, 59)]
    found, said = predict([path], rows, "--grid=mesh_mask.nc")
    assert_allclose(found, [slope(*PLACE, 10), slope(*PLACE, 50), np.nan], atol=2e-3)
    assert "glamu and gphiu of mesh_mask.nc" in said and "land by umask" in said


NODES = LON.ravel(), LAT.ravel()
CORNER = np.arange(42).reshape(6, 7)[:-1, :-1].reshape(-1, 1)
SQUARES = CORNER + np.array([0, 1, 8, 7])
TRIANGLES = np.vstack([SQUARES[:, :3], SQUARES[:, [0, 2, 3]]])
UGRID = {"cf_role": "mesh_topology", "node_coordinates": "e n", "face_node_connectivity": "faces"}


@pytest.mark.parametrize(
    ("dim", "attributes", "mesh"),
    [
        ("points", {"mesh": "topology", "location": "node"},
         {"topology": ("", 0, UGRID), "e": ("points", NODES[0], EAST),
          "n": ("points", NODES[1], NORTH),
          "faces": ("face side", SQUARES + 1, {"start_index": 1})}),
        ("nCells", {},
         {"lonCell": ("nCells", np.radians(NODES[0])), "latCell": ("nCells", np.radians(NODES[1])),
          "cellsOnVertex": ("nVertices vertexDegree", np.vstack([TRIANGLES + 1, [0, 1, 2]]))}),
        ("nod2", {},
         {"lon": ("nod_n", NODES[0]), "lat": ("nod_n", NODES[1]),
          "face_nodes": ("n3 elem", TRIANGLES.T + 1)}),
        ("node", {},
         {"x": ("node", NODES[0], {"units": "km"}), "y": ("node", 1000 * NODES[1], {"units": "m"}),
          "lon": ("node", np.zeros(42)), "lat": ("node", np.zeros(42)),
          "nv": ("three nele", TRIANGLES.T + 1)}),
    ],
    ids=["UGRID", "MPAS", "FESOM", "FVCOM on a plane"],
)  # fmt: skip
def test_unstructured_meshes(predict, dim, attributes, mesh):
    path = write("in.nc", ssh=(f"member {dim}", members(slope(*NODES)), attributes))
    found, said = predict([path], [("ssh", *PLACE, 0)], "--grid", write("mesh.nc", **mesh))
    assert_allclose(found, slope(*PLACE), atol=2e-3)
    assert "in 60 triangles" in said


def test_fvcom_has_velocities_in_the_triangles_and_sigma_levels_at_the_nodes(predict):
    sigma, h = np.array([[-0.1], [-0.5], [-0.9]]), 100 + 200 * (NODES[0] - 10)
    lon, lat, depth = (values[TRIANGLES].mean(axis=1) for values in (*NODES, h))
    path = write(
        "in.nc",
        lon=("node", NODES[0], EAST),
        lat=("node", NODES[1], NORTH),
        nv=("three nele", TRIANGLES.T + 1),
        h=("node", h),
        siglay=("siglay node", sigma + 0 * h),
        temp=("member siglay node", members(slope(*NODES, -sigma * h))),
        u=("member siglay nele", members(slope(lon, lat, -sigma * depth))),
    )
    found, _ = predict([path], [("u", *PLACE, 70), ("temp", *PLACE, 70)])
    assert_allclose(found, slope(*PLACE, 70), atol=2e-3)


def test_a_rotated_pole_gives_the_corners_that_cordex_publishes(tmp_path):
    pole = {"grid_north_pole_longitude": -162.0, "grid_north_pole_latitude": 39.25}
    path = write(
        tmp_path / "in.nc",
        rlon=("rlon", [-28.375, 0, 18.155]),
        rlat=("rlat", [-23.375, 0, 21.835]),
        rotated_pole=("", 0, pole),
        tas=("rlat rlon", np.zeros((3, 3))),
    )
    places = MemberFiles.open([path], ["tas"]).grid.coords((slice(0, 3), slice(0, 3)))
    assert_allclose(places[[0, 4, 8]], [[-10.06, 21.99], [18, 50.75], [64.96, 66.69]], atol=0.01)


def test_axes_that_only_claim_to_be_geographic_give_way_to_true_coordinates(tmp_path):
    axes = {"xh": ("xh", LON[0], EAST), "yh": ("yh", LAT[:, 0], NORTH), "zos": ("yh xh", LON)}
    path = write(tmp_path / "mom.nc", geolon=("yh xh", LON), geolat=("yh xh", LAT), **axes)
    assert_array_equal(MemberFiles.open([path], ["zos"]).grid.mesh.y, LAT)


S, C = np.array([-0.8, -0.3]), np.array([-0.6, -0.1])
ETA, H, PS = 0.5, 120.0, 9.5e4
SONG = 0.6 * np.sinh(4 * S) / np.sinh(4) + 0.4 * (np.tanh(4 * S + 2) / (2 * np.tanh(2)) - 0.5)
G1 = 20 * S + 100 * C


@pytest.mark.parametrize(
    ("formula", "terms", "units", "expected"),
    [
        ("ocean_sigma", "sigma: s eta: eta depth: h", "m down", [95.9, 35.65]),
        ("ocean_s", "s: s eta: eta depth: h a: four b: part depth_c: hc", "m down",
         -(ETA * (1 + S) + 20 * S + 100 * SONG)),
        ("ocean_s_coordinate_g1", "s: s C: c eta: eta depth: h depth_c: hc", "m down",
         -(G1 + ETA * (1 + G1 / H))),
        ("ocean_s_coordinate_g2", "s: s C: c eta: absent depth: h depth_c: hc", "m down",
         [120 * 88 / 140, 120 * 18 / 140]),
        ("atmosphere_sigma", "sigma: b ps: ps ptop: p0", "Pa down", [85_600, 19_800]),
        ("atmosphere_hybrid_sigma_pressure", "a: a b: b ps: ps p0: p0", "Pa down",
         [86_500, 22_000]),
        ("atmosphere_hybrid_sigma_pressure", "ap: a b: b ps: ps", "Pa down", [85_501, 19_003]),
        ("atmosphere_hybrid_height", "a: z b: b orog: h", "m up", [1108, 3024]),
        ("atmosphere_ln_pressure", "p0: p0 lev: a", "Pa down", 1000 * np.exp([-1, -3])),
    ],
)  # fmt: skip
def test_the_formulas_of_cf(tmp_path, formula, terms, units, expected):
    name = formula if "coordinate" in formula else f"{formula}_coordinate"
    path = write(
        tmp_path / "in.nc",
        lev=("lev", [1, 2], {"standard_name": name, "formula_terms": terms}),
        **{n: ("lev", v) for n, v in {"s": S, "c": C, "a": [1, 3], "b": [0.9, 0.2]}.items()},
        **{n: ("", v) for n, v in {"four": 4, "part": 0.4, "hc": 20}.items()},
        z=("lev", [1, 3], {"units": "km"}),
        p0=("", 10, {"units": "hPa"}),
        h=("x y", np.full((3, 2), 100 * H), {"units": "cm"}),
        eta=("member y x", members(np.full((2, 3), ETA - 1))),
        ps=("member y x", members(np.full((2, 3), PS - 1))),
        t=("member lev y x", np.zeros((3, 2, 2, 3))),
    )
    (field,) = MemberFiles.open([path], ["t"]).fields
    assert f"{field.levels.units} {field.levels.positive}" == units
    assert_allclose(field.heights(np.array([4, 0])), [expected] * 2)


def test_hybrid_levels_keep_the_units_of_their_coordinate(tmp_path):
    about = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "units": "hPa"}
    path = write(
        tmp_path / "cam.nc",
        lev=("lev", [200, 900], about | {"formula_terms": "ap: hyam b: hybm ps: PS"}),
        hyam=("lev", [1e4, 0]),
        hybm=("lev", [0.1, 0.9]),
        PS=("x", [1e5, 8e4]),
        T=("lev x", np.eye(2)),
    )
    (field,) = MemberFiles.open([path], ["T"]).fields
    assert field.levels.units == "hPa"
    assert_allclose(field.heights(np.arange(2)), [[200, 900], [180, 720]])


def test_levels_of_several_variables_get_the_same_units(tmp_path):
    path = write(
        tmp_path / "in.nc",
        z_t=("z_t", [500, 1500], {"units": "centimeters", "positive": "down"}),
        depth=("depth", [0, 10, 20], {"units": "m"}),
        a=("depth x", np.zeros((3, 2))),
        b=("z_t x", np.zeros((2, 2))),
    )
    a, b = (field.levels for field in MemberFiles.open([path], ["a", "b"]).fields)
    assert (a.positive, b.units, b.values.tolist()) == ("down", "m", [5, 15])


@pytest.mark.parametrize(
    ("mask", "named", "sea"),
    [
        ({"KMT": ("x", [0, 1, 2])}, None, [[0, 0], [1, 0], [1, 1]]),
        ({"KMT": ("x", [0, 1, 2])}, "none", [[1, 1]] * 3),
        ({"hFacC": ("z x", [[0, 1, 1], [0, 0, 0.1]])}, None, [[0, 0], [1, 0], [1, 1]]),
        ({"LANDMASK": ("x", [1, 0, 0])}, None, [[1, 1]] * 3),
        ({"LANDMASK": ("x", [1, 0, 0])}, "LANDMASK", [[0, 0], [1, 1], [1, 1]]),
        ({"m": ("x", [1, 0, 0], {"flag_meanings": "sea land"})}, "m", [[0, 0], [1, 1], [1, 1]]),
        ({"m": ("x", [1, np.nan, 0])}, "m", [[1, 1], [0, 0], [0, 0]]),
    ],
)
def test_masks(tmp_path, mask, named, sea):
    path = write(tmp_path / "in.nc", t=("z x", np.zeros((2, 3))), **mask)
    files = MemberFiles.open([path], ["t"], Choices(masks={"t": named}))
    assert np.isfinite(whole(files))[0].tolist() == sea


def test_members_in_other_units_are_converted_on_the_way_in_and_out(tmp_path):
    paths = [
        write(tmp_path / f"{i}.nc", t=("x", values, {"units": units}))
        for i, (values, units) in enumerate([([1.0, 2], "degC"), ([283.15, 0.1], "K")])
    ]
    copies = MemberFiles.open(paths, ["t"]).copy_to(tmp_path / "out")
    values = whole(copies)
    assert_allclose(values[..., 0], [[1, 2], [10, -273.05]])
    values[:, 0] = 20
    copies.write((slice(0, 2),), values)
    assert stored(copies.paths[1])["t"].tolist() == [pytest.approx(293.15), 0.1]


@pytest.mark.parametrize(
    ("calendar", "wanted", "record"),
    [
        ("360_day", "2000-02-30", 1),
        ("noleap", "2000-03-01T00:00", 1),
        ("standard", "2000-02-29", 1),
        ("all_leap", "2001", 2),
        ("julian", "2000-01", 0),
        ("none", "last", 2),
        ("none", "-2", 1),
    ],
)
def test_one_time_is_chosen_in_the_files_own_calendar(tmp_path, calendar, wanted, record):
    clock = "time", [0, 59, 400], {"units": "days since 2000-01-01", "calendar": calendar}
    path = write(tmp_path / "in.nc", time=clock, t=("x time", [MEMBERS] * 2))
    copies = MemberFiles.open([path], ["t"], Choices(time=wanted)).copy_to(tmp_path / "out")
    assert whole(copies).ravel().tolist() == [record] * 2
    copies.write((slice(0, 2),), np.full((1, 2, 1), 9.0))
    assert (
        stored(copies.paths[0])["t"][0].tolist() == np.where(record == MEMBERS, 9, MEMBERS).tolist()
    )


def test_dates_that_are_written_as_text_are_chosen_too(tmp_path):
    times = np.array([list(f"2020-01-01_{hour}:00:00") for hour in ("00", "06")], "S1")
    path = write(tmp_path / "in.nc", Times=("Time DateStrLen", times), t=("Time x", np.eye(2)))
    files = MemberFiles.open([path], ["t"], Choices(time="2020-01-01T06"))
    assert (str(files.time), whole(files).ravel().tolist()) == ("2020-01-01T06:00:00", [0, 1])
    for wanted, message in (("2020", "fits 2 times"), ("2", "from 2020-01-01T00:00:00 to")):
        with pytest.raises(InputError, match=message):
            MemberFiles.open([path], ["t"], Choices(time=wanted))
