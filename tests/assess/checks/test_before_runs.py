import numpy as np
import pytest
from channel import Channel
from inlet import Inlet
from support import campaign_of, edit_config, read_config, replace_in

from tidewright.assess.checks.boundaries import near_boundary
from tidewright.cli.check import describe_deck
from tidewright.flow.flow_nc import Maps
from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.standin import Standin
from tidewright.study.study import read_study


def study_of(folder, channel, **config):
    channel.standin(channel.study(folder, **config) / "deck")
    return folder


def said(folder):
    return "\n".join(describe_deck(campaign_of(folder)))


def test_the_window_gives_up_the_tides_that_lie_in_a_ramp(tmp_path):
    study = read_study(study_of(tmp_path, Channel(hours=50, ramp_hours=24)))
    assert study.config.window.span(np.array([0, 50 * 3600])).start / 3600 == pytest.approx(
        25.16, abs=0.01
    )
    assert "The spin-up is 24 h, not 12, since ramp_hours in deck.nml" in study.notes[-1]


def test_a_window_that_cannot_leave_the_ramp_is_refused(tmp_path):
    study_of(tmp_path, Channel(hours=50, ramp_hours=24), window={"cycles": 3})
    with pytest.raises(InputError, match=r"window: .*hour 12.7.* to 62 h .*fewer cycles"):
        read_study(tmp_path)


def test_mohids_slow_start_in_the_window_is_refused(tmp_path):
    """Such a window gave 28 kW for 101."""
    Inlet().study(tmp_path, "mohid")
    replace_in(tmp_path / "deck/data/IN_DAD3D.dat", "TIDE : 1", "TIDE : 1\nSLOWSTART : 28800")
    for solver in ("mohid", "standin"):
        edit_config(tmp_path, model={"solver": solver, "template": "deck"})
        with pytest.raises(InputError, match=r"starts at hour 4, but SLOWSTART.* until hour 8"):
            read_study(tmp_path)


def test_a_ramp_that_ends_before_the_window_or_just_within_it_changes_nothing(tmp_path):
    for name, ramp, notes in (("before", 12.5, 0), ("within", 12.9, 1)):
        study = read_study(study_of(tmp_path / name, Channel(hours=25, ramp_hours=ramp)))
        assert study.config.window.count_cycles(25 * 3600) == 1
        assert len(study.notes) == notes


def test_a_cold_start_lasts_while_a_wave_crosses_the_model_and_returns(tmp_path):
    channel = Channel(np.full((21, 3), 15.0), dx=20_000, hours=50)
    hours = 2 * 400e3 / np.sqrt(9.81 * 15) / 3600
    study = read_study(study_of(tmp_path, channel))
    assert study.config.window.spin_up_hours == pytest.approx(hours)
    assert "the start from rest" in study.notes[-1]
    channel.hours = 25
    assert "Lengthen the run to 31 h" in read_study(study_of(tmp_path, channel)).notes[-1]


def test_what_is_close_to_an_open_boundary_is_named(tmp_path):
    assert "boundary" not in said(study_of(tmp_path, Channel(), cells=[4], section=5))
    text = said(study_of(tmp_path, Channel(), cells=[2, 10], section=2))
    assert "turbines stand within 3 cells" in text
    assert "'main' lies within 3 cells" in text
    # A boundary beyond a spit of land is not close.
    channel = Channel(np.full((20, 5), 15.0))
    channel.depth[1, 1:] = np.nan
    assert "boundary" not in said(study_of(tmp_path, channel, cells=[2]))


@pytest.mark.parametrize("as_mesh", [False, True])
@pytest.mark.parametrize(("dx", "dy"), [(200, 20), (20, 200)])
def test_the_first_three_rows_are_near_the_boundary_however_long_their_cells(dx, dy, as_mesh):
    i, j = np.indices((13, 7))
    nodes = (i * dx + 1j * j * dy) * np.exp(0.5j)
    turned = Grid(nodes.real, nodes.imag, np.ones((12, 6)))

    class Model:
        geographic, grid = False, None if as_mesh else turned

        def cells(self):
            return Maps.of_grid(turned)

        def open_boundary(self):
            return turned.centres[0]

    near = near_boundary(Model(), turned.centres.reshape(-1, 2))
    assert near.tolist() == [True] * 18 + [False] * 54


def test_a_boundary_that_imposes_the_tidal_flow_is_named_and_a_river_is_not(tmp_path):
    deck = study_of(tmp_path, Channel(far_level=-0.5)) / "deck/deck.nml"
    replace_in(deck, "'east',", "'east', quantity = 'velocity',")
    assert not read_study(tmp_path).notes
    replace_in(deck, "'velocity',", "'velocity', constituents = 'M2', amplitude = 1, phase = 0,")
    assert "which turbines cannot slow" in read_study(tmp_path).notes[0]


def test_a_mean_level_that_is_not_the_decks_is_named(tmp_path):
    channel = Channel(mean_level=3, far_level=8)
    assert "a mean level of 3.0 m" in said(study_of(tmp_path, channel))
    assert "mean level" not in said(study_of(tmp_path, channel, site={"mean_level": 3.2}))


@pytest.mark.parametrize("deck", ["standin", "delft3d"])
def test_a_part_of_a_long_deck_is_offered_and_is_run(tmp_path, deck):
    channel = Channel(hours=24 * 7305)
    getattr(channel, deck)(channel.study(tmp_path, deck) / "deck")
    assert "covers 20 years" in said(tmp_path)
    assert "add `run_hours: 720` to `model`" in said(tmp_path)
    whole = campaign_of(tmp_path)
    edit_config(tmp_path, model=read_config(tmp_path)["model"] | {"run_hours": 50})
    assert said(tmp_path) == "Each run covers 50 h. The window is its last 3 tides, from hour 12.7."
    part = campaign_of(tmp_path)
    assert not whole.states.keys() & part.states.keys()
    # What decides how finished runs are read must not change with this key.
    assert part.settings["model"] == whole.settings["model"]
    assert "run_hours" not in part.settings["model"]
    edit_config(tmp_path, model=read_config(tmp_path)["model"] | {"run_hours": 1e6})
    assert campaign_of(tmp_path).states.keys() == whole.states.keys()


def test_a_correction_is_given_only_for_earlier_runs_that_lack_it(tmp_path, monkeypatch):
    def finish_runs():
        campaign = campaign_of(tmp_path)
        campaign.write_decks(list(campaign.states))
        for key in campaign.states:
            campaign.job(key).carry_out(tries=99)  # out of attempts, so no solver starts

    study_of(tmp_path, Channel())
    finish_runs()
    monkeypatch.setattr(Standin, "corrections", ["The bed is mended."])
    study_of(tmp_path, Channel(amplitude=2))
    assert "2 earlier runs are due again" in said(tmp_path)
    assert said(tmp_path).endswith("The bed is mended.")
    assert "mended" not in said(study_of(tmp_path / "new", Channel()))
    finish_runs()
    assert "mended" not in said(study_of(tmp_path, Channel(amplitude=3)))
