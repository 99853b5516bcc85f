import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress

import numpy as np
import psutil
import pytest
from channel import Channel
from counted import wait_until
from inlet import Inlet
from support import (
    TEMPLATES,
    TIDEWRIGHT,
    read_config,
    replace_in,
    result,
    run_stages,
    shared,
    tidewright,
)

from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError
from tidewright.solvers.registry import model_for_deck
from tidewright.starter import trial_run
from tidewright.starter.first_config import start_from_deck
from tidewright.study.design import Design
from tidewright.study.study import read_study


def largest_layout(folder):
    study = read_study(folder)
    most = tuple(variable.bounds[1] for variable in study.space.variables)
    return study.layout(Design.at(study.space, most)).points


def assert_in_the_main_inlet(folder):
    """The twin inlet's is 12 m deep, and runs north between x = 2000 and 2300 m."""
    config, points = read_config(folder), largest_layout(folder)
    assert len(points) == 30
    assert ((points > [2000, 1000]) & (points < [2300, 2500])).all()
    assert min(config["layout"]["bearing"], 360 - config["layout"]["bearing"]) <= 10
    (west, _), (east, _) = config["sections"]["across"]["line"]
    assert 1900 < west <= 2000 < 2300 <= east < 2400
    assert 1.5 * config["turbine"]["diameter"] < config["site"]["min_depth"] <= 12


@pytest.mark.parametrize(
    ("solver", "name", "deck"),
    [
        ("delft3d", "", None),
        ("delft3d", "twin.mdf", "twin.mdf"),
        ("delft3d", "config_d_hydro.xml", "config_d_hydro.xml"),
        ("mohid", "", None),
        ("mohid", "exe", None),
        ("mohid", "exe/nomfich.dat", "exe/nomfich.dat"),
        ("sisbahia", "", None),
        ("sisbahia", "nodes.csv", None),
        ("standin", "", None),
        ("standin", "deck.nml", "deck.nml"),
    ],
)
def test_a_deck_is_known_by_its_folder_or_its_main_file(solver, name, deck):
    folder = TEMPLATES / solver / "twin_inlet"
    expected = {"solver": solver, "template": folder} | ({"deck": deck} if deck else {})
    assert model_for_deck(folder / name) == expected


@pytest.mark.parametrize(
    "solver",
    [
        "sisbahia",
        *(pytest.param(s, marks=pytest.mark.slow) for s in ("delft3d", "mohid", "standin")),
    ],
)
def test_the_array_goes_in_the_main_inlet(tmp_path, solver):
    deck = shutil.copytree(TEMPLATES / solver / "twin_inlet", tmp_path / "São: #1 {deck}")
    before = {path: path.read_bytes() for path in deck.rglob("*") if path.is_file()}
    start_from_deck(tmp_path / "study", deck)
    assert_in_the_main_inlet(tmp_path / "study")
    assert read_config(tmp_path / "study")["model"]["template"] == "../São: #1 {deck}"
    assert {path: path.read_bytes() for path in deck.rglob("*") if path.is_file()} == before


