"""The mean year of a study: from any window, with the tide that its deck is forced with."""

from dataclasses import replace

import numpy as np
import pytest
from inlet import Inlet, lines, save
from support import (
    TEMPLATES,
    campaign_of,
    edit_config,
    notes,
    read_config,
    replace_in,
    result,
    run_stages,
    write_config,
)
from tidal_sites import TIDES, TidalSite, summed

from tidewright.cli.status import describe_check
from tidewright.flow import astronomy
from tidewright.inputs.errors import InputError
from tidewright.study.config_file import read_config_file
from tidewright.study.manage_runs import orphans
from tidewright.study.study import read_study

TURBINE = {"diameter": 20, "hub_height": 16, "cut_in_speed": 1, "rated_speed": 3.05}
TURBINE |= {"thrust_coefficient": 0.8, "power_coefficient": 0.45}
M2_AND_S2 = "constituents = 'M2', 'S2', amplitude = 1.9, 0.7, phase = 0, 0"


def channel(folder, hours, tide=M2_AND_S2, start="2020-01-23T00:00:00", files=(), **config):
    """A current is imposed on a short channel, so the rotor's speed is all but the boundary's."""
    deck = f"""&run hours = {hours}, start = '{start}', series_minutes = 20 /
&grid nx = 6, ny = 3, dx = 2000, dy = 2000, depth = 40 /
&boundary side = 'west', quantity = 'velocity', {tide}, ramp_hours = 6 /
&boundary side = 'east', mean_level = 0 /
"""
    save(folder / "deck", {"deck.nml": deck, **dict(files)})
    layout = {"kind": "positions", "bearing": 90, "positions": [[5000, 3000]]}
    entries = {"model": {"solver": "standin", "template": "deck"}, "turbine": TURBINE}
    return write_config(folder, entries | {"layout": layout} | config)


def told_range(study):
    low, _, _, high = notes(study).split("may be from ")[1].split()[:4]
    return float(low) / 100, float(high) / 100


def test_a_harmonic_year_invents_no_n2(tmp_path):
    """2.362 GWh is the same deck's over six cycles of springs and neaps."""
    study = channel(tmp_path, 367, energy={"year": "harmonic"})
    assert run_stages(study).aep_gwh[0] == pytest.approx(2.362, rel=0.01)
    edit_config(study, energy={})
    assert run_stages(study).aep_gwh[0] == pytest.approx(2.321, rel=0.001)
    assert "year" not in notes(study)


def test_a_long_window_is_not_called_short(tmp_path):
    run_stages(channel(tmp_path, 750, start="2020-01-01T00:00:00"))
    assert "spring-neap" not in notes(tmp_path) and "year" not in notes(tmp_path)


@pytest.mark.parametrize(
    ("phase", "word"), [pytest.param("0, 24", "high", marks=pytest.mark.slow), ("0, 204", "low")]
)
def test_a_day_at_springs_or_neaps_gives_the_year(tmp_path, phase, word):
    study = channel(tmp_path, 37, M2_AND_S2.replace("0, 0", phase))
    window = run_stages(study).aep_gwh[0]
    assert f"% too {word}" in notes(study) and "energy.year" in notes(study)
    low, high = told_range(study)
    assert low < 2.362 / window < high

    solver_runs = set(read_study(study).cases)
    edit_config(study, energy={"year": "life"})
    assert "Runs of the stand-in for the year, of 16 days: 1 due" in describe_check(
        campaign_of(study)
    )
    assert run_stages(study).aep_gwh[0] == pytest.approx(2.362, rel=0.01)
    assert set(read_study(study).cases) == solver_runs
    assert not orphans(campaign_of(study)) and "year" not in notes(study)


@pytest.mark.slow
def test_the_lagoon_has_the_year_of_207_days(tmp_path):
    deck = (TEMPLATES / "standin/lagoon/deck.nml").read_text()
    fixed_bed = deck[: deck.index("&sand")] + deck[deck.index("&boundary") :]
    depth = (TEMPLATES / "standin/lagoon/depth.txt").read_text()
    save(tmp_path / "deck", {"deck.nml": fixed_bed, "depth.txt": depth})
    config = {
        "model": {"solver": "standin", "template": "deck"},
        "turbine": "evopod_e35",
        "rotor": {"power_law": {}},
        "layout": {"kind": "rows", "start": [0, 45], "bearing": 0, "rows": 5, "per_row": 6}
        | {"row_spacing": 90, "width": 162},
    }
    assert run_stages(write_config(tmp_path, config)).aep_gwh[0] == pytest.approx(0.7048, rel=0.002)
    print(">>", notes(tmp_path))
    told = float(notes(tmp_path).split("aep_gwh is about ")[1].split(" % too high")[0])
    assert told == pytest.approx(67, abs=8)
    year = run_stages(write_config(tmp_path, config | {"energy": {"year": "life"}})).aep_gwh[0]
    print(">>", year)
    assert year == pytest.approx(0.4232, rel=0.02)


