from dataclasses import replace

import numpy as np
import pytest
from channel import Channel
from inlet import save
from support import edit_config, notes, real_command, run_stages

from tidewright.assess.checks.results import doubts_about_power
from tidewright.assess.checks.transient import transient_shares
from tidewright.assess.window import Window
from tidewright.solvers.standin import Standin
from tidewright.standin.groups import CONSTITUENTS

SEAS = [
    {"M2": 1, "M4": 0.2, "M6": 0.1},
    {"M2": 1, "S2": 0.45, "N2": 0.2, "K1": 0.1, "O1": 0.1, "M4": 0.1, "MS4": 0.08, "MSF": 0.1},
    {"M2": 0.5, "S2": 0.2, "K1": 0.5, "O1": 0.3, "P1": 0.15},
    {"M2": 0.1, "K1": 0.6, "O1": 0.6, "Q1": 0.1},
]


def tide(sea, hours, rng):
    waves = (
        a * np.cos(np.radians(CONSTITUENTS[k] * hours + rng.uniform(0, 360)))
        for k, a in sea.items()
    )
    return sum(waves)


def shares(hours, series, ramp_hours=0):
    span, series = Window().span(hours * 3600), np.array(series)
    scales = series[:, span.holds(hours * 3600)].std(axis=1)
    return transient_shares(hours * 3600, series, scales, span, ramp_hours * 3600)


@pytest.mark.parametrize("length", [25, 50, 400])
def test_springs_neaps_and_diurnal_tides_are_not_taken_for_a_transient(length):
    rng, hours = np.random.default_rng(length), np.arange(0, length + 0.01, 1 / 6)
    assert not shares(hours, [tide(sea, hours, rng) for sea in SEAS * 15]).any()


def test_a_seiche_that_is_still_dying_away_is_found_with_its_size():
    rng, hours = np.random.default_rng(0), np.arange(0, 50.01, 1 / 6)
    seiche = np.exp(-hours / 12) * np.sin(2 * np.pi * hours / 3.4)
    series = np.array([tide(sea, hours, rng) + seiche for sea in SEAS])
    inside = hours > 12.7
    true = seiche[inside].std() / series[:, inside].std(axis=1)
    assert shares(hours, series) == pytest.approx(true, rel=0.3)
    assert not shares(hours, series - seiche * (1 - np.exp(-hours / 3))).any()


@pytest.mark.parametrize("length", [26, 34])
def test_a_sawtooth_tide_that_has_settled_before_the_window_is_not_named(length):
    """As in an inlet with wide flats, whose start is over soon after a short ramp."""
    rng, hours = np.random.default_rng(0), np.arange(0, length + 0.01, 1 / 6)
    surge = 0.5 * np.exp((3 - hours) / 1.3) * np.cos(2 * np.pi * (hours - 3) / 3.5)
    angles = np.radians(CONSTITUENTS["M2"] * hours + rng.uniform(0, 360, (20, 1)))
    sawtooth = sum(0.8 ** (n - 1) * np.sin(n * angles) / n for n in range(1, 20))
    assert not shares(hours, sawtooth + surge, 3).any()


def assessed(folder):
    assert set(run_stages(folder).status) == {"done"}
    return notes(folder)


def test_a_deep_bay_that_still_rings_is_named_and_one_that_was_eased_in_is_not(tmp_path):
    bay = Channel(np.full((20, 1), 40.0), dx=2000, dy=1000, ramp_hours=0)
    bay.standin(bay.study(tmp_path / "rings") / "deck")
    assert "The spin-up is not over" in assessed(tmp_path / "rings")
    replace(bay, ramp_hours=12).standin(bay.study(tmp_path / "eased") / "deck")
    assert "spin-up" not in assessed(tmp_path / "eased")


@pytest.mark.parametrize(("cells", "lost"), [((8, 12), 0), ((8, 9, 10), 1), ((8, 9, 10), None)])
def test_a_turbine_that_the_solver_drops_is_named(tmp_path, monkeypatch, cells, lost):
    write = Standin.write_deck

    def write_fewer(self, layout, design):
        deck = write(self, layout, design)
        if len(layout):
            counts = ", ".join(str(int(n != lost)) for n in range(len(cells)))
            whole = f"count = {', '.join('1' * len(cells))}".encode()
            deck.files["deck.nml"] = deck.files["deck.nml"].replace(
                whole, f"count = {counts}".encode()
            )
        return deck

    monkeypatch.setattr(Standin, "write_deck", write_fewer)
    monkeypatch.setattr(Standin, "proves_force", False)
    channel = Channel(far_level=0, hours=25)
    channel.standin(channel.study(tmp_path, cells=cells) / "deck")
    text = assessed(tmp_path)
    if lost is None:
        assert "head" not in text
    else:
        assert f"in the cells at ({1250 + 500 * cells[lost]:.1f}, 1150.0), so" in text


def test_runs_without_maps_say_that_the_force_was_not_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(Standin, "proves_force", False)
    channel = Channel(hours=25)
    channel.standin(channel.study(tmp_path) / "deck", run="map_minutes = 0")
    assert "could not check in the flow that each turbine had its force" in assessed(tmp_path)


def test_a_solvers_own_power_that_is_not_ours_is_named():
    """MOHID gave the first pair with half a rotor lost, and the second with all of it."""
    (note,) = doubts_about_power({"mean_power_kw": 42.9, "solver_power_kw": 20.6})
    assert "over 40 % below" in note
    assert not doubts_about_power({"mean_power_kw": 36.71 * 1.025, "solver_power_kw": 36.72})
    assert not doubts_about_power({"mean_power_kw": 36.71})


@pytest.mark.solver
def test_plates_that_delft3d_never_got_are_named(tmp_path):
    channel = Channel(far_level=0, hours=25)
    deck = channel.delft3d(channel.study(tmp_path, cells=(8, 9, 10)) / "deck")
    # Take out the loss of the middle turbine, as an outfall in its cell does.
    save(deck, {"drop.sh": "[ ! -f tidewright.ppl ] || sed -i '/^U *1[01] /d' tidewright.ppl\n"})
    for drop in (False, True):
        command = "sh drop.sh; " * drop + real_command("delft3d")
        model = {"solver": "delft3d", "template": "deck", "command": command, "version": int(drop)}
        edit_config(tmp_path, model=model)
        run_stages(tmp_path)
        assert ("left out their drag" in notes(tmp_path)) == drop
