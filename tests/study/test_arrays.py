"""The wider questions of a layout: which turbine, rows one by one, and free positions."""

import numpy as np
import pandas as pd
import pytest
import yaml
from inlet import TURBINE, Inlet
from scipy.spatial.distance import pdist
from support import edit_config, read_config, result, run_stages, write_config

from tidewright.inputs.errors import InputError
from tidewright.study.study import read_study

TYPES = {"small.yaml": TURBINE | {"diameter": 4}, "large one.yaml": TURBINE | {"diameter": 7}}


@pytest.fixture
def typed(tmp_path):
    config = read_config(Inlet().study(tmp_path, "standin"))
    for name, turbine in TYPES.items():
        (tmp_path / name).write_text(yaml.safe_dump(turbine))
    del config["turbine"]
    config["layout"] |= {"per_row": "floor(300 / (5 * diameter))"}
    config["variables"] = {"turbine": {"choices": list(TYPES)}}
    config["costs"] = {"capital": {"per_kw": 1000}, "discount_rate": 0.05}
    config["problems"] = {"cheapest": {"minimise": "lcoe"}, "most": {"maximise": "turbines"}}
    return write_config(tmp_path, config)


def test_each_type_of_turbine_gives_what_a_study_of_it_alone_does(typed):
    both = run_stages(typed, solve=True).set_index("turbine")
    assert result(typed, "optima").turbine[1] == "small.yaml"
    config = read_config(typed) | {"variables": {}, "problems": {}}
    for name, per_row in zip(TYPES, (15, 8), strict=True):
        config |= {"turbine": name, "layout": config["layout"] | {"per_row": per_row}}
        alone = run_stages(write_config(typed, config)).iloc[0]
        same = ["turbines", "mean_power_kw", "cf_array", "lcoe", "run"]
        assert both.loc[name, same].tolist() == alone[same].tolist()


def test_a_choice_is_not_a_number(typed):
    edit_config(typed, problems={"p": {"maximise": "turbine"}})
    with pytest.raises(InputError, match="is a choice, not a number.*diameter"):
        read_study(typed)


def test_rows_one_by_one_can_match_regular_ones_and_leave_one_out(tmp_path):
    regular = run_stages(Inlet().study(tmp_path, "standin")).iloc[0]
    rows = [{"gap": 0, "turbines": "first", "width": 300}]
    rows.append({"gap": 100, "turbines": 12, "width": 300})
    axis = {"start": Inlet().points((1050, 650))[0], "bearing": 0}
    edit_config(
        tmp_path,
        layout={"kind": "row_by_row", "rows": rows} | axis,
        variables={"first": {"values": [0, 12]}},
    )
    found = run_stages(tmp_path).set_index("first")
    assert found.run[12] == regular.run
    assert found.turbines[0] == 12
    assert pd.isna(found.cf_row1[0])
    assert found.cf_row2[0] == found.cf_array[0]


def test_free_turbines_keep_off_land_and_out_of_exclusions(tmp_path):
    inlet = Inlet()
    group = {"along": "along", "across": "across"}
    polygon = inlet.points((500, 450), (1600, 450), (1600, 950), (500, 950))
    edit_config(
        inlet.study(tmp_path, "standin"),
        layout={"kind": "free", "polygon": polygon, "bearing": 0, "count": 15, "groups": [group]},
        site={
            "min_spacing": 40,
            "exclusions": {"pipe": inlet.points((1000, 0), (1100, 0), (1100, 2000), (1000, 2000))},
        },
        variables={name: {"min": 0, "max": 1} for name in group},
    )
    study = read_study(tmp_path)
    assert len(study.designs) == 20
    for design in study.designs:
        points = study.layout(design).points - inlet.points((1050, 700))[0]
        assert len(points) == 15
        assert pdist(points).min() >= 40 - 0.003
        # The channel is 300 m wide, and the pipe takes its middle third.
        assert ((np.abs(points[:, 0]) > 50) & (np.abs(points[:, 0]) <= 150)).all()
        assert (np.abs(points[:, 1]) < 250).all()
