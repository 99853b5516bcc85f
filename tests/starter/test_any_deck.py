"""`init` on decks that are awkward for it. It refuses, or writes what `check` accepts."""

import re

import numpy as np
import pytest
from channel import Channel, random_channel
from delft3d_channel import named, table
from inlet import lines
from support import campaign_of, read_config, replace_in, result, run_stages, shared

from tidewright.cli.check import describe_deck
from tidewright.inputs.errors import InputError
from tidewright.starter import trial_run
from tidewright.starter.first_config import start_from_deck


def started(folder, deck):
    """The config, once it has passed the checks."""
    start_from_deck(folder, deck)
    describe_deck(campaign_of(folder))
    return read_config(folder)


@pytest.fixture
def no_trial_run(monkeypatch):
    monkeypatch.setattr(trial_run, "MOST_CELLS", 0)


def test_turbines_are_not_put_on_a_river_bed_above_the_sea(tmp_path):
    river = Channel(np.linspace([6] * 3, -6, 20), far_level=9.5, hours=25)
    config = started(tmp_path / "study", river.delft3d(tmp_path / "deck"))
    assert config["site"]["mean_level"] == pytest.approx(0, abs=0.3)
    assert 0 < config["site"]["min_depth"] < 6
    assert config["layout"]["start"][0] < 1000 + 10 * river.dx


def test_a_tide_is_preferred_to_a_river_that_is_a_little_faster(tmp_path):
    depth = np.full((40, 3), 15.0)
    depth[34:, ::2] = np.nan
    deck = Channel(depth, dx=1000, dy=200, amplitude=1.5).standin(tmp_path / "deck")
    with (deck / "deck.nml").open("a") as file:
        file.write("&river i = 40, j = 2, discharge = 2000 /\n")
    config = started(tmp_path / "study", deck)
    assert config["layout"]["start"][0] < 20_000
    assert len(config["constraints"]["environment"]) == 2


def test_a_current_that_never_turns_gets_limits_that_a_design_can_meet(tmp_path, capsys):
    deck = Channel(amplitude=0.1, far_level=0.6, hours=25).standin(tmp_path / "deck")
    started(study := tmp_path / "study", deck)
    replace_in(study / "config.yaml", "runs: 4, rounds: 8", "runs: 2")
    run_stages(study, solve=True)
    assert result(study, "optima").feasible.tolist() == [True]
    assert "runs one way only" in capsys.readouterr().out


def test_a_bed_that_starts_to_move_late_does_not_stop_the_trial_run(tmp_path, capsys):
    files = {
        "c.mor": "[MorphologyFileInformation]\n FileVersion = 02.00\n"
        "[Morphology]\n MorFac = 10\n MorStt = 2880\n MorUpd = true\n",
        "c.sed": "[SedimentFileInformation]\n FileVersion = 02.00\n[Sediment]\n"
        " Name = #Sediment sand#\n SedTyp = bedload\n RhoSol = 2650\n SedDia = 0.0003\n"
        " CDryB = 1600\n IniSedThick = 5\n",
    }
    deck = Channel(hours=96).delft3d(tmp_path / "deck", files, Filmor="#c.mor#", Filsed="#c.sed#")
    config = started(tmp_path / "study", deck)
    assert "guessed" not in capsys.readouterr().out
    assert "areas" in config
    assert config["screening"] == {}


def test_a_deck_that_only_the_stand_in_runs_gets_a_config_that_says_so(
    tmp_path, no_trial_run, capsys
):
    deck = Channel().delft3d(tmp_path / "deck", Sub2="# C #", Namc1="#Tracer#")
    assert started(tmp_path / "study", deck)["model"]["solver"] == "standin"
    assert "THE CONFIG USES THE STAND-IN" in capsys.readouterr().out
    assert "# delft3d cannot run this deck as it is" in (tmp_path / "study/config.yaml").read_text()


def test_the_mean_level_of_a_long_channel_that_starts_from_a_file_is_found(tmp_path):
    """Delft3D gives 3.1 m in such a channel. Started from the datum, a trial run gave 1.5."""
    channel = Channel(np.full((50, 3), 5.0), dx=4000, dy=200, mean_level=3)
    start = lines(np.full((5, 52), 3)) + lines(np.zeros((10, 52)))
    deck = channel.delft3d(tmp_path / "deck", {"c.ini": start}, Zeta0=None, Filic="#c.ini#")
    config = started(tmp_path / "study", deck)
    assert config["site"]["mean_level"] == pytest.approx(3.1, abs=0.15)
    # A wave of 8.9 m/s needs 12.5 h to go up 200 km and back.
    assert config["window"]["spin_up_hours"] > 12.5


def test_the_spin_up_outlasts_a_ramp_or_the_deck_is_refused(tmp_path, no_trial_run):
    deck = Channel(hours=60, ramp_hours=24).standin(tmp_path / "long")
    assert started(tmp_path / "study", deck)["window"]["spin_up_hours"] == 27
    deck = Channel(hours=25, ramp_hours=24).standin(tmp_path / "short")
    with pytest.raises(InputError, match=r"ramp_hours in deck.nml lasts until hour 24.* to 37 h"):
        start_from_deck(tmp_path / "other", deck)
    assert not (tmp_path / "other").exists()


