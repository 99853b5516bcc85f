"""A boundary's values, as Tidewright reads them and as the real kernel applies them."""

import shlex

import netCDF4
import numpy as np
import pytest
from dflowfm_decks import Channel, polyline, run_kernel, save
from dflowfm_forcing import CASES, LEVEL, Case, steady, tide
from support import real_command, replace_in

from tidewright.inputs.errors import InputError
from tidewright.solvers import Layout, Setup, Template
from tidewright.solvers.dflowfm.adapter import DFlowFM, DFlowFMSettings


def opened(folder):
    settings = DFlowFMSettings(solver="dflowfm", template=folder)
    return DFlowFM(settings, Setup(Template(folder)))


def stand_in_values(folder, hours):
    """At the boundary's edges from south to north, summed from the groups of the deck."""
    translation = DFlowFM.to_standin(Setup(Template(folder)), None)
    values = np.zeros(len(translation.grid))
    for group in (entries for label, entries in translation.groups if label == "boundary"):
        value = group.get("mean_level", 0)
        if file := group.get("level_file"):
            value = np.interp(hours, *translation.tables[file].T)
        if file := group.get("harmonics_file"):
            amplitudes, phases = np.hsplit(translation.tables[file], 2)
            angles = 2 * np.pi * hours / np.array(group["period_hours"]) - np.radians(phases)
            value += np.sum(amplitudes * np.cos(angles), axis=1)
        values[np.subtract(group["i"], 1)] += value * np.array(group["weight"])
    return values[translation.grid.locate(np.array([(50, y) for y in (50, 150, 250, 350)]))]


@pytest.mark.parametrize("name", CASES)
def test_the_stand_in_gets_the_values_that_the_kernel_applies(tmp_path, name):
    folder = CASES[name].write(tmp_path)
    assert stand_in_values(folder, 1) == pytest.approx(CASES[name].expected, abs=1e-4)
    assert len(opened(folder).open_boundary()) == 4


@pytest.mark.solver
@pytest.mark.parametrize("name", CASES)
def test_those_values_are_the_real_kernels(tmp_path, name):
    case = CASES[name]
    run_kernel(case.write(tmp_path), shlex.split(real_command("dflowfm"))[0], "c.mdu")
    if case.quantity == LEVEL:
        with netCDF4.Dataset(tmp_path / "DFM_OUTPUT_c/c_20200101_010000_rst.nc") as file:
            values = np.sort(file["s1_bnd"][0])
    else:
        with netCDF4.Dataset(tmp_path / "DFM_OUTPUT_c/c_map.nc") as file:
            values = np.abs(file["mesh2d_u1"][1][file["mesh2d_edge_type"][:] == 2]).mean(axis=1)
    assert values.data == pytest.approx(case.expected, abs=0.002)
    assert not [note for note in DFlowFM.read(tmp_path).notes if "same cells" not in note]


def test_the_mean_level_is_the_seas_for_the_kernel_and_the_stand_in_alike(tmp_path):
    """The river's boundary is the longer one, and lies 3 m higher."""
    files = {"a.bc": steady(3), "b.bc": tide("0 0.5 0\n360 1 0").replace("a_0001", "b_0001")}
    blocks = ["forcingFile = a.bc", "locationFile = b.pli\nforcingFile = b.bc"]
    save(Case(0, blocks, files).write(tmp_path), {"b.pli": polyline("b", [(2005, 0), (2005, 200)])})
    assert opened(tmp_path).mean_level == pytest.approx(0.5)
    restart = Setup(Template(tmp_path), changes={"RestartFile": "absent_rst.nc"})
    assert DFlowFM.to_standin(restart, None).physics["initial_level"] == 0.5


def test_a_tidal_discharge_that_is_imposed_gets_a_note_and_a_river_does_not(tmp_path):
    assert not opened(Channel().write(tmp_path)).notes
    replace_in(tmp_path / "c.bc", "0 8000 0", "0 100 0\n745 8000 0")
    assert "flow through side0 is imposed" in opened(tmp_path).notes[0]


def test_a_current_by_layer_that_the_kernel_would_not_follow_gets_a_note(tmp_path):
    folder = CASES["by layer, with the kernel's own profile"].write(tmp_path)
    assert "takes the lowest layer's value" in " ".join(opened(folder).notes)


def test_the_copy_of_a_t3d_file_has_the_name_that_the_kernel_asks_for(tmp_path):
    salt = "QUANTITY=salinitybnd\nFILENAME=side1.pli\nFILETYPE=9\nMETHOD=3\nOPERAND=O\n"
    channel = Channel(old_forcing=True, files={"old.ext": salt, "side1_0001.t3d": ""})
    assert "side1_0001.t3d" in opened(channel.write(tmp_path)).write_deck(Layout.of(), {}).files


@pytest.mark.parametrize(
    ("rows", "message"),
    [("360 0,4 0", "line 10: .*decimal commas"), ("360 0.4", "line 10: expected 2 numbers")],
)
def test_a_faulty_row_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        opened(Case(0, ["forcingFile = a.bc"], {"a.bc": tide(rows)}).write(tmp_path))
