import numpy as np
import pytest
from channel import Channel
from inlet import save
from support import edit_config, replace_in

from tidewright.solvers import Layout, Template
from tidewright.study.study import read_study


def baseline_files(folder):
    return set(read_study(folder).solver.adapter.write_deck(Layout.of(), {}).files)


@pytest.mark.parametrize("name", ["bed.bak", "bed.dep~", ".old/bed.txt", ".bed", "bed.md"])
def test_a_file_that_the_deck_names_is_copied_whatever_it_is_called(tmp_path, name):
    deck = Channel().standin(Channel().study(tmp_path) / "deck")
    save(deck, {name: (deck / "depth.txt").read_text(), "other.bak": "", "README.md": ""})
    assert baseline_files(tmp_path) == {"deck.nml", "nodes.txt", "depth.txt"}
    replace_in(deck / "deck.nml", "depth.txt", name)
    assert baseline_files(tmp_path) == {"deck.nml", "nodes.txt", "depth.txt", name}


def test_such_a_file_is_found_in_any_case_and_never_outside_the_template(tmp_path):
    save(tmp_path, {"deck/.Old/Bed.BAK": "", "over/.old/bed.bak": "new", "outside.bak": ""})
    assert Template(tmp_path / "deck").find(".old\\bed.bak") == ".Old/Bed.BAK"
    assert Template(tmp_path / "deck").find("../outside.bak") is None
    overlaid = Template(tmp_path / "deck", tmp_path / "over")
    assert overlaid.text(overlaid.find(".old/bed.bak")) == "new"


def test_a_command_gets_the_hidden_files_that_its_script_names(tmp_path):
    script = "# see old.bak\n. ./.settings\nmodel 'the bed.bak' > plot.png; cat README.md\n"
    names = (".settings", "the bed.bak", "old.bak", "plot.png", "README.md")
    save(tmp_path / "deck", {"run.sh": script} | dict.fromkeys(names, ""))
    Channel().study(tmp_path, sections={})
    edit_config(tmp_path, model={"solver": "command", "template": "deck", "command": "sh run.sh"})
    assert baseline_files(tmp_path) == {"run.sh", ".settings", "the bed.bak", "turbines.csv"}
    assert "If the model reads plot.png" in read_study(tmp_path).notes[-1]


def test_a_file_of_the_template_is_not_replaced_without_a_note(tmp_path):
    save(tmp_path / "deck", {"turbines.csv": "speed,power\n"})
    Channel().study(tmp_path, sections={})
    edit_config(tmp_path, model={"solver": "command", "template": "deck", "command": "true"})
    assert "its own turbines.csv over the template's" in " ".join(read_study(tmp_path).notes)


def test_narrow_cells_are_named_as_the_cause_of_a_slow_stand_in(tmp_path):
    """On such a grid, the explicit scheme took 197,061 steps in 38 h: 0.69 s each."""
    for name, dy, slow in (("narrow", 10, True), ("wide", 100, False)):
        channel = Channel(np.full((20, 3), 12.0), dy=dy)
        channel.delft3d(channel.study(tmp_path / name) / "deck")
        notes = " ".join(read_study(tmp_path / name).notes)
        assert ("cells, of about 500 by 10 m, hold its time step to about 0.7 s" in notes) == slow
        assert ("slow" in notes) == slow