def test_of_a_deck_that_lasts_years_a_month_is_run(tmp_path, no_trial_run):
    config = started(tmp_path / "study", Channel(hours=24 * 3652).standin(tmp_path / "deck"))
    assert config["model"]["run_hours"] == 720


def test_the_trial_run_says_how_far_it_is(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(trial_run, "QUIET_SECONDS", 0)
    start_from_deck(tmp_path / "study", Channel(hours=240).standin(tmp_path / "deck"))
    said = capsys.readouterr().out
    assert "31 h of the deck, on 60 cells" in said
    hours = [int(hour) for hour in re.findall(r"Hour (\d+) of 31: about \d+ \w+ left", said)]
    assert hours == sorted(hours) and set(hours) >= set(range(1, 31))


def test_after_a_trial_run_that_goes_unstable_the_current_is_guessed(tmp_path, capsys):
    deck = Channel().standin(tmp_path / "deck", run="scheme = 'explicit', time_step = 200")
    started(tmp_path / "study", deck)
    assert re.search(r"cannot run this deck: .*unstable.*\n.*guessed", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (
            Channel(np.full((20, 3), 2.25), dx=50, amplitude=0.5),
            r"too shallow. The deepest, at \(\d.*\), is 1.7 m at low water, .* needs 2 m",
        ),
        (Channel(np.full((20, 3), -15.0)), "dry at low water: the lowest is 15 m above.* sign"),
        (Channel(amplitude=0), "no current runs .* with a tide"),
        (Channel(np.full((200, 1), 15.0), dx=50, dy=2), "too narrow .* 5 m across"),
    ],
    ids=["shallow", "upside down", "still", "narrow"],
)
@pytest.mark.parametrize("solver", ["standin", "delft3d"])
def test_a_deck_with_no_place_for_an_array_is_told_why(tmp_path, channel, cause, solver):
    with pytest.raises(InputError, match=cause):
        start_from_deck(tmp_path / "study", getattr(channel, solver)(tmp_path / "deck"))
    assert not (tmp_path / "study").exists()


def test_a_grid_with_no_cell_off_its_boundaries_is_told_so(tmp_path):
    deck = Channel(np.full((2, 3), 15.0), far_level=0, amplitude=0.05).delft3d(tmp_path / "deck")
    with pytest.raises(InputError, match="every cell of water lies on an open boundary"):
        start_from_deck(tmp_path / "study", deck)


def test_a_solvers_own_rule_is_named_if_it_bars_all_the_deep_water(tmp_path):
    depth = np.full((10, 1), 1.5)
    depth[5] = 10
    files = {
        "c.src": named("outfall", "Y 7 2 0 N"),
        "c.dis": table("outfall", ["flux/discharge rate"], [[0, 1], [6000, 1]], "regular"),
    }
    channel = Channel(depth, amplitude=0.3)
    deck = channel.delft3d(tmp_path / "deck", files, Filsrc="#c.src#", Fildis="#c.dis#")
    with pytest.raises(InputError, match="deep enough is in or beside a cell with a discharge"):
        start_from_deck(tmp_path / "study", deck)


def test_a_place_is_found_if_the_only_deep_water_is_one_small_hole(tmp_path):
    depth = np.full((30, 5), 5.0)
    depth[15, 0] = 14
    deck = Channel(depth, dx=100, dy=2).standin(
        tmp_path / "deck", run="time_step = 300, scheme = 'implicit'"
    )
    assert started(tmp_path / "study", deck)["turbine"]["diameter"] == 2


def try_random_decks(folder, seeds):
    written = 0
    for seed in seeds:
        channel = random_channel(np.random.default_rng(seed))
        deck = (channel.delft3d if seed % 2 else channel.standin)(folder / f"deck{seed}")
        try:
            start_from_deck(study := folder / f"study{seed}", deck)
        except InputError as error:
            assert "Lengthen" in str(error) or "no place for a first array" in str(error), seed
            assert not study.exists()
        else:
            describe_deck(campaign_of(study))
            written += 1
    return written / len(seeds)


def test_random_decks_give_configs_that_pass_the_checks(tmp_path, no_trial_run):
    assert try_random_decks(tmp_path, range(8)) > 0.5


@pytest.mark.slow
def test_random_decks_give_such_configs_after_a_trial_run_too(tmp_path):
    assert try_random_decks(tmp_path, range(100, 160)) > 0.5


@pytest.mark.slow
def test_each_known_awkward_deck_is_refused_or_gives_a_config_that_passes(tmp_path):
    decks = sorted(d for s in ("delft3d", "mohid") for d in shared(f"faults/{s}").glob("*/deck"))
    written = []
    for n, deck in enumerate(decks):
        try:
            start_from_deck(tmp_path / str(n), deck)
        except InputError as error:
            print(deck.parent.name, error)
        else:
            written.append(describe_deck(campaign_of(tmp_path / str(n))))
    print(f"{len(written)} of {len(decks)} gave a config.")
    assert len(written) > len(decks) / 2
