"""A finished run is kept, whatever has become of its raw output or wherever it was done."""

import contextlib
import shutil
from pathlib import Path

import pytest
from counted import hook, script_study, starts, states
from inlet import Inlet, save
from support import campaign_of, edit_config, read_config, replace_in, run_stages

from tidewright.cli.status import describe_check
from tidewright.flow.flow_nc import open_flow
from tidewright.stages import plan
from tidewright.study import manage_runs


def edit_model(study, **keys):
    edit_config(study, model=read_config(study)["model"] | keys)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Inlet().study(tmp_path_factory.mktemp("finished"), "standin")
    replace_in(study / "deck/deck.nml", "map_minutes = 240", "map_minutes = 15")
    return study, run_stages(study)


@pytest.mark.parametrize("deleted", ["attempt-1", "attempt-1/deck", "attempt-1/deck/standin.nc"])
def test_runs_whose_raw_output_was_deleted_outlast_an_edit_to_the_model(
    finished, tmp_path, deleted
):
    study = shutil.copytree(finished[0], tmp_path / "copy")
    for path in list(study.glob(f"runs/*/{deleted}")):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    edit_model(study, deck="deck.nml")
    assert not campaign_of(study).keys("due")
    assert run_stages(study).equals(finished[1])
    assert not list(study.glob("runs/*/attempt-*/deck/standin.nc"))
    with open_flow(next(study.glob("runs/*/flow.nc"))) as flow:
        assert "map_u" in flow


def test_a_change_that_cannot_reach_a_cleaned_run_is_told(tmp_path):
    run_stages(study := script_study(tmp_path))
    shutil.rmtree(next(study.glob("runs/*/attempt-1")))
    assert "as read before" not in describe_check(campaign_of(study))
    edit_model(study, responses=["power"])
    assert "1 run is used as read before your change to model.responses" in describe_check(
        campaign_of(study)
    )


def test_a_run_that_is_refused_when_read_again_comes_back_once_the_edit_is_undone(tmp_path):
    before = run_stages(study := script_study(tmp_path))
    edit_model(study, responses=["power", "noise"])
    assert states(study) == ["to read"]
    assert (run_stages(study).status.item(), len(starts(study))) == ("failed", 1)
    next(study.glob("runs/*/attempt-1/deck/responses.csv")).unlink()
    edit_model(study, responses=["power", "harm"])
    assert (run_stages(study).equals(before), len(starts(study))) == (True, 1)


def test_a_study_looks_the_same_from_outside_its_folder(tmp_path):
    save(script_study(tmp_path), {"winter/note.txt": "cold"})
    edit_config(tmp_path, scenarios={"winter": {"overlay": "winter"}})
    with contextlib.chdir(tmp_path):
        inside = campaign_of(Path()).study.search_digest()
    assert campaign_of(tmp_path).study.search_digest() == inside


def test_a_run_that_was_done_in_a_copy_of_its_deck_is_moved_aside_and_can_be_adopted(tmp_path):
    campaign, decks = campaign_of(script_study(tmp_path, runs=2)), tmp_path / "results/decks"
    hook(tmp_path, "exit 3")
    campaign.write_decks(campaign.unsettled)
    for name in ("x-1", "x-1.2"):
        plan.write_decks(campaign, decks)
        (decks / "x-1/responses.csv").write_text("power,harm\n7,1\n")
        assert plan.rescue_decks(campaign, decks) == [tmp_path / "results/kept" / name]
    assert [path.name for path in decks.iterdir()] == ["x-20"]
    manage_runs.adopt(campaign, tmp_path / "results/kept/x-1", None)
    assert run_stages(tmp_path).power[0] == 7
