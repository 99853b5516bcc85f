"""A thrust curve in a solver that takes a constant: its deck, its volumes and its notes."""

import pickle
import shutil

import numpy as np
import pytest
from pitched import Passage, responses_of, standin_with_one_thrust, with_peak_thrust
from support import campaign_of, edit_config, notes, tidewright

from tidewright.assess.rotors.doubts import doubts_after_run
from tidewright.assess.rotors.inflow import Inflow
from tidewright.assess.window import Span
from tidewright.farm.fleet import Fleet
from tidewright.farm.rotor import Rotor
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError
from tidewright.stages import thrust_correction
from tidewright.study.models import rehearsal
from tidewright.study.study import read_study

CHANGES = ["flood_change_main", "ebb_change_main"]
UNCORRECTED = [f"uncorrected_{name}" for name in CHANGES]


def plate_losses(study):
    files = study.solver.deck(study.cases[study.designs[0].runs[""]]).files
    return np.array([float(line.split()[-1]) for line in files["tidewright.ppl"].splitlines()])


@pytest.fixture
def strait(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return Passage().study(tmp_path / "study", "delft3d", by_hand=True, rotor={"wakes": False})


def test_delft3d_gets_an_equivalent_thrust_that_stays_with_the_runs(strait, tmp_path, monkeypatch):
    campaign = campaign_of(strait)
    assert not (strait / "runs").exists()
    losses = plate_losses(campaign.study)
    campaign.save_plans()
    # On another machine, whose stand-in would give other last digits.
    shutil.rmtree(tmp_path / "cache")
    monkeypatch.setattr(rehearsal, "_run", None)
    assert list(read_study(strait).cases) == list(campaign.study.cases)

    (stored,) = (strait / "runs/currents").iterdir()
    stored.write_bytes(stored.read_bytes()[:100])
    with pytest.raises(InputError, match="cannot be read"):
        read_study(strait)

    edit_config(strait, format=1, rotor={})
    peak = read_study(strait)
    assert "`constant_thrust: equivalent`" in " ".join(peak.notes)
    # The stand-in's flood changes by 4.67 % with the true curve, and by 11.57 % with its peak.
    assert losses / plate_losses(peak) == pytest.approx(0.35, abs=0.05)
    edit_config(strait, rotor={"constant_thrust": 0.5})
    assert plate_losses(read_study(strait)) == pytest.approx(plate_losses(peak) / 2, rel=1e-5)


def test_a_deck_that_the_stand_in_cannot_run_keeps_the_peak_and_says_so(strait, monkeypatch):
    monkeypatch.setattr(rehearsal, "_run", lambda *_: {"refusal": np.array("it blew up")})
    study = read_study(strait)
    assert "which this deck does not give (it blew up)" in " ".join(study.notes)
    edit_config(strait, rotor={"wakes": False, "constant_thrust": "peak"})
    assert list(read_study(strait).cases) == list(study.cases)


@pytest.mark.slow
def test_a_dry_run_names_the_keys_that_a_fresh_copy_has(strait, tmp_path):
    edit_config(strait, rotor={})
    said = tidewright("run", strait, "--dry-run")
    assert not (strait / "runs").exists()
    shutil.rmtree(tmp_path / "cache")
    copy = shutil.copytree(strait, tmp_path / "copy")
    assert all(key in said for key in read_study(copy).cases)


def test_the_rehearsal_gives_no_currents_for_a_place_off_its_water(strait):
    currents = pickle.loads(pickle.dumps(read_study(strait).solver.adapter)).setup.currents
    assert currents.speeds(np.array([[1001, 1001], [12_999, 2199]])).max() > 3
    assert not currents.notes
    assert currents.speeds(np.array([[5000, 1600], [5000, 2900]])) is None
    assert "it has no water at (5000.0, 2900.0)" in currents.notes[0]


def test_corrected_volumes_are_those_of_the_true_curve_on_unequal_tides(tmp_path):
    case, rotor = Passage(far_level=0.35), {"wakes": False}
    true = responses_of(case, tmp_path, "standin", rotor=rotor)
    assert "uncorrected" not in notes(tmp_path) + " ".join(true.index)
    with standin_with_one_thrust():
        found = responses_of(case, tmp_path, "standin", rotor=rotor)
    flood, ebb = found[UNCORRECTED].values / true[CHANGES].values
    assert flood < 0.8 and ebb > 1.1
    assert found[CHANGES].tolist() == pytest.approx(true[CHANGES].tolist(), rel=0.1)
    assert "corrected for the thrust curve" in notes(tmp_path)


def refuse(*_, **__):
    raise InputError("it has a weir.\nRemove that.")


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [("WORST_DISCHARGE", -1, "volumes at 'main' for"), ("bare_standin", refuse, "(it has a weir)")],
)
def test_volumes_that_cannot_be_corrected_stay_the_solvers_own(
    tmp_path, monkeypatch, name, value, reason
):
    monkeypatch.setattr(thrust_correction, name, value)
    with standin_with_one_thrust():
        rotor = {"wakes": False, "constant_thrust": 0.4}
        found = responses_of(Passage(rows=1), tmp_path, "standin", rotor=rotor)
    assert found[CHANGES].tolist() == found[UNCORRECTED].tolist()
    assert reason in notes(tmp_path) and "are corrected" not in notes(tmp_path)


