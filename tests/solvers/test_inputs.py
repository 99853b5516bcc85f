"""Decks as people keep them, and names that must stay names."""

import os
import subprocess
from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest
from inlet import TURBINE, Inlet, save
from support import edit_config, read_config, replace_in, write_config

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError
from tidewright.runs.command import script
from tidewright.solvers import Setup, Template
from tidewright.solvers.registry import adapter_named
from tidewright.solvers.sisbahia.exports import read_exports
from tidewright.solvers.sisbahia.settings import ResultTables
from tidewright.standin.deck import parse_namelist
from tidewright.study.config import Cluster
from tidewright.study.study import read_study


def adapter(solver, folder, changes=None, **keys):
    kind = adapter_named(solver)
    setup = Setup(Template(folder), Turbine(**TURBINE), changes=changes or {})
    return kind(kind.Settings(solver=solver, template=folder, **keys), setup)


def baseline(*arguments, **keys):
    return adapter(*arguments, **keys).write_deck(Layout.of(), {}).files


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\n"), ("utf-8", "\r")]
)
def test_delft3d_gets_a_marked_file_as_the_clean_one(tmp_path, encoding, end):
    path = Inlet().delft3d(tmp_path) / "inlet.enc"
    clean = path.read_text()
    path.write_bytes(clean.replace("\n", end).encode(encoding))
    assert baseline("delft3d", tmp_path)["inlet.enc"] == clean.encode()


def test_a_mesh_in_one_workbook_gives_the_same_deck(tmp_path):
    clean = baseline("sisbahia", Inlet().sisbahia(tmp_path))["turbines.csv"]
    with pd.ExcelWriter(tmp_path / "malha.xlsx") as book:
        for name in ("nodes", "elements"):
            table = pd.read_csv(tmp_path / f"{name}.csv").assign(remark="checked")
            table.to_excel(book, sheet_name=name, index=False)
    tables = {name: {"file": f"malha.xlsx#{name}"} for name in ("nodes", "elements")}
    assert baseline("sisbahia", tmp_path, **tables)["turbines.csv"] == clean


def export_step(folder, heading, times, **keys):
    lines = f"node,{heading},u,v,level\n" + "".join(f"1,{time},1,0,0\n" for time in times)
    save(folder, {"nodes_to_export.csv": "node,x,y,depth\n1,0,0,10", "results.csv": lines})
    return np.diff(read_exports(folder, ResultTables(**keys)).time) / np.timedelta64(1, "m")


def test_exported_times_are_never_taken_in_the_wrong_unit(tmp_path):
    assert export_step(tmp_path, "time (minutos)", [0, 30]) == 30
    assert export_step(tmp_path, "time", [43995.5, 43995.5625], time_format="excel") == 90
    for step in (1 / 16, 1 / 8):
        with pytest.raises(InputError, match="Excel's day numbers"):
            export_step(tmp_path, "time", [43995.5, 43995.5 + step])
    with pytest.raises(InputError, match="is in 'ms'"):
        export_step(tmp_path, "time (ms)", [0, 600_000])


@pytest.mark.parametrize(("zone", "phase"), [("UTC", 40), ("-03:00", 130)])
def test_a_table_of_constituents_drives_the_stand_in(tmp_path, zone, phase):
    """S2 follows the clock: at midnight its argument is 0, and it gains 30 degrees an hour."""
    save(tmp_path, {"tide.csv": "Componente;H (cm);g\nZ0;300;0\nS2;57,9;40\n"})
    study = read_study(Inlet().study(tmp_path, "standin", tide="tide.csv", tide_zone=zone))
    text = study.solver.deck(next(iter(study.cases.values()))).files["deck.nml"].decode()
    boundary = parse_namelist(text, "deck.nml")["boundary"]
    found = [boundary[key] for key in ("period_hours", "amplitude", "phase")]
    assert found == pytest.approx([12, 0.579, phase], rel=3e-3)
    assert "tide.csv: the stand-in leaves out Z0." in study.notes


def test_a_table_of_constituents_takes_the_place_of_the_decks_own(tmp_path):
    deck = Inlet().standin(tmp_path / "deck")
    replace_in(deck / "deck.nml", "period_hours = 4", "constituents = 'K1'")
    save(tmp_path, {"tide.csv": "name,amplitude,phase\nM2,1,0\nS2,0.5,0\n"})
    text = baseline("standin", deck, tide=tmp_path / "tide.csv")["deck.nml"].decode()
    boundary = parse_namelist(text, "deck.nml")["boundary"]
    assert "constituents" not in boundary
    assert boundary["period_hours"] == pytest.approx([12.4206012, 12])


def test_a_namelist_from_a_mac_or_a_web_page_is_read(tmp_path):
    (Inlet().standin(tmp_path) / "depth.txt").rename(tmp_path / normalize("NFD", "baía.txt"))
    replace_in(tmp_path / "deck.nml", "depth_file = 'depth.txt'", "depth_file\xa0=\xa0'baía.txt'")
    assert np.nanmax(adapter("standin", tmp_path).grid.depth) == 10


