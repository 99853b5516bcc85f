"""Users' decks in real MOHID. The right values are from MOHID, run without Tidewright."""

import shutil

import pytest
from inlet import block
from mohid_bay import (
    GEOMETRY,
    GRID,
    HYDRO,
    MODEL,
    NOMFICH,
    TIDE,
    TURBINE,
    WATER,
    Bay,
    bay_depth,
    cartesian,
    gauge,
    grid_file,
    run_mohid,
    save,
)
from mohid_random_decks import try_seed
from support import notes, real_command, run_stages

from tidewright.solvers.mohid import Mohid

pytestmark = pytest.mark.solver


def responses(bay, folder, config=None, **model):
    line = run_stages(bay.study(folder, config, command=real_command("mohid"), **model)).iloc[0]
    assert line.status == "done", line.cause
    return line


def test_the_named_nomfich_gives_the_power_of_its_own_tide(tmp_path):
    bay = Bay().add("data/Neap.dat", gauge(M2="0.75 90"))
    bay["exe/nomfich_neap.dat"] = bay[NOMFICH].replace(TIDE, "data/Neap.dat")
    line = responses(bay, tmp_path, deck="exe/nomfich_neap.dat")
    assert line.mean_power_kw == pytest.approx(12.5, abs=0.1)


@pytest.mark.parametrize("dropped", [["ROOT_SRT"], ["ROOT", "ROOT_SRT", "OUT_DESF"]])
def test_output_is_found_without_the_entries_that_place_it(tmp_path, dropped):
    bay = Bay()
    for key in dropped:
        bay.edit(NOMFICH, f"{key} :", "!")
    assert responses(bay, tmp_path).mean_power_kw == pytest.approx(100.9, abs=0.2)


def test_a_hot_start_with_a_water_property_runs(tmp_path):
    salt = block("property", NAME="salinity", UNITS="psu", DEFAULTVALUE=35)
    before = Bay().add(WATER, salt).add(MODEL, START="2019 12 31 0 0 0", END="2020 1 1 0 0 0")
    run_mohid(save(tmp_path / "before", before))
    (tmp_path / "deck/res").mkdir(parents=True)
    shutil.copy(tmp_path / "before/res/OUT_FIN.hdf", tmp_path / "deck/res/Flow_0.fin")
    shutil.copy(tmp_path / "before/res/EUL_FIN.hdf5", tmp_path / "deck/res/Water_0.fin5")
    bay = Bay().add(WATER, salt.replace("<end", "OLD : 1\n<end")).add(HYDRO, CONTINUOUS=1)
    bay.add(NOMFICH, IN_CNDI="../res/Flow_0.fin", EUL_INI="../res/Water_0.fin")
    assert responses(bay, tmp_path).mean_power_kw == pytest.approx(100.9, rel=0.01)


@pytest.mark.parametrize(("row", "hub"), [(3, 12), (3, 18), (5, 12)])
def test_both_powers_agree_beside_a_step_of_cartesian_layers_or_a_note_says_why(tmp_path, row, hub):
    depth = bay_depth(24)
    depth[3:8, row] = 12
    positions = [[x, y] for x in (1050, 1150) for y in (1440, 1500, 1560)]
    config = {"turbine": TURBINE | {"hub_height": hub}}
    config["layout"] = {"kind": "positions", "positions": positions}
    line = responses(
        Bay() | {GRID: grid_file(depth), GEOMETRY: cartesian([3] * 6)}, tmp_path, config
    )
    below_the_step = (row, hub) == (3, 12)
    assert ("reaches below a step" in notes(tmp_path)) == below_the_step
    rel = 0.1 if below_the_step else 0.01
    assert line.solver_power_kw == pytest.approx(line.mean_power_kw, rel=rel)


@pytest.mark.parametrize(
    ("x", "drag", "is_told"),
    [(1700, "turbines", True), (1700, "obstacle", False), (1100, "turbines", False)],
)
def test_turbines_in_the_jet_behind_the_mouth_get_a_note(tmp_path, x, drag, is_told):
    layout = {"kind": "positions", "positions": [[x, 1300], [x, 1500]]}
    responses(Bay(), tmp_path, {"layout": layout}, drag=drag)
    assert ("at a narrow mouth" in notes(tmp_path)) == is_told


@pytest.mark.parametrize(("step", "is_told"), [(30, True), (10, False)])
def test_a_run_that_finishes_on_the_edge_of_stability_gets_a_note(tmp_path, step, is_told):
    """At 30 s the power is 9 % too high, and the ebb changes by -0.25 % in place of +0.02 %."""
    run_mohid(save(tmp_path, Bay().add(HYDRO, DISCRETIZATION=1).add(MODEL, DT=step)))
    assert ("close to unstable" in " ".join(Mohid.read(tmp_path).notes)) == is_told


def test_removing_the_layers_below_the_bed_changes_no_result(tmp_path):
    bay = Bay() | {GEOMETRY: cartesian([50, 20, 3, 3, 3])}
    kept = responses(bay, tmp_path / "kept", drag="obstacle")
    bay.add(GEOMETRY, REMOVE_LAND_BOTTOM_LAYERS=1)
    removed = responses(bay, tmp_path / "removed", drag="obstacle")
    for name in ("mean_power_kw", "solver_power_kw", "flood_change_channel"):
        assert removed[name] == pytest.approx(kept[name], rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_deck_is_run_or_refused_with_cause(tmp_path, seed):
    outcome, why = try_seed(seed, tmp_path)
    assert not outcome.startswith("FAULT"), why
