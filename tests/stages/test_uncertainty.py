"""P50 and P90, the datums of a study, and its baseline's sediment budget."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, edit_config, notes, read_config, replace_in, result, run_stages
from tidal_sites import TIDES, TidalSite, summed

from tidewright.flow.flow_nc import open_flow
from tidewright.inputs.errors import InputError
from tidewright.stages.site.resource import assess_resource
from tidewright.study.study import read_study

COSTS = {"capital": {"fixed": 3e6}, "operating": {"fixed": 1e5}, "charge_rate": 0.1}
GAP = {"gap": {"line": [[1200, 950], [1200, 1650]]}}
Z90 = 1.28155


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A study with its runs, and its config. The power goes as the cube of the speed."""
    config = {"energy": {"year": "life", "nodal_factors": "included"}, "sections": GAP}
    study = TidalSite(start="2024-03-05T00:00").study(
        tmp_path_factory.mktemp("site"), config=config
    )
    replace_in(study / "deck/deck.nml", "series_minutes = 10", "map_minutes = 30")
    run_stages(study)
    return study, read_config(study)


@pytest.fixture
def study(made):
    folder, config = made
    (folder / "config.yaml").write_text("{}")
    edit_config(folder, **config)
    return folder


def table(study, quantity="aep_gwh"):
    return result(study, "uncertainty").query("quantity == @quantity").set_index("source")


def test_p90_is_from_the_sources_in_quadrature(study):
    sizes = {"year": 3, "wakes": 4, "losses": 2, "model_speed": 4, "other": {"power curve": 6}}
    problems = {"safe": {"minimise": "lcoe_p90", "subject_to": ["aep_p90_gwh >= 0.1"]}}
    edit_config(
        study, uncertainty=sizes | {"capital": 20, "operating": 8}, costs=COSTS, problems=problems
    )
    found = run_stages(study, solve=True).iloc[0]
    energy = np.sqrt(3**2 + 4**2 + 2**2 + 12**2 + 6**2) / 100
    cost = np.sqrt(energy**2 + (0.75 * 0.2) ** 2 + (0.25 * 0.08) ** 2)
    assert found.aep_p90_gwh == pytest.approx(found.aep_gwh * np.exp(-Z90 * energy), rel=0.002)
    assert found.lcoe_p90 == pytest.approx(found.lcoe * np.exp(Z90 * cost), rel=0.002)
    assert table(study).p90["total"] == pytest.approx(found.aep_p90_gwh)
    assert table(study, "lcoe").p90["total"] == pytest.approx(found.lcoe_p90)
    assert table(study).sigma_percent.notna().all() and "nobody" not in notes(study)


def test_a_limit_may_use_the_years_capacity_factor_and_the_windows_is_named(study):
    turbine = read_config(study)["turbine"] | {"rated_power_kw": 500}
    problems = {"a": {"maximise": "aep_gwh", "subject_to": ["cf_year >= 1", "cf_row1 >= 1"]}}
    edit_config(study, turbine=turbine, problems=problems)
    found = run_stages(study).iloc[0]
    assert found.cf_year == pytest.approx(100 * found.aep_gwh / (24 * 500 * 8766e-6))
    assert f"(cf_row1), which is {found.cf_array / found.cf_year:.2f} times" in notes(study)


def test_a_source_that_nobody_has_sized_is_not_zero(study):
    edit_config(study, problems={"safe": {"maximise": "aep_p90_gwh"}})
    run_stages(study, solve=True)
    sizes = table(study).sigma_percent
    assert list(sizes.index[sizes.isna()]) == ["wakes", "losses", "model"]
    assert sizes["surrogate"] == 0 < sizes["year"] == sizes["total"]
    assert "nobody has sized the error of: wakes, losses, model" in notes(study)


@pytest.mark.slow
def test_the_models_error_comes_from_the_observations(study):
    read = read_study(study)
    with open_flow(read.store[read.baselines[""]].flow) as flow:
        at = flow.isel(station=0)
        station = str(at.station.values)
        seen = pd.DataFrame({"time (UTC)": at.time.values, "u (m/s)": at.u, "v (m/s)": at.v})
    edit_config(study, observations={"adcp": {"file": "adcp.csv", "station": station}})
    for factor in (0.95, 0.9):
        seen.assign(**{k: factor * seen[k] for k in seen.columns[1:]}).to_csv(
            study / "adcp.csv", index=False
        )
        found = run_stages(study, solve=True).iloc[0]
        model = table(study).loc["model"]
        assert model.sigma_percent == pytest.approx(-300 * np.log(factor), rel=0.01)
        assert "currents at adcp" in model.basis and "too high" in model.basis
        assert table(study).p90["total"] == pytest.approx(found.aep_p90_gwh)


