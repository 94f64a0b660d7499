"""Flow files and OpenFOAM cases: what is read from them, and what is refused."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray

from infer.flow import netcdf
from infer.flow.field import Setting
from infer.flow.netcdf import read_flow, write_flow
from infer.flow.openfoam.case import read_case, time_folder
from tests.support.flows import NEUTRAL, uniform_flow
from tests.support.openfoam import log_law, write_case

FLOW = uniform_flow(replace(NEUTRAL, wind_dir_deg=200), symmetry=2, origin_east_m=7.0)


def imported(case):
    return read_case(time_folder(case), Setting(z0_m=0.02))


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    path = tmp_path_factory.mktemp("flow") / "flow.nc"
    write_flow(FLOW, path)
    return xarray.load_dataset(path)


def test_a_file_is_read_whatever_its_order_and_spelling(dataset, tmp_path):
    other = dataset.isel(y=slice(None, None, -1)).transpose("y", "x", "z").drop_encoding()
    other["u"] = other.u.assign_attrs(units="m/s")
    other["uw"] = other.uw.assign_attrs(units="m^2 s^-2")
    other["pressure"] = ("time", [1.0])
    other.to_netcdf(tmp_path / "other.nc", format="NETCDF3_CLASSIC")
    flow = read_flow(tmp_path / "other.nc")
    assert flow.setting == FLOW.setting
    assert flow.wind_dir_deg == pytest.approx(200)
    assert flow.approach.ustar == pytest.approx(0.4)
    for name, values in FLOW.variables().items():
        np.testing.assert_allclose(flow.variables()[name], values, rtol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.assign_attrs(downwind_flow_version=2), "version 2, not 1; upgrade"),
        (lambda d: d.drop_attrs(), "lacks the attribute downwind_flow_version"),
        (lambda d: d.assign_attrs(z0_m="low"), "z0_m is 'low'; it must be one number"),
        (lambda d: d.assign_attrs(z0_m=0.2), "lowest z is 0.1 m, which is not above z0_m"),
        (lambda d: d.assign_attrs(symmetry=2.5), "symmetry is 2.5; it must be a whole number"),
        (lambda d: d.assign_attrs(reference_height_m=99), "above the grid"),
        (lambda d: d.assign_attrs(reference_x_m=900, reference_y_m=0), "outside the grid"),
        (lambda d: d.drop_vars("epsilon"), "lacks the variable epsilon"),
        (lambda d: d.assign(w=d.w.isel(z=0)), "w must hold numbers along x, y, z"),
        (lambda d: d.assign(u=d.u.assign_attrs(units="cm/s")), "u is in 'cm/s'"),
        (lambda d: d.assign(v=d.v.where(d.x != 50)), r"v is nan at \(50, -150, 0.1\)"),
        (lambda d: d.assign(ww=-d.ww), "ww is -0.25 .* above zero"),
        (lambda d: d.assign(uw=-d.uw, vw=-d.vw), "where uw and vw oppose the wind"),
        (lambda d: d.assign_coords(x=np.zeros(7)), "x must hold two or more different"),
    ],
)
def test_a_bad_file_gets_one_message(dataset, tmp_path, spoil, message):
    spoil(dataset).drop_encoding().to_netcdf(tmp_path / "bad.nc")
    with pytest.raises(ValueError, match=f"bad.nc: .*{message}"):
        read_flow(tmp_path / "bad.nc")


def test_a_zeroed_heap_is_refused_before_hdf5_loops_on_it(tmp_path, monkeypatch):
    path = tmp_path / "flow.nc"
    write_flow(FLOW, path)
    data = bytearray(path.read_bytes())
    at = data.index(b"GCOL") + 64
    data[at : at + 512] = bytes(512)
    path.write_bytes(data)
    monkeypatch.setattr(xarray, "open_dataset", lambda *_, **__: pytest.fail("it would hang"))
    with pytest.raises(ValueError, match=r"cannot be read as NetCDF \(it is damaged"):
        read_flow(path)


def test_a_damaged_or_huge_file_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "flow.nc"
    write_flow(FLOW, path)
    whole = path.read_bytes()
    for number, data in enumerate((b"", b"x,y,z\n", whole[: len(whole) // 2])):
        (tmp_path / f"{number}.nc").write_bytes(data)
        with pytest.raises(ValueError, match="cannot be read as NetCDF"):
            read_flow(tmp_path / f"{number}.nc")
    monkeypatch.setattr(netcdf, "MAX_NODES", 1000)
    with pytest.raises(ValueError, match="1,470 nodes and the limit is 1,000"):
        read_flow(path)


@pytest.mark.parametrize("form", ["ascii", "gzip", "binary"])
def test_a_log_law_case_gives_its_own_surface_layer(tmp_path, form):
    flow = imported(write_case(tmp_path, form=form))
    x, y, z = flow.axes
    assert (x.tolist(), y.tolist()) == ([-19, -4, 2.5, 22.5], [-10, 3, 18])
    assert flow.wind_dir_deg == 270
    expected = {"u": 1.25 * np.log(z / 0.02), "uw": -0.25, "vv": 0.5 / 0.9, "epsilon": 0.3125 / z}
    for name, values in expected.items():
        np.testing.assert_allclose(flow.variables()[name] / values, 1, rtol=1e-4)


def test_every_shear_stress_follows_its_strain(tmp_path):
    def strained(x, y, z):
        fields = log_law(x, y, z)
        fields["U"] += np.column_stack([0.01 * (y + 10), 0.02 * (x + 19), 0.004 * x + 0.005 * y])
        return fields | {"nut": 2.0}

    found = imported(write_case(tmp_path, strained)).variables()
    assert found["uv"] == pytest.approx(-2 * (0.01 + 0.02), rel=1e-4)
    assert found["vw"][0] == pytest.approx(-2 * 0.005, rel=1e-4)


def test_omega_and_a_stress_closure_are_understood(tmp_path):
    def other(x, y, z):
        stress = np.tile([1.5, 0.1, -0.25, 1.0, 0.05, 0.4], (len(z), 1))
        return {"U": log_law(x, y, z)["U"], "k": 1.45, "omega": 2.0, "R": stress}

    found = imported(write_case(tmp_path, other)).variables()
    expected = {"uu": 1.5, "uv": 0.1, "uw": -0.25, "vv": 1, "vw": 0.05, "ww": 0.4, "epsilon": 0.261}
    assert {name: found[name].max() for name in expected} == pytest.approx(expected)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-400])


@pytest.mark.parametrize("form", ["ascii", "binary"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda case: shutil.rmtree(case / "constant"), "name the folder of a solved case"),
        (lambda case: (case / "250/nut").unlink(), "250 has no file nut"),
        (lambda case: cut_short(case / "250/U"), "U is cut short"),
        (lambda case: cut_short(case / "constant/polyMesh/faces"), "faces is cut short"),
        (lambda case: shutil.copy(case / "250/U", case / "250/k"), "k must hold a scalar field"),
        (
            lambda case: shutil.copy(
                *(case / "constant/polyMesh" / n for n in ("neighbour", "owner"))
            ),
            "are not of one mesh",
        ),
    ],
)
def test_a_bad_case_gets_one_message(tmp_path, form, spoil, message):
    spoil(write_case(tmp_path, form=form))
    with pytest.raises(ValueError, match=message):
        imported(tmp_path)


def test_a_mesh_around_a_building_is_refused(tmp_path):
    with pytest.raises(ValueError, match="Solid buildings"):
        imported(write_case(tmp_path, hollow=True))