@pytest.mark.slow
def test_wakes_at_neaps_are_not_taken_for_those_of_a_pitched_turbines_year(tmp_path):
    """The rotors shed thrust above 1.6 m/s, which no current of the window reaches."""
    turbine = TidalSite().turbine | {"thrust_coefficient": [[0, 0.85], [1.6, 0.85], [2, 0.3]]}
    site = TidalSite("two waves", "2020-01-02T12:00", turbine=turbine, wake_spacing=40)
    model = {"config": {"energy": {"year": "life", "nodal_factors": "left_out"}}}
    day = run_stages(site.study(tmp_path / "day", **model))
    assert day.mean_power_kw[0] * 8766e-6 < 0.3 * day.aep_gwh[0]
    month = run_stages(replace(site, hours=720).study(tmp_path / "month", **model))
    assert day.aep_gwh[0] == pytest.approx(month.mean_power_kw[0] * 8766e-6, rel=0.015)


def series_study(folder, days, tide, start="2024-03-01T00:00:00", **config):
    hours = np.arange(0, 24 * days + 0.1, 0.25)
    files = {"sea.txt": lines(np.column_stack([hours, summed(hours, start, tide)]))}
    config = {"energy": {"year": "life"}} | config
    return channel(folder, 37, "level_file = 'sea.txt'", start, files, **config)


def at_rotor(tide):
    """A standing wave, in a channel 40 m deep whose level is held 12.5 km from the inflow."""
    numbers = {k: np.radians(astronomy.speeds()[k]) / 3600 / np.sqrt(9.81 * 40) for k in tide}
    gains = {name: np.cos(k * 7500) / np.cos(k * 12500) for name, k in numbers.items()}
    return {name: (size * gains[name], lag) for name, (size, lag) in tide.items()}


def gwh(speed):
    kw = 0.5 * 1.025 * 0.45 * np.pi * 100 * np.minimum(np.abs(speed), 3.05) ** 3
    return np.mean(kw * (np.abs(speed) > 1)) * 8766e-6


