"""No run changes another, what runs is what was keyed, and `clean` spares other studies."""

import re
import shutil

import pytest
from counted import hook, script_study, starts, states
from support import campaign_of, edit_config, read_config, replace_in, run_stages
from typer.testing import CliRunner

from tidewright.cli.commands import app
from tidewright.cli.status import describe_check
from tidewright.runs.launch import Launch
from tidewright.runs.store import LINK_BYTES
from tidewright.study.manage_runs import user_of


def clean(folder, *options):
    done = CliRunner().invoke(
        app, ["clean", str(folder), "--yes", *options], catch_exceptions=False
    )
    return done.output


def launch(folder):
    """Run the study, and record its launch as the workflow does."""
    user = user_of(campaign_of(folder).study)
    run_stages(folder)
    Launch.next_in(folder / "runs/launches").save({"user": user})


def used_bytes(folder):
    stats = (path.lstat() for path in folder.rglob("*") if path.is_file())
    return sum({stat.st_ino: 512 * stat.st_blocks for stat in stats}.values())


@pytest.mark.parametrize("size", [100, LINK_BYTES + 1])
def test_a_solver_may_write_into_an_input_of_any_size(tmp_path, size):
    study = script_study(tmp_path, runs=3)
    (study / "model/state.bin").write_bytes(bytes(size))
    check = "cmp state.bin $study/model/state.bin || exit 7"
    hook(study, f"{check}; printf %-4s $x | dd of=state.bin conv=notrunc status=none")
    found = run_stages(study)
    assert set(found.status) == {"done"}
    for x, key in zip(found.x, found.run, strict=True):
        assert int((study / "runs" / key / "attempt-1/deck/state.bin").read_bytes()[:4]) == x
    assert bytes(size) in [path.read_bytes() for path in study.glob("runs/files/*")]


@pytest.mark.parametrize("script", ["./solve.sh", "model/solve.sh", "{study}/model/solve.sh"])
def test_the_decks_script_runs_though_the_study_has_one_of_that_name(tmp_path, script):
    study = script_study(tmp_path, runs=2, command=f"{script} {{study}}")
    (study / "solve.sh").write_text((study / "model/solve.sh").read_text().replace("{{x}}", "5"))
    (study / "solve.sh").chmod(0o755)
    found = run_stages(study)
    assert found.harm.tolist() == found.x.tolist() == [1, 20]


def test_a_script_in_the_deck_needs_no_first_line(tmp_path):
    study = script_study(tmp_path)
    replace_in(study / "model/solve.sh", "#!/bin/bash\n", "")
    assert run_stages(study).status.tolist() == ["done"]


@pytest.mark.parametrize(("start", "first_line"), [(".", "#!/bin/sh"), ("sh {study}", "")])
def test_an_edit_to_a_script_that_is_in_no_deck_is_told(tmp_path, start, first_line):
    study = script_study(tmp_path, command=f"{start}/wrap.sh {{study}}")
    (study / "wrap.sh").write_text(f'{first_line}\n./solve.sh "$1"\n')
    (study / "wrap.sh").chmod(0o755)
    run_stages(study)
    assert "wrap.sh" not in describe_check(campaign_of(study))
    replace_in(study / "wrap.sh", "./solve", "FAST=1 ./solve")
    assert "wrap.sh has been edited since it did 1 of" in describe_check(campaign_of(study))


def test_runs_that_the_studys_script_did_in_place_of_the_decks_are_told(tmp_path):
    run_stages(study := script_study(tmp_path, runs=2))
    assert "were done by" not in describe_check(campaign_of(study))
    replace_in(next(study.glob("runs/*/*/command.sh")), "./solve.sh", f"{study}/./solve.sh")
    assert "1 of the runs were done by the study's ./solve.sh" in describe_check(campaign_of(study))


@pytest.fixture
def linked(tmp_path):
    study = script_study(tmp_path / "home/original", runs=2)
    (tmp_path / "scratch").mkdir()
    (study / "runs").symlink_to(tmp_path / "scratch")
    hook(study, "head -c 200000 /dev/zero >bulk.dat")
    return study


@pytest.mark.parametrize("place", ["home/copy", "far/away"])
@pytest.mark.parametrize("start", [launch, run_stages], ids=["on record", "as released"])
def test_cleaning_a_copy_spares_the_runs_that_it_shares_by_a_link(linked, tmp_path, place, start):
    start(linked)
    copy = shutil.copytree(linked, tmp_path / place, symlinks=True)
    assert "2 runs are kept" in clean(copy, "--raw")
    replace_in(copy / "model/solve.sh", "100 -", "200 -")
    printed = clean(copy, "--orphans")
    assert "2 runs are kept" in printed
    assert f"0 whole runs (0.0 MB) in {tmp_path / 'scratch'}" in printed
    assert states(linked) == ["done"] * 2
    assert len(list(linked.glob("runs/*/attempt-1/deck/bulk.dat"))) == 2


def test_the_original_spares_its_copys_runs_until_the_copy_is_gone(linked):
    launch(linked)
    copy = shutil.copytree(linked, linked.with_name("copy"), symlinks=True)
    replace_in(linked / "model/solve.sh", "100 -", "200 -")
    assert f"since {copy / 'config.yaml'} uses them" in clean(linked, "--orphans", "--unclaimed")
    shutil.rmtree(copy)
    assert "2 whole runs" in clean(linked, "--orphans")
    assert not campaign_of(linked).store.runs


def test_runs_of_a_study_that_has_moved_are_deleted_only_on_request(linked):
    launch(linked)
    moved = linked.rename(linked.with_name("moved"))
    replace_in(moved / "model/solve.sh", "100 -", "200 -")
    assert "add --unclaimed" in clean(moved, "--orphans")
    assert "2 whole runs" in clean(moved, "--orphans", "--unclaimed")


def test_clean_reports_the_room_that_it_frees(tmp_path):
    study = script_study(tmp_path, runs=2)
    (study / "model/forcing.nc").write_bytes(b"\0\1" * 1_500_000)
    hook(study, "head -c 500000 /dev/urandom >bulk.dat")
    run_stages(study)
    for option, expected in (("--raw", 1.0), ("--orphans", 3.0)):
        before = used_bytes(study / "runs")
        said = float(re.search(r"\((\S+) MB\)", clean(study, option))[1])
        assert said == pytest.approx((before - used_bytes(study / "runs")) / 1e6, abs=0.06)
        assert said == pytest.approx(expected, abs=0.2)
        edit_config(study, model=read_config(study)["model"] | {"version": "2"})
    assert len(starts(study)) == 2
