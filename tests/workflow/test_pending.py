"""Rounds that are planned while earlier designs are still running."""

import json
import subprocess
import sys

import pytest
from counted import HOLD, RESPONSES, finish, hook, script_study, start_workflow, starts, wait_until
from support import ROOT, edit_config, result

pytestmark = pytest.mark.workflow


def search(folder):
    script_study(folder, pending=2)
    edit_config(
        folder,
        variables={"x": {"min": 8, "max": 16, "integer": True}},
        sampling={"runs": 4, "rounds": 12},  # more than there are designs, so the search must stop
    )
    return folder


def test_rounds_pass_a_slow_run_and_end_as_if_it_had_been_quick(tmp_path):
    calm, slow = search(tmp_path / "calm"), search(tmp_path / "slow")
    finish(start_workflow(calm, RESPONSES, "-c1"), calm)
    expected = result(calm)
    hook(slow, f"if [ $x = {expected.x[3]} ]; then {HOLD}; fi")
    controller = start_workflow(slow, RESPONSES, "-c3")
    try:
        wait_until(lambda: {*expected.run[:5]} <= {*starts(slow)})
    finally:
        (slow / "go").touch()
    finish(controller, slow)
    assert result(slow).equals(expected)
    assert sorted(starts(slow)) == sorted(expected.run)
    assert 13 in expected.x.tolist()
    (stored,) = json.loads((slow / "runs/rounds.json").read_text())["searches"]
    assert stored["stopped"]


#: The jobs of the last two first designs write their files, and end only after the first round's.
LINGERING = """
import os, time
from tidewright.stages.responses import Responses

def lingering(self, design, assess=Responses.assess):
    found = assess(self, design)
    while design in STUDY.designs[2:] and not os.path.exists("results/receipts/round-1-ahead"):
        time.sleep(0.1)
    return found

Responses.assess = lingering
include: "{}"
"""


def test_a_job_that_has_written_its_file_as_a_round_is_planned_does_not_end_the_workflow(tmp_path):
    edit_config(search(tmp_path), sampling={"runs": 4, "rounds": 2})
    (tmp_path / "Snakefile").write_text(LINGERING.format(ROOT / "Snakefile"))
    options = ["-c4", "--workflow-profile", ROOT / "profiles/default"]
    subprocess.run(
        [sys.executable, "-m", "snakemake", RESPONSES, *options], cwd=tmp_path, check=True
    )
    assert result(tmp_path)["round"].max() == 2
