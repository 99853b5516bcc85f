"""A study from Python, as in a notebook."""

import shutil

import numpy as np
import pytest
from support import edit_config, read_config, result

from tidewright import api
from tidewright.cli.bundle import start_study


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    start_study(folder := tmp_path_factory.mktemp("my study"), "twin_inlet")
    problems = {"007": {"maximise": "mean_power_kw"}}
    problems["none"] = {"maximise": "rows", "subject_to": ["mean_power_kw < 0"]}
    edit_config(folder, variables={"rows": {"values": [1, 2]}, "per_row": {"values": [3]}})
    edit_config(folder, sampling={"runs": 2}, problems=problems)
    return api.run_study(folder, "-c1")


@pytest.mark.filterwarnings("error:The results")
def test_tables_layouts_and_flows_are_those_of_the_files(results):
    results = api.Results(results.folder)
    assert {"optima", "responses"} <= set(results.tables)
    optima = results["optima"].set_index("problem")
    assert optima.feasible.to_dict() == {"007": True, "none": False}
    assert optima.mean_power_kw["007"] == result(results.folder).mean_power_kw.max()
    assert sorted(set(results.layout("007").y)) == [1550, 1750]
    with results.flow() as before, results.flow("007") as after:
        through = [float(np.abs(f.discharge.sel(section="main")).sum()) for f in (before, after)]
    assert 0.9 < through[1] / through[0] < 1


def test_a_wrong_name_gets_a_message(results, tmp_path):
    with pytest.raises(api.InputError, match="Did you mean 'optima'"):
        results["optimum"]
    with pytest.raises(api.InputError, match="no design was found"):
        results.flow("none")
    with pytest.raises(api.InputError, match="there is no config.yaml"):
        api.run_study(tmp_path)


@pytest.mark.filterwarnings("ignore:The results")
def test_a_section_that_was_renamed_and_turned_round_after_the_runs_is_as_the_config_says(
    results, tmp_path
):
    copy = shutil.copytree(results.folder, tmp_path / "copy")
    sections = read_config(copy)["sections"]
    first, second = list(sections)[:2]
    turned = sections[first] | {"line": sections[first]["line"][::-1]}
    edit_config(copy, sections=sections | {first: sections[second], second: turned})
    with results.flow() as before, api.Results(copy).flow() as after:
        was, now = (flow.discharge.sel(section=[first, second]).values for flow in (before, after))
    assert now == pytest.approx(was[:, ::-1] * [1, -1])


def test_results_that_are_out_of_date_are_said_to_be(results):
    edit_config(results.folder, energy={"losses": {"cable": 3}})
    with pytest.warns(UserWarning, match="out of date"):
        api.Results(results.folder)
