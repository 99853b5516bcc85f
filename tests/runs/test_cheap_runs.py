"""The stand-in's runs within a job's own process, and what a screening keeps of them."""

from counted import screened_study
from inlet import Inlet
from support import campaign_of, edit_config, result, run_stages

from tidewright.flow.flow_nc import open_flow


def test_a_run_in_process_gives_what_the_command_does(tmp_path):
    command = "true; {python} -m tidewright.standin deck.nml"
    apart = run_stages(Inlet().study(tmp_path / "apart", "standin", command=command))
    assert run_stages(Inlet().study(tmp_path / "within", "standin")).equals(apart)
    assert len([*tmp_path.glob("apart/runs/*/attempt-1/command.sh")]) == 2
    assert [*tmp_path.glob("within/runs/*/attempt-1/command.sh")] == []


def test_a_screening_keeps_only_series_and_a_study_that_wants_maps_gets_them(tmp_path):
    study = screened_study(tmp_path)
    edit_config(study, model={"solver": "standin", "template": "deck"})
    run_stages(study)
    cheap = result(study, "screening").set_index("per_cell")
    run = campaign_of(study).store[cheap.run[12]]
    assert not run.last_attempt.deck.exists()
    with open_flow(run.flow) as flow:
        assert "map_u" not in flow
    assert campaign_of(study).screening.unsettled == []

    model = {"solver": "standin", "template": "rough"}
    edit_config(
        study, model=model, screening=None, sampling={"runs": 0, "extra": [{"per_cell": 12}]}
    )
    assert campaign_of(study).unsettled == [cheap.run[12]]
    (full,) = run_stages(study).itertuples()
    assert (full.run, full.mean_power_kw) == (cheap.run[12], cheap.mean_power_kw[12])
    with open_flow(run.flow) as flow:
        assert "map_u" in flow