def test_a_deck_that_the_stand_in_cannot_run_gets_a_guess_and_a_warning(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(trial_run, "MOST_CELLS", 100)
    start_from_deck(tmp_path, TEMPLATES / "mohid/twin_inlet")
    assert "The current is guessed from the depths" in capsys.readouterr().out
    assert "as its open boundaries give it" in (tmp_path / "config.yaml").read_text()
    assert_in_the_main_inlet(tmp_path)
    # MOHID's turbine module has no thrust below cut-in, and sheds it as the cube above rated.
    turbine = Turbine(**read_config(tmp_path)["turbine"])
    speeds = turbine.rated_speed * np.array([0.2, 0.5, 1, 1.1, 1.4])
    thrust = turbine.drag_area(speeds) / turbine.swept_area
    assert thrust == pytest.approx([0, 0.8, 0.8, 0.8 / 1.1**3, 0.8 / 1.4**3], abs=0.03)


def test_a_turned_deck_with_its_own_datum_gives_a_config_that_runs(tmp_path):
    inlet = Inlet(angle=30)
    deck = inlet.standin(tmp_path / "deck") / "deck.nml"
    replace_in(deck, "hours = 8", "hours = 26")
    replace_in(deck, "period_hours = 4", "constituents = 'M2', mean_level = 3")
    replace_in(deck, "viscosity = 5", "viscosity = 5, initial_level = 3")
    start_from_deck(study := tmp_path / "study", deck)
    config = read_config(study)
    assert config["site"]["mean_level"] == 3
    assert config["turbine"]["thrust_coefficient"] == 0.8
    assert config["layout"]["bearing"] == pytest.approx(330, abs=5)
    replace_in(study / "config.yaml", "runs: 4, rounds: 8", "runs: 2")
    assert set(run_stages(study, solve=True).status) == {"done"}
    assert result(study, "optima").feasible.all()
    assert result(study, "baseline").flood_towards[0] == "north-west"


def test_what_cannot_be_started_from_is_refused_and_nothing_is_written(tmp_path):
    deck = shutil.copytree(TEMPLATES / "delft3d/twin_inlet", tmp_path / "deck")
    study = tmp_path / "study"

    def refusal(path, folder=study):
        with pytest.raises(InputError) as caught:
            start_from_deck(folder, path)
        assert not folder.exists()
        return str(caught.value)

    assert "no such file or folder" in refusal(tmp_path / "absent")
    assert "no deck that Tidewright knows" in refusal(deck / "twin.dep")
    with pytest.raises(InputError, match="is a file. Name a new folder"):
        start_from_deck(deck / "twin.mdf", deck)
    assert "Put the study beside it" in refusal(deck, deck / "study")
    assert "8 h is shorter than a tide" in refusal(Inlet().standin(tmp_path / "short"))
    shutil.copy(deck / "twin.mdf", deck / "other.mdf")
    assert model_for_deck(deck)["deck"] == "config_d_hydro.xml"
    (deck / "config_d_hydro.xml").unlink()
    assert "name one of other.mdf, twin.mdf after --from" in refusal(deck)
    shutil.copy(tmp_path / "short/deck.nml", deck)
    assert "decks for delft3d, standin" in refusal(deck)

    (tmp_path / "config.yaml").write_text("mine")
    assert "exists already" in tidewright("init", tmp_path, "--from", deck, status=1)
    assert (tmp_path / "config.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("number", "stage", "step"),
    [(signal.SIGINT, "Trial run", 1), (signal.SIGTERM, "Running the stand-in", 1800)],
)
def test_an_interrupt_leaves_no_file_and_no_process(tmp_path, number, stage, step):
    # The run that is interrupted would take minutes. Only the trial run keeps the deck's step.
    channel = Channel(np.full((200, 50), 15.0), dx=1, dy=20)
    deck = channel.standin(tmp_path / "deck", run=f"scheme = 'implicit', time_step = {step}")
    (scratch := tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [*TIDEWRIGHT, "init", tmp_path / "study", "--from", deck],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | {"TMPDIR": str(scratch)},
        # A shell has its background jobs ignore Ctrl-C, and this test may be one.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as init:
        assert any(line.startswith(stage) for line in init.stdout)
        if number == signal.SIGTERM:
            wait_until(lambda: any(scratch.glob("*/*.part")))
        children = psutil.Process(init.pid).children()
        init.send_signal(number)
        said = init.stdout.read()
    assert init.returncode == 130
    assert said.endswith("Stopped. Run `init` again to make the study.\n")
    assert "Traceback" not in said
    assert not (tmp_path / "study").exists() and not any(scratch.iterdir())
    for child in children:
        with suppress(psutil.NoSuchProcess):
            wait_until(lambda child=child: child.status() == psutil.STATUS_ZOMBIE, 30)


def test_the_tagus_deck_gets_its_datum_and_the_papers_best_site(tmp_path):
    start_from_deck(tmp_path, shared("tagus/template"))
    assert read_config(tmp_path)["site"]["mean_level"] == 2.2
    oeiras = [-9.31151, 38.67030]
    assert largest_layout(tmp_path).mean(axis=0) == pytest.approx(np.array(oeiras), abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("site", "solver"), [("frisian", "delft3d"), ("tagus", "mohid")])
def test_three_commands_and_one_edit_lead_from_a_real_deck_to_a_report(tmp_path, site, solver):
    tidewright("init", "study", "--from", shared(f"{site}/template"), cwd=tmp_path)
    replace_in(tmp_path / "study/config.yaml", f"solver: {solver}", "solver: standin")
    said = tidewright("check", "study", cwd=tmp_path)
    assert "Solver runs due: 1 of 1" in said
    assert re.search(r"Screening runs: 2\d due", said)
    assert "Up to 8 more runs may come" in said
    tidewright("run", "study", cwd=tmp_path)
    assert result(tmp_path / "study", "optima").confirmed.all()
    assert "<img" in (tmp_path / "study/results/report.html").read_text(encoding="utf-8")