@pytest.mark.parametrize(
    ("solver", "key"),
    [("standin", "run.title"), ("delft3d", "Ident"), ("mohid", "IN_MODEL.dat:DT")],
)
def test_a_value_cannot_add_a_line_to_a_deck(tmp_path, solver, key):
    with pytest.raises(InputError, match="line break"):
        adapter(solver, getattr(Inlet(), solver)(tmp_path), {key: "15\nDt = 9"})


def test_quotes_and_slashes_stay_text_in_a_namelist(tmp_path):
    title = 'it\'s / "hours = 1" ! &grid'
    text = baseline("standin", Inlet().standin(tmp_path), {"run.title": title})["deck.nml"]
    run = parse_namelist(text.decode(), "deck.nml")["run"]
    assert (run["title"], run["hours"]) == (title, 8)


@pytest.mark.parametrize("name", ["../up", "a b", "=1+1", "a;rm", "a\nb"])
@pytest.mark.parametrize("key", ["scenarios", "sections"])
def test_a_name_is_a_plain_word(tmp_path, key, name):
    config = Inlet().config("standin")
    entry = config["sections"]["throat"] if key == "sections" else {}
    with pytest.raises(InputError, match="Use letters, digits and _"):
        read_study(write_config(tmp_path, config | {key: {name: entry}}))


@pytest.mark.parametrize("name", ["../other.nml", "a\\..\\..\\other.nml", "{folder}/other.nml"])
@pytest.mark.parametrize(
    ("solver", "keys"),
    [
        ("standin", lambda name: {"deck": name}),
        ("sisbahia", lambda name: {"nodes": {"file": name}}),
        ("sisbahia", lambda name: {"turbine_table": {"file": name}}),
        ("command", lambda name: {"output": name}),
        ("command", lambda name: {"fill": [name]}),
        ("command", lambda name: {"namelists": {name: {}}}),
    ],
)
def test_a_file_of_a_run_cannot_be_outside_it(tmp_path, solver, keys, name):
    Inlet().study(save(tmp_path, {"other.nml": "&a /"}), "standin")
    model = {"solver": solver, "command": "true", **keys(name.format(folder=tmp_path))}
    edit_config(tmp_path, model=read_config(tmp_path)["model"] | model)
    with pytest.raises(InputError, match="Copy it into that folder|outside the run|match pattern"):
        read_study(tmp_path)


@pytest.mark.parametrize(
    ("solver", "file", "name"),
    [
        ("standin", "deck.nml", "depth.txt"),
        ("delft3d", "inlet.mdf", "inlet.dep"),
        ("mohid", "exe/nomfich.dat", "data/IN_MODEL.dat"),
    ],
)
def test_a_deck_cannot_have_a_file_read_from_outside_it(tmp_path, solver, file, name):
    deck = getattr(Inlet(), solver)(tmp_path / "deck")
    (deck / name).rename(tmp_path / "moved.dat")
    text = (deck / file).read_text().replace("\\", "/")
    (deck / file).write_text(text.replace(name, "../moved.dat"))
    with pytest.raises(InputError, match="moved.dat' is not in the template"):
        adapter(solver, deck)


def test_mohid_is_never_told_to_write_outside_its_run(tmp_path):
    with (Inlet().mohid(tmp_path) / "exe/nomfich.dat").open("a") as file:
        file.write("OUT_A : ../../../a.hdf\nOUT_B : /home/b.hdf\n")
    deck = adapter("mohid", tmp_path).write_deck(Layout.of(), {})
    assert b"OUT_A : ../res/a.hdf\nOUT_B : ../res/b.hdf" in deck.files["exe/nomfich.dat"]
    assert [name for name in deck.folders if name.startswith(("..", "/"))] == []


def test_a_template_that_holds_itself_is_refused(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/back").symlink_to(tmp_path)
    with pytest.raises(InputError, match="back leads back"):
        Template(tmp_path)


def printed(command, study):
    text = script(command, Cluster().model_dump(), study)
    return os.fsdecode(subprocess.check_output(["bash", "-c", text], cwd=study))


@pytest.mark.parametrize(
    "word", ["{study}/a", '"{study}/a"', "'{study}/a'", '"$(echo "{study}")/a"', "{study}\\/'a'"]
)
def test_a_studys_path_stays_one_word_on_a_command_line(tmp_path, word):
    (study := tmp_path.resolve() / 'São João\'s "$(echo b)"; `echo c` *').mkdir()
    assert printed(f"# it's a test\nprintf '[%s]' {word}", study) == f"[{study}/a]"


@pytest.mark.parametrize("name", ["-o.nml", "a b;$(echo c)'.nml", "{threads}.nml"])
def test_a_decks_name_stays_a_name_on_a_command_line(tmp_path, name):
    (Inlet().standin(tmp_path) / "deck.nml").rename(tmp_path / name)
    argument = adapter("standin", tmp_path).command.partition("standin ")[2]
    assert printed(f"head -c 4 {argument}", tmp_path) == "&run"
