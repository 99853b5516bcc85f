import pandas as pd
import pytest
from sites import frisian
from support import edit_config, read_config, result, run_stages, shared, tidewright, write_config

from tidewright.cli.bundle import start_study
from tidewright.inputs.errors import InputError
from tidewright.solvers.table import TableSettings, read_results


@pytest.fixture
def faro(tmp_path):
    start_study(tmp_path, "faro_paper")
    return tmp_path


def test_the_faro_table_gives_the_papers_four_optima(faro):
    printed = tidewright("run", cwd=faro)
    optima = result(faro, "optima")
    assert optima[["rows", "per_row"]].values.tolist() == [[5, 6], [1, 11], [3, 11], [3, 10]]
    assert optima.cf_array.tolist() == pytest.approx([11.51, 16.90, 12.38, 12.51], abs=0.006)
    assert optima.feasible_designs[:3].tolist() == [22] * 3
    assert optima.flood_change_faro.tolist() == pytest.approx([-7.3, -3.1, -8.7, -9.4], abs=0.1)
    assert optima.cf_row4.isna().tolist() == [False, True, True, True]
    assert not optima.confirmed.any()
    thread = result(faro, "limits").query("problem == 'most_efficient_turbines'").iloc[-1]
    assert (thread.margin, thread.active, thread.within_error) == (
        pytest.approx(0.01, abs=0.005),
        True,
        True,
    )
    assert 0.06 <= result(faro, "surrogates").set_index("response").loo_nrmse["cf_array"] <= 0.09
    repeats = result(faro, "flags").query("flag == 'repeat'").set_index("case").same_as
    assert repeats["case 21"] == "rows = 5, per_row = 8 (case 20)"
    assert len(repeats) == 2
    assert "rows = 7, per_row = 8 (case 21) has the same values as" in printed
    assert optima.chance_feasible[3] < 0.5 < optima.chance_feasible[0]
    assert "most_rows: rows = 5, per_row = 6" in printed
    report = (faro / "results/report.html").read_text()
    assert "://" not in report
    assert not (faro / "runs").exists()


def test_limits_that_stand_in_the_way_are_named(faro):
    problems = {
        "alone": {"maximise": "rows", "subject_to": ["rows <= 9", "cf_array >= 20"]},
        "together": {"maximise": "rows", "subject_to": ["cf_array >= 15", "turbines >= 60"]},
    }
    edit_config(faro, problems=problems)
    printed = tidewright("run", faro)
    optima = result(faro, "optima").set_index("problem")
    assert not optima.feasible.any()
    assert optima.rows.isna().all()
    assert optima.blocking_limits["alone"] == "cf_array >= 20"
    assert optima.blocking_limits["together"] == "cf_array >= 15; turbines >= 60"
    assert "alone: no feasible design was found in 52 runs" in printed


def sweep(folder, **keys):
    site = frisian("")
    model = {"solver": "table", "file": str(shared("frisian/sweep.csv"))} | keys
    config = {key: site[key] for key in ("variables", "sampling", "problems")}
    return write_config(
        folder, config | {"model": model, "derived": {"turbines": "rows * per_row"}}
    )


def test_the_frisian_sweep_gives_its_known_optima_and_active_limits(tmp_path):
    run_stages(sweep(tmp_path), solve=True)
    optima = result(tmp_path, "optima")
    assert optima[["rows", "per_row"]].values.tolist() == [[8, 8], [10, 10], [11, 7]]
    assert optima.feasible_designs.tolist() == [44, 63, 8]
    assert optima.confirmed.all()
    assert "gorge" in optima.active_limits[0]
    assert "cf_array" not in optima.active_limits[0]
    assert all(name in optima.active_limits[1] for name in ("shoal", "cf_row"))
    assert optima.active_limits[2] == "cf_array >= 40"


def test_in_replay_only_the_plans_lines_are_seen(tmp_path):
    found = run_stages(sweep(tmp_path, replay=True))
    assert found.role.value_counts().to_dict() == {"sample": 30, "validation": 3}


def test_a_table_from_a_portuguese_spreadsheet_gives_the_same_optima(faro):
    run_stages(faro, solve=True)
    expected = result(faro, "optima")
    table = pd.read_csv(faro / "faro.csv").rename(
        columns={"per_row": "Per Row", "cf_array": "CF_array (%)"}
    )
    table["Observação"] = "ok; visto"
    (faro / "faro.csv").write_text(
        "Ria Formosa\n\n" + table.to_csv(sep=";", decimal=",", index=False), "cp1252"
    )
    run_stages(faro, solve=True)
    assert result(faro, "optima").equals(expected)


def test_a_studys_own_responses_serve_as_a_table(faro, tmp_path_factory):
    run_stages(faro, solve=True)
    model = {"solver": "table", "file": str(faro / "results/responses.csv")}
    again = write_config(tmp_path_factory.mktemp("again"), read_config(faro) | {"model": model})
    run_stages(again, solve=True)
    assert result(again, "optima").equals(result(faro, "optima"))


def test_a_slip_in_a_column_of_numbers_is_not_passed_over(faro):
    (faro / "faro.csv").write_text(
        (faro / "faro.csv").read_text().replace(",9.6,-18.5", ",9.6x,-18.5")
    )
    with pytest.raises(InputError, match="line 3, column 'flood_change_ancao'"):
        run_stages(faro)


@pytest.mark.parametrize("spelling", ["({})", "{}-", "4 {}", "{} %"])
def test_a_column_of_oddly_written_numbers_is_refused_and_not_dropped(tmp_path, spelling):
    lines = [f"{n},{spelling.format(100 + n)},{n / 2},run by JB" for n in range(1, 5)]
    (tmp_path / "runs.csv").write_text("\n".join(["rows,loss,power,remark", *lines]))
    settings = TableSettings.model_construct(file=tmp_path / "runs.csv")
    with pytest.raises(InputError, match="line 2, column 'loss'"):
        read_results(settings, ["rows"], [], [])
    assert list(read_results(settings, ["rows"], [], ["loss"]).responses) == ["power"]


def test_a_response_is_converted_from_the_unit_in_its_heading(tmp_path):
    config = {"model": {"solver": "table", "file": "t.csv"}, "variables": {"n": {"values": [1, 2]}}}
    write_config(tmp_path, config)
    (tmp_path / "t.csv").write_text("n;Mean power kW (MW);cf_array\n1;0,5;12,5%\n2;1,25;10%\n")
    found = run_stages(tmp_path)
    assert found.mean_power_kw.tolist() == [500, 1250]
    assert found.cf_array.tolist() == [12.5, 10]