@pytest.mark.slow
def test_an_optimum_that_was_not_run_has_the_surrogates_error(tmp_path):
    study = TidalSite("two waves").study(tmp_path, config={"energy": {}, "uncertainty": {}})
    edit_config(
        study,
        layout=read_config(study)["layout"] | {"per_row": "n"},
        variables={"n": {"min": 4, "max": 40, "integer": True}},
        sampling={"runs": 0, "extra": [{"n": n} for n in (4, 12, 40)]},
        problems={"most": {"maximise": "aep_gwh", "subject_to": ["turbines <= 54"]}},
    )
    run_stages(study, solve=True)
    ends = result(study, "intervals").set_index("response").loc["aep_gwh"]
    expected = 100 * np.log(ends.high / ends.low) / 3.29
    assert table(study).sigma_percent["surrogate"] == pytest.approx(expected, abs=0.01) != 0
    assert "energy.year is window" in table(study).basis["year"]


@pytest.mark.slow
def test_a_users_own_name_keeps_its_meaning(study):
    edit_config(study, derived={"aep_p90_gwh": "0.5 * aep_gwh"})
    found = run_stages(study)
    assert found.aep_p90_gwh[0] == pytest.approx(0.5 * found.aep_gwh[0])


@pytest.mark.slow
def test_clearances_count_from_the_lowest_astronomical_tide(study):
    level = summed(np.arange(0, 18.613 * 8766, 0.4), "2024-03-05", TIDES["semidiurnal"])
    run_stages(study, solve=True)
    datums = result(study, "datums").set_index("place")
    assert list(datums.index) == ["open boundary", "array", "gap"]
    assert datums.LAT["open boundary"] == pytest.approx(level.min(), abs=0.015)
    assert datums.LAT.values == pytest.approx(level.min(), abs=0.1)
    # The blades reach 8.5 m above a bed that is 15 m deep.
    room = 15 + level.min() - 8.5
    edit_config(study, site={"clearance": {"top": float(room - 0.03)}})
    assert "Clearances count from LAT, which is -2.5" in read_study(study).notes[0]
    edit_config(study, site={"clearance": {"top": float(room + 0.03)}})
    with pytest.raises(InputError, match="above its blades at LAT"):
        read_study(study)
    edit_config(study, site={"clearance": {"top": 4}, "datums": {"LAT": -2}})
    run_stages(study)
    assert "LAT at a turbine is -2.5 m" in notes(study)


@pytest.mark.slow
@pytest.mark.parametrize(("low_water", "level"), [("LAT", -2.52), ("mlws", -2.07)])
def test_a_zones_largest_rotor_counts_from_a_datum(study, low_water, level):
    edit_config(
        study, resource={"zones": {"best_cells": 4, "clearances": {"low_water": low_water}}}
    )
    names = {"maps": "r.nc", "cells": "c.csv", "zones": "zones.csv", "outlines": "z.geojson"}
    names |= {"places": "p.json", "sections": "s.csv"}
    with contextlib.chdir(study):
        assess_resource(read_study(Path()), **{k: Path("results", v) for k, v in names.items()})
    assert result(study, "zones").largest_rotor[0] == pytest.approx(15 + level - 10, abs=0.12)


@pytest.mark.slow
def test_the_baseline_has_a_sediment_budget_by_area(tmp_path):
    areas = {"channel": [[800, 0], [2400, 0], [2400, 2800], [800, 2800]]}
    study = TidalSite("two waves").study(tmp_path, config={"energy": {}, "areas": areas})
    sand = "&sand grain_size = 3e-4, morphological_factor = 10, start_hours = 13 /\n&physics"
    replace_in(study / "deck/deck.nml", "&physics", sand)
    run_stages(study, solve=True)
    read, (line,) = read_study(study), result(study, "sediment_budget").itertuples()
    with open_flow(read.store[read.baselines[""]].flow) as flow:
        rise = flow.bed_change.values[(flow.cell_x > 800) & (flow.cell_x < 2400)]
    # Twelve cells of 400 m by 200 m, over ten times 24 h.
    a_year = 8e4 * 36.525 * np.array([rise[rise > 0].sum(), -rise[rise < 0].sum(), rise.sum()])
    assert (line.area, line.area_m2, len(rise)) == ("channel", 96e4, 12) and a_year[:2].all()
    assert (line.deposition_m3, line.erosion_m3, line.net_m3) == pytest.approx(a_year, rel=0.01)
    assert line.rise_cm == pytest.approx(line.net_m3 / 96e2)


def test_the_faro_example_says_that_its_armona_sign_is_not_a_solvers():
    """The paper's erosion at Armona grows with the array, and is printed as positive."""
    runs = pd.read_csv(ROOT / "examples/faro_paper/faro.csv")
    assert runs.volume_change_armona.min() > 0 > runs.volume_change_faro.max()
    for name in ("examples/faro_paper/config.yaml", "docs/methods/responses.md"):
        assert ">= -40000" in (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_flat_that_dries_has_no_low_datums(tmp_path):
    study = TidalSite("two waves", flats=0.5, basin_km=5).study(tmp_path, config={"energy": {}})
    stations = "&stations name = 'flat', 'deep', i = 9, 9, j = 2, 4 /\n&physics"
    replace_in(study / "deck/deck.nml", "&physics", stations)
    run_stages(study, solve=True)
    datums = result(study, "datums").set_index("place")
    assert datums.loc["flat", ["MSL", "MLW", "LAT"]].isna().all()
    assert datums.loc["deep", ["MHWS", "MLWS"]].values == pytest.approx([1.95, -1.95], abs=0.1)
