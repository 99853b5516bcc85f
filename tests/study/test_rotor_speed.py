"""Whole studies with wakes and with several types of turbine."""

import shutil

import numpy as np
import pytest
from rotor_channel import Farm, RotorChannel
from support import (
    ROOT,
    edit_config,
    notes,
    read_config,
    replace_in,
    result,
    run_stages,
    write_config,
)

from tidewright.assess.rotors.doubts import doubts_before_runs
from tidewright.farm.layout import Layout
from tidewright.farm.rotor import Rotor
from tidewright.inputs.errors import InputError
from tidewright.standin.deck import read_deck
from tidewright.starter.sketch import sketch_site
from tidewright.study.models import rehearsal
from tidewright.study.study import read_study

TURBINE = {"diameter": 20, "hub_height": 16, "cut_in_speed": 0.7, "rated_speed": 3.05}
TURBINE |= {"power_coefficient": 0.45, "thrust_coefficient": 0.8}
SMALL = TURBINE | {"diameter": 10, "hub_height": 8}
#: Of that turbine, alone in the channel's tide, by the closed form.
LONE_KW = 479.3
PAIR = {"kind": "rows", "start": [1300, 700], "rows": 2, "per_row": 1, "row_spacing": 40}
TURNING = {"variables": {"turn": {"values": [0, 90]}}}
TURNING["layout"] = PAIR | {"bearing": "turn", "spacing": 40}


def channel(folder, cell=200, **config):
    (folder / "deck").mkdir(parents=True, exist_ok=True)
    (folder / "deck/deck.nml").write_text(f"""&run hours = 14.5, series_minutes = 10 /
&grid nx = {2400 // cell}, ny = {1200 // cell}, dx = {cell}, dy = {cell}, depth = 40 /
&physics manning = 0.025, viscosity = 1 /
&boundary side = 'west', quantity = 'velocity', constituents = 'M2', amplitude = 2.5, phase = 90,
  ramp_hours = 1 /
&boundary side = 'east', mean_level = 0 /
""")
    usual = {"format": 2, "model": {"solver": "standin", "template": "deck"}, "turbine": TURBINE}
    usual |= {"window": {"spin_up_hours": 2}, "energy": {"year": "window"}}
    return write_config(folder, usual | config)


def at(*positions):
    return {"kind": "positions", "positions": list(positions), "bearing": 90}


@pytest.mark.parametrize(
    "cell",
    [
        200,
        100,
        pytest.param(40, marks=pytest.mark.slow),
        pytest.param(20, marks=pytest.mark.slow),
    ],
)
def test_a_lone_rotors_power_does_not_go_by_the_size_of_its_cell(tmp_path, cell):
    line = run_stages(channel(tmp_path, cell, layout=at([1210, 610])))
    assert line.mean_power_kw[0] == pytest.approx(LONE_KW, rel=0.015)


def test_format_1_says_how_far_off_a_rotor_in_a_small_cell_is(tmp_path):
    study = read_study(channel(tmp_path, 20, format=1, layout=at([1210, 610])))
    (note,) = [note for note in study.notes if "rotor.wakes is off" in note]
    # The run gives 381.6 kW.
    assert f"about {100 * (381.6 / LONE_KW - 1):.0f} %" in note and "`wakes: true`" in note


def test_rotors_in_line_within_a_cell_give_less_than_abreast(tmp_path):
    abreast, in_line = run_stages(channel(tmp_path, **TURNING), solve=True).mean_power_kw
    assert abreast == pytest.approx(2 * LONE_KW, rel=0.02)
    assert 0.62 < in_line / abreast < 0.69  # by Jensen's formula
    assert "solver's force" not in notes(tmp_path)
    each = result(tmp_path, "turbines")
    assert each.mean_power_kw.tolist() == pytest.approx([abreast / 2] * 2 + [in_line / 2] * 2, 0.01)


def test_format_1_keeps_one_run_for_both_and_warns_of_the_spacing(tmp_path):
    study = read_study(channel(tmp_path, format=1, **TURNING))
    assert len({design.runs[""] for design in study.designs}) == 1
    assert "40 m apart in cells of 200 m" in " ".join(study.notes)
    edit_config(tmp_path, rotor={"wakes": True, "turbulence_intensity": 0.08})
    study = read_study(tmp_path)
    assert len(study.cases) == 3 and "wakes" not in " ".join(study.notes).lower()


@pytest.mark.slow
def test_the_lagoons_best_spacing_is_not_the_closest(tmp_path):
    shutil.copytree(ROOT / "model_templates/standin/lagoon", tmp_path / "deck")
    layout = {"kind": "rows", "start": [0, 45], "bearing": 0, "rows": 5, "per_row": 6}
    config = {
        "format": 2,
        "model": {"solver": "standin", "template": "deck"},
        "turbine": "evopod_e35",
        "rotor": {"power_law": {}},
        "layout": layout | {"row_spacing": "gap", "width": 162},
        "variables": {"gap": {"values": [4.5, 9, 22.5, 45, 90]}},
        "energy": {"year": "window"},
    }
    power = run_stages(write_config(tmp_path, config)).set_index("gap").mean_power_kw
    assert power.idxmax() >= 45 and power[4.5] < 0.7 * power.max()


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["standin", pytest.param("delft3d", marks=pytest.mark.solver)])
@pytest.mark.parametrize("farm", [Farm(), Farm(stagger=0.5)])
def test_a_farms_power_varies_little_from_cells_of_ten_diameters_to_two(tmp_path, solver, farm):
    shares = [RotorChannel(n).power_share(tmp_path / str(n), farm, solver) for n in (200, 100, 40)]
    assert max(shares) / min(shares) < 1.03 and max(shares) < 0.93


