"""Owners on other machines, whose clocks may be wrong."""

import os
import threading
import time

import pytest

from tidewright.inputs.errors import InputError
from tidewright.runs import lease
from tidewright.runs.launch import Launch


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.2)
    first = Launch.next_in(tmp_path)
    assert first.claim(machine="another", host="node7")
    return first


def stamp(launch, offset):
    os.utime(launch.folder / "owner.json", (0, time.time() + offset))


def test_an_owner_on_another_machine_lives_until_it_falls_silent(elsewhere, tmp_path):
    with pytest.raises(InputError, match="on node7"):
        Launch.next_in(tmp_path).take()
    stamp(elsewhere, -130)
    with Launch.next_in(tmp_path).take():
        assert Launch.last_in(tmp_path).is_alive()
    assert not Launch.last_in(tmp_path).is_alive()


def test_a_clock_that_is_ahead_does_not_declare_an_owner_dead(elsewhere, monkeypatch):
    monkeypatch.setattr(time, "time", lambda true=time.time: true() + 130)
    assert elsewhere.is_alive()


@pytest.mark.parametrize("offset", [-86400, 86400])
def test_an_owner_that_stamps_its_beats_by_a_wrong_clock_lives_while_it_beats(
    elsewhere, tmp_path, monkeypatch, offset
):
    stamp(elsewhere, offset)
    done = threading.Event()

    def beat():
        while not done.wait(0.02):
            stamp(elsewhere, offset)

    (thread := threading.Thread(target=beat)).start()
    try:
        with pytest.raises(InputError, match="on node7"):
            Launch.next_in(tmp_path).take()
    finally:
        done.set()
        thread.join()
    monkeypatch.setattr(lease, "SILENT_SECONDS", 0.5)
    Launch.next_in(tmp_path).take().close()


def test_an_owner_on_this_machine_outlives_a_step_of_its_clock(tmp_path):
    (launch := Launch.next_in(tmp_path)).claim()
    owner = launch.owner
    ((pid, created),) = owner["processes"]
    launch.note(processes=[[pid, created - 130]], booted=owner["booted"] - 130)
    assert launch.is_alive()
