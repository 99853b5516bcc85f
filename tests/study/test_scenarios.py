import numpy as np
import pytest
from inlet import HOURS, PERIOD_HOURS, Inlet, lines, save
from record import play_back
from support import campaign_of, edit_config, notes, read_config, replace_in, result, run_stages

from tidewright.inputs.errors import InputError


def test_scenarios_have_their_own_baselines_and_are_weighted(tmp_path):
    study = Inlet().study(tmp_path / "both", "standin")
    save(study / "dredged", {"DEPTH.txt": lines(np.nan_to_num(Inlet().depth + 2, nan=-999).T)})
    neap = {"weight": 3, "set": {"boundary.amplitude": 0.5}}
    edit_config(study, scenarios={"neap": neap, "dredged": {"overlay": "dredged"}})
    line = run_stages(study).iloc[0]
    assert result(study, "baseline").run.nunique() == 2

    alone = Inlet().study(tmp_path / "alone", "standin")
    replace_in(alone / "deck/deck.nml", "amplitude = 1", "amplitude = 0.5")
    expected = run_stages(alone).iloc[0]
    for name in ("mean_power_kw", "ebb_change_throat"):
        assert line[f"{name}_in_neap"] == expected[name]
        assert line[name] == pytest.approx(
            0.75 * expected[name] + 0.25 * line[f"{name}_in_dredged"]
        )
    assert 2.5 < line.mean_power_kw_in_dredged / line.mean_power_kw_in_neap < 8 * (10 / 12) ** 3


def test_the_cell_speed_correction_raises_drag_and_power(tmp_path):
    plain = run_stages(Inlet().study(tmp_path, "standin")).iloc[0]
    edit_config(tmp_path, rotor={"cell_speed_correction": True})
    ratio = (1 + np.sqrt(1 - 4 * 0.8 * 9 * np.pi / 1000)) / 2
    assert run_stages(tmp_path).mean_power_kw[0] / plain.mean_power_kw == pytest.approx(
        ratio**-3, rel=0.002
    )


def test_a_stated_flood_direction_wins_but_is_questioned(tmp_path):
    play_back(tmp_path, "delft3d")
    run_stages(tmp_path)
    found = result(tmp_path, "baseline").iloc[0]
    section = read_config(tmp_path)["sections"]["throat"]
    edit_config(tmp_path, sections={"throat": section | {"flood_towards": "south"}})
    run_stages(tmp_path)
    assert result(tmp_path, "baseline").flood_m3[0] == found.ebb_m3
    assert "wrong way" in notes(tmp_path)


def test_a_flood_that_cannot_be_told_is_asked_for(tmp_path):
    # A dam's releases, four to a tide, drown the weak tide's flow through the throat.
    deck = Inlet().study(tmp_path, "standin") / "deck"
    river = "amplitude = 0.05, phase = 90 /\n&river i = 4, j = 11, discharge_file = 'dam.txt' /"
    replace_in(deck / "deck.nml", "amplitude = 1, phase = 90 /", river)
    hours = np.linspace(0, HOURS, 200)
    releases = 300 * (1 - np.cos(8 * np.pi * hours / PERIOD_HOURS))
    save(deck, {"dam.txt": lines(np.column_stack([hours, releases]))})
    with pytest.raises(InputError, match="sections.throat: .*Add flood_towards"):
        run_stages(tmp_path)


def test_editing_an_area_costs_no_runs(tmp_path):
    inlet = Inlet(sand=True)
    before = list(campaign_of(inlet.study(tmp_path, "mohid")).study.cases)
    edit_config(tmp_path, areas={"bar": inlet.points((900, 400), (1200, 400), (1200, 900))})
    study = campaign_of(tmp_path).study
    assert list(study.cases) == before
    assert "depth_change_bar" in study.responses


def test_a_baseline_without_a_tide_stops_the_study(tmp_path):
    study = Inlet().study(tmp_path, "standin")
    replace_in(study / "deck/deck.nml", "amplitude = 1,", "amplitude = 0,")
    with pytest.raises(InputError, match="no water moves at any station or section"):
        run_stages(study)