def test_flood_and_ebb_each_have_their_own_bearing():
    flow = np.array([[2j, 1.0, 0], [1j, 2.0, 0], [-1 - 1j, 0.5, 0]])
    found = np.sort(rehearsal.flood_and_ebb(flow) % 360, axis=0).T.ravel()
    assert found == pytest.approx([0, 225, 90, 90, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize("step", [None, 123])
def test_the_rehearsal_takes_the_studys_step_and_not_the_namelists(tmp_path, monkeypatch, step):
    model = {"solver": "standin", "template": "deck", "scheme": "implicit", "time_step": step}
    channel(tmp_path, model=model, layout=at([1210, 300]))
    replace_in(tmp_path / "deck/deck.nml", "&run ", "&run time_step = 2, ")
    steps, run = [], rehearsal._run

    def watched(files, deck, summary):
        steps.append(read_deck(deck, files.__getitem__).groups.run.time_step)
        return run(files, deck, summary)

    monkeypatch.setattr(rehearsal, "_run", watched)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    currents = read_study(tmp_path).solver.adapter.setup.currents
    assert currents.speeds(np.array([[1210, 300]])).max() == pytest.approx(2.5, rel=0.02)
    assert set(steps) == {step}


def test_each_turbine_has_its_own_types_power_rating_and_cost(tmp_path):
    costs = {"capital": {"per_kw": 1000}, "discount_rate": 0.05, "years": 20}
    layout = at([1210, 300], {"x": 1210, "y": 900, "turbine": "small"})
    config = {"layout": layout, "turbine_types": {"small": SMALL}, "costs": costs}
    config |= {"rotor": {"wakes": False}, "problems": {"most": {"maximise": ["aep_gwh"]}}}
    (line,) = run_stages(channel(tmp_path, **config), solve=True).itertuples()
    each = result(tmp_path, "turbines")
    rating = 0.5 * 1025 * 0.45 * np.pi * 100 * 3.05**3 / 1000
    assert each.type.tolist() == ["turbine", "small"] and set(each.problem) == {"most"}
    assert each.mean_power_kw.tolist() == pytest.approx([LONE_KW, LONE_KW / 4], rel=0.015)
    assert each.aep_gwh.sum() == pytest.approx(line.aep_gwh)
    assert line.installed_kw == pytest.approx(1.25 * rating)
    assert line.cf_array == pytest.approx(100 * line.mean_power_kw / (1.25 * rating))
    annuity = 0.05 / (1 - 1.05**-20)
    assert line.lcoe == pytest.approx(1250 * rating * annuity / (line.aep_gwh * 1e6), rel=1e-6)


def test_check_draws_a_layout_of_several_types(tmp_path):
    layout = at([1210, 300], {"x": 1210, "y": 900, "turbine": "small"})
    sketch = sketch_site(channel(tmp_path, layout=layout, turbine_types={"small": SMALL}), False)
    assert {len(placing.points) for placing in sketch.layouts.values()} == {2}


def zone(west, **more):
    polygon = [[west, 200], [west + 400, 200], [west + 400, 1000], [west, 1000]]
    return {"polygon": polygon, "per_km2": 10, "bearing": 90} | more


def test_a_variable_chooses_the_type_of_a_zone(tmp_path):
    layout = {"kind": "density", "zones": {"a": zone(400), "b": zone(1400, turbine="size")}}
    config = {"layout": layout, "turbine_types": {"small": SMALL, "big": TURBINE}}
    config |= {"variables": {"size": {"choices": ["small", "big"]}}, "rotor": {"wakes": False}}
    study = read_study(channel(tmp_path, **config))
    types = [study.layout(design).types.tolist() for design in study.designs]
    assert sorted(types) == [[""] * 3 + [name] * 3 for name in ("big", "small")]
    assert len(study.cases) == 3


def test_a_file_of_positions_names_types_and_each_keeps_its_own_siting_rules(tmp_path):
    layout = {"kind": "positions", "positions": "places.csv"}
    folder = channel(tmp_path, layout=layout, turbine_types={"small": SMALL}, format=1)
    for gap, kind in ((15, "small"), (14, "small"), (15, "smal")):
        (folder / "places.csv").write_text(f"X;Y;Turbine type\n900;500;\n900;{500 + gap};{kind}\n")
        if (gap, kind) == (15, "small"):
            study = read_study(folder)
            assert study.layout(study.designs[0]).types.tolist() == ["", "small"]
            continue
        with pytest.raises(InputError, match=r"needs 15 m|no turbine type 'smal'. Did you mean"):
            read_study(folder)


@pytest.mark.parametrize(
    ("rotor", "message"),
    [
        ({"turbulence_intensity": 12}, "not per cent"),
        ({"cell_speed_correction": False}, "Set `wakes: false` too"),
        ({"constant_thrust": "mean"}, "a share of the peak"),
        ({"constant_thrust": 40}, "a share of the peak"),
    ],
)
def test_a_wrong_setting_of_the_rotor_is_named(tmp_path, rotor, message):
    with pytest.raises(InputError, match=message):
        read_study(channel(tmp_path, layout=at([1210, 610]), rotor=rotor))


def test_the_new_keys_stay_out_of_a_format_1_studys_config(tmp_path):
    used = read_study(channel(tmp_path, format=1, layout=at([1210, 610]))).config_used()
    assert used["rotor"] == {"cell_speed_correction": False} and "turbine_types" not in used
    assert "rotor" not in read_config(tmp_path)


@pytest.mark.parametrize("kind", ["", "large"])
def test_an_adapter_that_may_not_know_the_types_of_turbine_gets_a_note(kind):
    notes = doubts_before_runs(Rotor(), {"a": (Layout.of([[0, 0]], types=[kind]), None)})
    assert any("the drag of `turbine`" in note for note in notes) == bool(kind)
