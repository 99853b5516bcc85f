"""Rounds that are planned while earlier designs are still running."""

import json

import pytest
from counted import HOLD, RESPONSES, finish, hook, script_study, start_workflow, starts, wait_until
from support import edit_config, result

pytestmark = pytest.mark.workflow


def search(folder):
    script_study(folder, pending=2)
    edit_config(folder, sampling={"runs": 4, "rounds": 12})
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
