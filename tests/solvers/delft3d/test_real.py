"""Whole studies in real Delft3D, on decks that once gave a wrong number or lost a run."""

import shutil

import numpy as np
import pytest
from delft3d_channel import Channel, named
from delft3d_trials import try_deck
from support import real_command, run_stages

from tidewright.flow.flow_nc import open_flow
from tidewright.study.study import read_study

pytestmark = pytest.mark.solver
PLAIN = (358.8, -5.16)
RIDGES = Channel().field(np.array([25, 15, 25, 15, 25])[:, None])


def responses(folder, channel, **options):
    line = run_stages(channel.study(folder, command=real_command("delft3d"), **options)).iloc[0]
    assert line.status == "done", line.cause
    return line


CASES = {
    "plain": (Channel(), PLAIN),
    "mean face depths": (
        Channel().change({"c.dep": RIDGES}, Dpsopt="#MAX#", Dpuopt="#MEAN#"),
        (358.9, -5.15),
    ),
    "long map interval": (Channel().change(Flmap="780 1440 1500"), PLAIN),
    "blank Flrst": (Channel().change(Flrst=""), PLAIN),
    "late print": (Channel().change(Prmap="600 2880"), PLAIN),
    "Fourier": (
        Channel().change({"fourier.fou": "wl 750 1500 1 1 0\n"}, Filfou="#fourier.fou#"),
        PLAIN,
    ),
    "blank line": (
        Channel().change({"c.obs": named("mid", "6 3") + "\n" + named("spare", "7 3")}),
        PLAIN,
    ),
    "padded rows": (
        Channel().change({"c.dep": Channel().field(20).replace("\n", " NaN\n")}),
        PLAIN,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_power_and_the_flood_are_those_of_runs_set_up_by_hand(tmp_path, name):
    channel, (power, flood) = CASES[name]
    line = responses(tmp_path, channel)
    assert line.mean_power_kw == pytest.approx(power, abs=0.1)
    assert line.flood_change_main == pytest.approx(flood, abs=0.01)


def test_an_outfall_away_from_the_turbines_leaves_their_drag(tmp_path):
    line = responses(tmp_path, Channel().with_discharge(8, 3), at=(2050, 2450))
    assert line.mean_power_kw == pytest.approx(578.0, abs=0.1)


def test_bed_load_moves_the_bed_and_a_restart_takes_that_bed(tmp_path):
    shoal = Channel().field([20] * 9 + [18, 17, 18] + [20] * 10)
    channel = Channel().with_sediment("bedload").change({"c.dep": shoal})
    responses(tmp_path / "first", channel)
    run = tmp_path / "first/runs" / next(iter(read_study(tmp_path / "first").cases))
    with open_flow(run / "flow.nc") as flow:
        assert float(flow.morphological_time) == pytest.approx(5.42 * 86400, rel=1e-3)
        change = flow.bed_change.values
    assert np.abs(change).mean() == pytest.approx(0.262, abs=0.001)
    channel.change(Restid="#trim-first#", Tstart=1500, Tstop=3000).write(tmp_path / "deck")
    shutil.copy(run / "attempt-1/deck/trim-c.nc", tmp_path / "deck/trim-first.nc")
    adapter = read_study(channel.study(tmp_path)).solver.adapter
    before = read_study(tmp_path / "first").solver.adapter.grid.depth
    assert (before - adapter.grid.depth).ravel() == pytest.approx(change, abs=1e-4)
    assert "bed of trim-first.nc" in adapter.corrections[-1]


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_a_random_deck_is_neither_lost_nor_let_through(tmp_path, seed):
    assert not try_deck(seed, tmp_path, real_command("delft3d")).fault
