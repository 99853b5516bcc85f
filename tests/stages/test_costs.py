import pytest
from support import result, write_config

from tidewright.stages.costs import price_optima
from tidewright.study.study import read_study


def test_a_users_own_installed_kw_does_not_set_the_costs(tmp_path):
    config = {
        "model": {"solver": "table", "file": "table.csv"},
        "turbine": "evopod_e35",
        "variables": {"turbines": {"min": 1, "max": 3, "integer": True}},
        "derived": {"installed_kw": "50 * turbines"},
        "costs": {"capital": {"per_kw": 1000}, "charge_rate": 0.1},
    }
    write_config(tmp_path, config)
    (tmp_path / "table.csv").write_text("turbines,aep_gwh\n1,0.1\n2,0.2\n3,0.3\n")
    (results := tmp_path / "results").mkdir()
    (results / "optima.csv").write_text("problem,turbines,aep_gwh,installed_kw\nbest,2,0.2,100\n")
    price_optima(read_study(tmp_path), results / "optima.csv", results / "costs.csv")
    assert result(tmp_path, "costs").capital[0] == pytest.approx(2 * 35 * 1000)