@pytest.mark.parametrize(
    ("change", "of_constant", "of_curve", "expected"),
    [(-3, -2, -2.02, -3.03), (-1, 0, -0.5, -1.5), (-1, 0, 0, -1), (1, -1, -1.3, 1)],
)
def test_a_correction_is_a_ratio_where_one_holds(change, of_constant, of_curve, expected):
    added = thrust_correction.correction(*np.array([change, of_constant, of_curve], float))
    assert change + added == pytest.approx(expected, abs=1e-4)


@pytest.mark.solver
@pytest.mark.parametrize("far_level", [0, -0.35, 0.35])
def test_real_delft3ds_changes_in_volume_are_those_of_the_true_curve(tmp_path, far_level):
    case, ratios = Passage(far_level=far_level), {}
    for solver in ("standin", "delft3d"):
        curve, peak = (
            responses_of(case, tmp_path / solver, solver, turbine=turbine)[CHANGES]
            for turbine in (case.turbine, with_peak_thrust(case.turbine))
        )
        ratios[solver] = (curve / peak).tolist()
    assert min(ratios["standin"]) < 0.5  # so the peak would not pass
    assert ratios["delft3d"] == pytest.approx(ratios["standin"], rel=0.15)


def inflow(speeds, applied_coefficient, thrust_coefficient, **more):
    """Of one turbine that is rated at 2 m/s, with each of the speeds for as long."""
    keys = {"rated_speed": 2, "power_coefficient": 0.4, "thrust_coefficient": thrust_coefficient}
    turbine = Turbine(diameter=20, hub_height=16, **keys)
    flow, coefficients = (np.repeat(each, 50)[:, None] for each in (speeds, applied_coefficient))
    applied = coefficients * turbine.swept_area * flow**2
    series = (np.arange(100.0), np.abs(flow), flow + 0j, applied)
    return Inflow(["a"], Fleet.all_of(turbine, 1), *series, **more)


@pytest.mark.parametrize(("ebb", "expected"), [(3, None), (2, "0.6 times the thrust curves' on")])
def test_a_run_tells_if_one_thrust_cannot_serve_flood_and_ebb(ebb, expected):
    run = inflow([3, -ebb], [0.45, 0.45], [[2, 0.8], [3, 0.4]], thrust_share=0.6)
    found = doubts_after_run(run, Rotor(constant_thrust="equivalent"), Span(0, 99))
    assert (expected in found[0]) if expected else not found


@pytest.mark.parametrize(("below", "cause"), [(0.8, "above the rated"), (0.5, "That happens")])
def test_a_force_that_is_short_only_above_the_rated_speed_is_put_down_to_that(below, cause):
    run = inflow([1.5, 3], [below, 0.4], 0.8)
    assert cause in doubts_after_run(run, Rotor(wakes=True), Span(0, 99))[0]


def test_a_solver_that_applied_no_force_gets_a_note():
    run = inflow([0.3, -0.3], [0, 0], [[2, 0.8], [3, 0.4]], thrust_share=1)
    (note,) = doubts_after_run(run, Rotor(constant_thrust="equivalent"), Span(0, 99))
    assert "about 0.0 times" in note