@pytest.mark.slow
@pytest.mark.parametrize("tide", ["semidiurnal", "mixed"])
def test_the_life_and_its_years_and_months_are_those_of_a_direct_sum(tmp_path, tide):
    study = series_study(tmp_path, 40, TIDES[tide])
    found = run_stages(study, solve=True).aep_gwh[0]
    hours = np.arange(0, 18.613 * 8766, 0.77)
    speed = summed(hours, "2024-01-01", at_rotor(TIDES[tide]))
    assert found == pytest.approx(gwh(speed), rel=0.015)
    years = result(study, "energy_by_year").set_index("year").energy_gwh
    for year in (2025, 2030, 2034):
        own = (hours // 8766) == year - 2024
        assert years[year] == pytest.approx(gwh(speed[own]), rel=0.03)
    assert years.max() > 1.1 * years.min()
    months = result(study, "energy_by_month").energy_gwh
    assert months.sum() == pytest.approx(years.mean())
    for month in (2, 5):
        own = (np.datetime64("2024", "h") + hours.astype(int)).astype("M8[M]").astype(int) % 12
        days = 31 if month == 2 else 30
        assert months[month] == pytest.approx(gwh(speed[own == month]) * days / 365.25, rel=0.03)

    edit_config(study, energy={"year": "life", "first_year": 2033})
    costs = {"assumed_lcoe": 0.2, "years": 3}
    edit_config(study, costs=costs)
    assert not campaign_of(study).unsettled
    assert run_stages(study).aep_gwh[0] == pytest.approx(years.loc[2033:2035].mean(), rel=0.005)


@pytest.mark.slow
def test_a_short_series_has_no_year_but_a_range_until_its_constituents_are_given(tmp_path):
    tide = TIDES["semidiurnal"]
    true = gwh(summed(np.arange(0, 18.613 * 8766, 0.77), "2024-01-01", at_rotor(tide)))
    study = series_study(tmp_path, 2, tide, "2024-03-11T00:00:00")
    found = run_stages(study, solve=True)
    assert not read_study(study).long_runs and result(study, "energy_by_year").empty
    assert found.aep_gwh[0] == pytest.approx(found.mean_power_kw[0] * 8766e-6)
    assert "No year can be had, since the deck's tide is a time series" in notes(study)
    low, high = told_range(study)
    assert low < true / found.aep_gwh[0] < high
    assert found.aep_p90_gwh[0] < 0.6 * found.aep_gwh[0]

    rows = "".join(f"{name},{size},{lag}\n" for name, (size, lag) in tide.items())
    save(study, {"tide.csv": f"constituent,amplitude (m),phase\n{rows}"})
    edit_config(study, energy={"year": "life", "tide": "tide.csv"})
    assert run_stages(study).aep_gwh[0] == pytest.approx(true, rel=0.04)
    save(study, {"tide.csv": "constituent,amplitude (m),phase\nK1,1,0\nO1,1,0\n"})
    with pytest.raises(InputError, match=r"(?s)energy\.tide.*unexplained"):
        read_study(study)


@pytest.mark.parametrize(
    ("tide", "doubt"),
    [
        ("constituents = 'M2', 'M4', amplitude = 2, 0.2, phase = 0, 30", "no springs and neaps"),
        ("level_file = 'm2.txt'", "no springs and neaps"),
        ("mean_level = 2", "no tide that comes once or twice a day"),
    ],
)
def test_a_schematic_tide_is_taken_as_it_is_and_that_is_said(tmp_path, tide, doubt):
    hours = np.arange(0, 37.1, 0.25)
    files = {"m2.txt": lines(np.column_stack([hours, 2 * np.sin(hours * 0.505868)]))}
    study = channel(tmp_path, 37, tide, files=files, energy={"year": "life"})
    found = run_stages(study, solve=True)
    assert found.aep_gwh[0] == pytest.approx(found.mean_power_kw[0] * 8766e-6, rel=0.015)
    assert doubt in notes(study) and not read_study(study).long_runs
    assert np.isnan(result(study, "uncertainty").set_index("source").sigma_percent["year"])


def test_an_edit_to_the_table_of_constituents_makes_the_results_stale(tmp_path):
    study = channel(tmp_path, 37, energy={"tide": "tide.csv"})
    digests = set()
    for s2 in (0.3, 0.4):
        save(study, {"tide.csv": f"constituent,amplitude (m),phase\nM2,1,0\nS2,{s2},0\n"})
        digests.add(read_study(study).digest())
    assert len(digests) == 2


def test_a_search_is_reopened_when_a_failed_long_run_has_been_done(tmp_path):
    study = read_study(channel(tmp_path, 37, energy={"year": "life"}))
    (key,) = study.long_runs
    digests = set()
    for status in ("failed", "done"):
        study.store[key].folder.mkdir(parents=True, exist_ok=True)
        study.store[key].finish({"status": status, "cause": ""})
        digests.add(study.search_digest())
    assert len(digests) == 2


@pytest.mark.parametrize("number", [2, 2.0, "2"])
def test_format_2_has_the_mean_year_however_it_is_written(tmp_path, number):
    path = channel(tmp_path, 37, format=number) / "config.yaml"
    config = read_config_file(path, {}).config
    assert (config.format, config.energy.year) == (2, "life")


@pytest.mark.slow
def test_a_failed_long_run_leaves_a_range(tmp_path):
    study = channel(tmp_path, 37, M2_AND_S2, energy={"year": "life"})
    run_stages(study)
    (key,) = (read := read_study(study)).long_runs
    read.store[key].finish(read.store[key].record | {"status": "failed", "cause": "it blew up"})
    year = run_stages(study).aep_gwh[0]
    assert "long run failed (it blew up)" in notes(study)
    low, high = told_range(study)
    assert low < 2.362 / year < high


def test_the_long_runs_do_not_depend_on_samples_sections_or_the_power_curve(tmp_path):
    study = TidalSite().study(tmp_path)
    layout = read_config(study)["layout"] | {"rows": "rows"}
    edit_config(
        study, layout=layout, variables={"rows": {"values": [1, 2, 4]}}, sampling={"runs": 2}
    )
    keys = list(read_study(study).long_runs)
    turbine = read_config(study)["turbine"] | {"power_coefficient": 0.3}
    sections = {"gap": {"line": [[1200, 950], [1200, 1650]]}}
    edit_config(study, sampling={"runs": 3}, sections=sections, turbine=turbine)
    assert list(read_study(study).long_runs) == keys and len(keys) == 2
    replace_in(study / "deck/deck.nml", "hours = 37", "hours = 720")
    assert not read_study(study).long_runs


def test_long_runs_fall_due_when_the_implicit_scheme_is_revised(tmp_path, monkeypatch):
    keys = set(read_study(study := TidalSite().study(tmp_path, "mohid")).long_runs)
    monkeypatch.setattr("tidewright.standin.implicit.REVISION", 0)
    assert keys and keys.isdisjoint(read_study(study).long_runs)


@pytest.mark.parametrize("solver", ["delft3d", "mohid"])
def test_the_tide_of_a_real_solvers_deck_is_read_without_its_nodal_factors(tmp_path, solver):
    site = TidalSite("mixed", "2025-01-01T00:00")
    study = read_study(site.study(tmp_path, solver))
    sea, (name, (size, _)) = study.year.scenarios[""].tide.sea, ("O1", TIDES["mixed"]["O1"])
    assert set(sea.names) == set(TIDES["mixed"]) and len(study.long_runs) == 1
    # The nodal factor of O1 is at its highest in 2025, 1.183, and at its lowest in 2034, 0.806.
    then = np.array([np.datetime64("2034-06-01", "s").astype(float)])
    waves = np.abs([sea.amplitudes[:, 0], sea.amplitudes[:, 0] * sea.phasors_at_any_date(then)[0]])
    assert waves[:, sea.names.index(name)] == pytest.approx([1.183 * size, 0.806 * size], rel=0.003)


def test_a_series_is_read_beyond_the_run(tmp_path):
    site = replace(TidalSite("two waves"), series_days=20)
    sea = read_study(site.study(tmp_path, "delft3d")).year.scenarios[""].tide.sea
    assert dict(zip(sea.names, sea.sizes, strict=True)) == pytest.approx(
        {"M2": 1.4 * 1.005, "S2": 0.55}, rel=0.005
    )


@pytest.fixture
def unreadable(monkeypatch):
    """As for a solver whose deck the stand-in cannot read."""

    def refuse(*_):
        raise InputError("the stand-in cannot read it.")

    monkeypatch.setattr("tidewright.study.year.sea.StandinCopy", refuse)


@pytest.mark.slow
def test_without_the_decks_tide_a_fortnight_is_analysed(tmp_path, unreadable):
    study = channel(tmp_path, 367, energy={"year": "life"})
    # The window is now taken to be true to its date, when the nodal factor of M2 was 1.004.
    assert run_stages(study).aep_gwh[0] == pytest.approx(2.362 / 1.004**3, rel=0.015)
    channel(tmp_path, 37, energy={"year": "life"})
    window = run_stages(study).aep_gwh[0]
    assert "No year can be had, since the deck's tide is not known" in notes(study)
    assert told_range(study)[0] < 2.362 / window < told_range(study)[1]


@pytest.mark.slow
def test_a_series_that_repeats_is_its_own_tide(tmp_path):
    hours = np.linspace(0, 708.734, 3000)
    turns = 2 * np.pi * hours / hours[-1]
    rows = np.column_stack([hours, 1.9 * np.cos(57 * turns) + 0.7 * np.cos(59 * turns)])
    tide, files = "level_file = 'sea.txt', repeat_hours = 708.734", {"sea.txt": lines(rows)}
    study = channel(tmp_path, 37, tide, files=files, energy={"year": "life"})
    assert run_stages(study).aep_gwh[0] == pytest.approx(2.362, rel=0.015)


def test_a_screening_that_runs_less_of_the_deck_leaves_the_long_runs_as_they_are(tmp_path):
    study = TidalSite(hours=100, series_days=20).study(tmp_path, "delft3d")
    layout = read_config(study)["layout"] | {"rows": "rows"}
    edit_config(study, layout=layout, variables={"rows": {"values": [1, 2]}})
    keys = list(read_study(study).long_runs)
    edit_config(study, screening={"model": {"run_hours": 26}})
    assert list(read_study(study).long_runs) == keys != []


def test_a_bare_mesh_takes_the_tide_of_its_screening(tmp_path):
    inlet = Inlet()
    table = "constituent,amplitude (m),phase\nM2,1,90\nS2,0.3,120\n"
    study = save(inlet.study(tmp_path, "sisbahia"), {"tide.csv": table})
    layout = read_config(study)["layout"] | {"per_row": "n"}
    edit_config(study, energy={"year": "life"}, window={}, layout=layout)
    edit_config(study, variables={"n": {"values": [4, 8]}})
    assert "holds no tide" in read_study(study).year.scenarios[""].reason
    sea = [{"line": inlet.points((0, 0), (2100, 0))}]
    model = {"tide": "tide.csv", "start": "2020-01-01T00:00Z", "run_hours": 37}
    edit_config(study, screening={"model": model | {"open_boundaries": sea}})
    year = read_study(study).year
    assert year.scenarios[""].tide.tide.names == ["M2", "S2"] and len(year.cases) == 2
    assert year.scenarios[""].tide.tide.dated
