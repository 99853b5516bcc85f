"""Judging a run by its log. The lines are as real Delft3D wrote them, put into a recorded run."""

import re
import shutil

import pytest
from delft3d_channel import named
from record import play_back
from support import replace_in

from tidewright.inputs.errors import RunFailed
from tidewright.solvers.delft3d import ADAPTER
from tidewright.solvers.delft3d.output.judge import MESSAGES

SETTINGS = ADAPTER.Settings.model_construct()
SKIPPED = "WARNING porous plate           {} lies outside the computational domain"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return play_back(tmp_path_factory.mktemp("recorded"), "delft3d")


def with_log(run, folder, *logs):
    """Several logs are those of MPI ranks."""
    shutil.copytree(run, folder, dirs_exist_ok=True)
    text = (folder / "tri-diag.inlet").read_text()
    (folder / "tri-diag.inlet").unlink()
    for rank, messages in enumerate(logs, 1):
        name = "tri-diag.inlet" + f"-{rank:03d}" * (len(logs) > 1)
        said = "".join(f"*** {message} \n" for message in messages)
        (folder / name).write_text(text.replace("*** Simulation fin", said + "*** Simulation fin"))
    return folder


def notes_on(folder):
    return " ".join(ADAPTER.read(folder, SETTINGS).notes)


@pytest.mark.parametrize(
    "message",
    [
        "ERROR Flrst - insufficient number of values or record is corrupt",
        "ERROR MAP print times > simulation stop time will be skipped",
        "ERROR Monitoring station name already used (mid)",
        "WARNING MAP interval (>) outside period for writing file; will be reset",
    ],
)
def test_a_harmless_message_costs_no_run_and_gives_no_note(recorded, tmp_path, message):
    run = recorded["the layout"]
    assert notes_on(with_log(run, tmp_path, [message])) == notes_on(run)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ("ERROR Filppl - insufficient number of values", "without the porous plates"),
        ("WARNING DryRun switched on; running without actual calculations", "No flow was"),
        ("ERROR Something new", "tri-diag.inlet: Something new"),
        (SKIPPED.format(3), "porous plate 3 lies outside"),
    ],
)
def test_a_harmful_message_or_an_unknown_error_refuses_the_run(recorded, tmp_path, message, cause):
    with pytest.raises(RunFailed, match=cause):
        notes_on(with_log(recorded["the layout"], tmp_path, [message]))


def test_warnings_that_matter_and_unknown_ones_are_passed_on(recorded, tmp_path):
    said = ["WARNING Mass closure error exceeds 0.1 after 5 timesteps.", "WARNING Something new"]
    notes = notes_on(with_log(recorded["the layout"], tmp_path, said))
    assert "water is not conserved" in notes
    assert "does not know: 'WARNING Something new'" in notes


def test_under_mpi_a_plate_is_lost_only_if_every_rank_skips_it(recorded, tmp_path):
    run, (one, two, three) = recorded["the layout"], map(SKIPPED.format, (1, 2, 3))
    assert notes_on(with_log(run, tmp_path / "a", [one], [two, three])) == notes_on(run)
    with pytest.raises(RunFailed, match="porous plate 2 lies outside"):
        notes_on(with_log(run, tmp_path / "b", [one, two], [two, three]))


def test_the_users_own_plate_on_land_does_not_cost_the_baseline(recorded, tmp_path):
    notes = notes_on(with_log(recorded["baseline"], tmp_path, [SKIPPED.format(1)]))
    assert "skips some of the deck's own plates" in notes


def test_a_run_whose_outfall_erased_a_turbines_plates_is_refused(recorded, tmp_path):
    said = ["WARNING Discharge outfall located near a structure"]
    folder = with_log(recorded["the layout"], tmp_path, said)
    replace_in(folder / "inlet.mdf", "Filsta", "Filsrc = #a.src#\nFilsta")
    (folder / "a.src").write_text(named("outfall", "Y 5 11 0"))
    assert "ignores the structures" in notes_on(folder)
    (folder / "a.src").write_text(named("outfall", "Y 5 6 0"))
    with pytest.raises(RunFailed, match="a discharge erased the plates"):
        notes_on(folder)


def test_each_pattern_of_the_table_compiles_and_matches_no_empty_message():
    assert not [line for line in MESSAGES.lines if re.search(line.pattern, "WARNING")]
