"""The stand-in on other solvers' decks. tests/real runs those solvers beside it."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from inlet import Inlet, save
from record import play_back
from support import edit_config, replace_in, run_stages, shared, tidewright

from tidewright.flow.flow_nc import open_flow
from tidewright.inputs.errors import InputError
from tidewright.solvers.registry import adapter_for
from tidewright.study.study import read_study

PROGRAM = [sys.executable, "-c", "from tidewright.cli.standin import main; main()"]
both_solvers = pytest.mark.parametrize("solver", ["delft3d", "mohid"])


def standin_study(folder, solver, inlet=None):
    (inlet or Inlet()).study(folder, solver)
    edit_config(folder, model={"solver": "standin", "template": "deck"})
    return folder


def add_to_mdf(folder, **entries):
    path = folder / "deck/inlet.mdf"
    kept = [line for line in path.read_text().splitlines() if line[:7].strip() not in entries]
    path.write_text("\n".join([*kept, *(f"{k:<7}= {v}" for k, v in entries.items())]) + "\n")


def program(*arguments, status=0, **options):
    done = subprocess.run([*PROGRAM, *arguments], capture_output=True, text=True, **options)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return done.stdout + done.stderr


@both_solvers
def test_a_study_moves_to_the_stand_in_by_its_solver_alone(tmp_path, solver):
    play_back(tmp_path / "real", solver)
    real = run_stages(tmp_path / "real").iloc[0]
    found = run_stages(standin_study(tmp_path / "standin", solver)).iloc[0]
    assert found.mean_power_kw == pytest.approx(real.mean_power_kw, rel=0.15)
    assert found.flood_change_throat == pytest.approx(real.flood_change_throat, abs=0.5)


@both_solvers
def test_a_geographic_grid_gives_the_power_of_a_turned_one(tmp_path, solver):
    inlets = Inlet(angle=40), Inlet(geographic=True)
    folders = [standin_study(tmp_path / str(n), solver, inlet) for n, inlet in enumerate(inlets)]
    turned, geographic = (run_stages(folder).mean_power_kw[0] for folder in folders)
    # Delft3D adds the Coriolis force on such a grid.
    assert geographic == pytest.approx(turned, rel=0.02)


@both_solvers
def test_keys_follow_the_flow_and_not_the_folder(tmp_path, solver):
    first, second = (read_study(standin_study(tmp_path / name, solver)) for name in ("a", "maré"))
    assert list(first.cases) == list(pickle.loads(pickle.dumps(second)).cases)
    entry = {"delft3d": "Ccofu", "mohid": "BOT_DAT.dat:DEFAULTVALUE"}[solver]
    edit_config(tmp_path / "a", scenarios={"rough": {"set": {entry: 0.03}}})
    assert not set(first.cases) & set(read_study(tmp_path / "a").cases)


def test_what_is_left_out_is_listed(tmp_path):
    add_to_mdf(
        standin_study(tmp_path / "a", "delft3d", Inlet(layers=5)), Sub1="#S W #", Sub2="#  W#"
    )
    assert (
        "5 layers (it is depth-averaged); wind; density; waves."
        in read_study(tmp_path / "a").notes[1]
    )
    deck = standin_study(tmp_path / "b", "mohid", Inlet(layers=3, sand=True)) / "deck"
    replace_in(deck / "data/IN_DAD3D.dat", "TIDE", "WIND : 1\nBAROCLINIC : 1\nTIDE")
    save(deck, {"data/gotm.nml": "&turbulence method = 3 /\n"})
    study = read_study(tmp_path / "b")
    assert "3 layers (it is depth-averaged); density; wind; the deck's formula" in study.notes[1]
    assert study.solver.adapter.moves_bed


SEA = f"{'sea':<20}"


@pytest.mark.parametrize(
    ("entries", "files", "message"),
    [
        ({"Riglid": 0}, {}, r"inlet.mdf, line \d+, Riglid: .* cannot represent a rigid lid"),
        ({"Filbar": "#b.bar#"}, {"b.bar": f"{SEA} V 4 6 6 6"}, "b.bar, line 1: expected 2 numbers"),
        ({}, {"inlet.bnd": f"{SEA} C Q 2 1 8 1 0"}, "line 1: .* the kind 'C Q'"),
        ({}, {"inlet.bnd": f"{SEA} Z Q 2 1 8 1 0"}, "FilbcQ: name the file"),
        ({}, {"inlet.bnd": f"{SEA} Z T 2 1 8 1 0"}, "FilbcT: name the file"),
        ({}, {"inlet.bch": "0 90\n\n0 1\n\n90\n"}, "inlet.bch: 3 values, but .* needs 6"),
        ({"Itdate": "#1/2/2020#"}, {}, "Itdate: give the date"),
        ({"Roumet": "#C#", "Ccofu": 0}, {}, "Ccofu: give a roughness"),
        (
            {"Filana": "#a.bca#"},
            {"inlet.bnd": f"{SEA} Z A 2 1 8 1 0 a a", "a.bca": "a\nM2 1 0\nNLK2 0.1 0"},
            "a.bca, a: .* constituents NLK2, which are 9%",
        ),
    ],
)
def test_a_delft3d_deck_that_cannot_be_represented_is_refused(tmp_path, entries, files, message):
    add_to_mdf(standin_study(tmp_path, "delft3d"), **entries)
    save(tmp_path / "deck", files)
    with pytest.raises(InputError, match=message):
        read_study(tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("IN_DAD3D", "TIDE", "CYCLIC_BOUNDARY : 1\nTIDE", "line 1, .* a cyclic boundary"),
        ("IN_TIDES", "LEVEL_COLUMN : 2", "LEVEL_COLUMN : 3", "name a column from 2 to 2"),
        ("BOT_DAT", "CONSTANT", "PROFILE", "a field of the kind PROFILE"),
    ],
)
def test_a_mohid_deck_that_cannot_be_represented_is_refused(tmp_path, file, old, new, message):
    replace_in(standin_study(tmp_path, "mohid") / f"deck/data/{file}.dat", old, new)
    with pytest.raises(InputError, match=message):
        read_study(tmp_path)


def test_thin_dams_close_the_inlet(tmp_path):
    add_to_mdf(standin_study(tmp_path, "delft3d"), Filtd="#d.thd#")
    save(tmp_path / "deck", {"d.thd": "4 5 6 5 V\n"})
    program(tmp_path / "deck/inlet.mdf", "-o", tmp_path / "run")
    assert not adapter_for(tmp_path / "run").read(tmp_path / "run").stations.level.any()


def test_the_program_runs_a_deck_as_it_is_and_leaves_it_alone(tmp_path):
    deck = Inlet(layers=2).delft3d(tmp_path / "deck")
    replace_in(deck / "inlet.obs", "basin  ", "l'anse ")
    before = {path: path.read_bytes() for path in deck.iterdir()}
    assert "leaves out: the 2 layers" in program("inlet.mdf", cwd=deck)
    assert before == {path: path.read_bytes() for path in deck.iterdir()}
    tidewright("read", tmp_path / "inlet_standin", "-o", tmp_path / "flow.nc")
    with open_flow(tmp_path / "flow.nc") as flow:
        assert flow.station.values.tolist() == ["l'anse"]
        assert "2 layers" in flow.attrs["comment"]
    assert "one outside it" in program(deck / "inlet.mdf", "-o", deck, status=1)
    assert "no deck of Delft3D or MOHID" in program("inlet_standin", cwd=tmp_path, status=1)
    add_to_mdf(tmp_path, Riglid=0)
    assert "cannot represent a rigid lid" in program("deck/inlet.mdf", cwd=tmp_path, status=1)
    assert not (tmp_path / "inlet_standin/standin.nc").exists()


def test_an_astronomic_tide_has_the_phase_and_size_of_real_delft3d(tmp_path):
    folder = shared("delft3d/channel/astronomic")
    program(folder / "c.mdf", "-o", tmp_path)
    real, ours = (adapter_for(f).read(f).stations.level for f in (folder, tmp_path))
    # The start sets the closed channel ringing, which Delft3D's long steps slow down.
    angles = 2 * np.pi * np.arange(len(real)) / 6 / 12.4206012
    waves = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(real))])[30:]
    fits = [np.linalg.lstsq(waves, level[30:])[0] for level in (real, ours)]
    assert fits[1] == pytest.approx(fits[0], abs=0.01)
