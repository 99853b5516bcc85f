import sys

import pytest
from channel import Channel
from inlet import Inlet, save
from support import edit_config

from tidewright.cli import standin
from tidewright.inputs.errors import InputError
from tidewright.solvers.registry import adapter_named, model_for_deck
from tidewright.study.study import read_study

DIMR = "<dimrConfig><component><library>dflowfm</library></component></dimrConfig>"


@pytest.mark.parametrize(
    ("model", "name", "text"),
    [
        ("TELEMAC", "t2d_site.cas", "GEOMETRY FILE = geo.slf\n"),
        ("TELEMAC", "geo.slf", "\0\0\0P"),
        ("MIKE", "site.m21fm", "[FemEngineHD]\n"),
        ("FVCOM", "site_run.nml", " &NML_CASE\n /\n &NML_GRID_COORDINATES\n /\n"),
        ("SCHISM", "param.nml", "&CORE\n ipre = 0\n rnday = 30\n/\n"),
        ("SCHISM", "hgrid.gr3", "mesh\n4 6\n"),
    ],
)
def test_another_models_deck_is_named(tmp_path, monkeypatch, capsys, model, name, text):
    deck = save(tmp_path / "deck", {name: text})
    advice = rf"no adapter for {model}.*solver: command.*docs/other-models.md"
    for path in (deck, deck / name):
        with pytest.raises(InputError, match=advice):
            model_for_deck(path)
        monkeypatch.setattr(sys, "argv", ["standin", str(path), "-o", str(tmp_path / "run")])
        with pytest.raises(SystemExit, match="1"):
            standin.main()
        assert f"no adapter for {model}" in capsys.readouterr().err
    Channel().study(tmp_path)
    for solver in ("standin", "delft3d"):
        edit_config(tmp_path, model={"solver": solver, "template": "deck"})
        with pytest.raises(InputError, match=advice):
            read_study(tmp_path)


def test_flexible_mesh_is_pointed_to_its_own_adapter(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'dflowfm'"):
        adapter_named("Delft3D FM")
    Inlet().study(tmp_path, "dflowfm")
    edit_config(tmp_path, model={"solver": "delft3d", "template": "deck"})
    with pytest.raises(InputError, match=r"inlet\.mdu.*solver: dflowfm"):
        read_study(tmp_path)


def test_a_stray_file_of_another_model_does_not_hide_a_deck(tmp_path):
    save(Inlet().delft3d(tmp_path), {"export.mdu": "", "dimr.xml": DIMR})
    assert model_for_deck(tmp_path)["solver"] == "delft3d"


@pytest.mark.parametrize("name", ["TELEMAC-2D", "mike21fm", "fvcom", "schism"])
def test_another_model_as_the_solver_leads_to_the_command_solver(name):
    with pytest.raises(InputError, match="solver: command"):
        adapter_named(name)
