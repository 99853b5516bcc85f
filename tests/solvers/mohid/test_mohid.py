import re
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from inlet import Inlet, lines, save
from mohid_bay import decks
from record import play_back
from support import edit_config, flow_of, notes, read_config, replace_in, run_stages, shared

from tidewright.cli.read import read_run
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.mohid import Mohid
from tidewright.solvers.mohid.geometry import read_grid
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.output.judge import read_file
from tidewright.solvers.mohid.series import read_series
from tidewright.study.study import read_study


@pytest.fixture
def inlet(tmp_path):
    return Inlet().study(tmp_path, "mohid")


def test_keywords_are_found_as_mohid_finds_them():
    file = Keywords(
        "a", "! A : 0\n\tA : 1\n  A\t: 2 ! two\r\nA : 3\nb : 4\nPATH : C:\\x y\\z.dat\n"
    )
    assert (file.number("A"), "B" in file, file.value("PATH")) == (2, False, "C:\\x y\\z.dat")
    assert file.set("A", 5).text == file.text.replace(": 2", ": 5")
    assert file.hidden_keywords() == ["a, line 2, A"]


def test_the_tagus_grid_is_the_one_that_mohid_used():
    grid, boundary = read_grid(read_file(shared("tagus/template/GeneralData/Bathymetry.dat")))
    with h5py.File(shared("tagus/spring_baseline/res/Hydrodynamic_1.hdf5"), locking=False) as maps:
        assert grid.x == pytest.approx(maps["Grid/Longitude"][:], abs=1e-5)
        assert grid.y == pytest.approx(maps["Grid/Latitude"][:], abs=1e-5)
    assert (grid.geographic, grid.water.sum()) == (True, 3226)
    assert grid.locate(np.array([[-9.31151, 38.67030]])).tolist() == [[34, 26]]
    assert grid.depth[34, 26] == pytest.approx(22.4, abs=0.05)
    assert not boundary[1:-1, 1:-1].any()


@pytest.mark.parametrize("corners", [False, True])
def test_turned_and_curvilinear_grids_have_their_nodes_in_the_world(tmp_path, corners):
    inlet = Inlet(angle=30)
    grid, _ = read_grid(read_file(inlet.mohid(tmp_path, corners) / "General Data/Bathymetry.dat"))
    assert np.array([grid.x, grid.y]) == pytest.approx(np.array(inlet.nodes(rim=1)), abs=1e-4)


def test_turbines_in_a_cell_are_one_entry_with_all_nine_keywords(inlet):
    baseline, farm = decks(inlet)
    turbines = Keywords("", farm.files["data/TidewrightTurbines.dat"].decode())
    entries = turbines.blocks("<<beginturbine>>", "<<endturbine>>")
    assert len(entries) == 6
    assert {m[1]: float(m[2]) for m in entries[0].entries()} == {
        **{"POS_LONG": 500950, "POS_LAT": 4000650, "DIAMETER": 6, "HEIGHT": 4, "CT": 3.2},
        **{"CP": 1.6, "LOWER_VEL": 0.001, "UPPER_VEL": 2.5, "TIMESERIE": 0},
    }
    assert b"TURBINE" not in baseline.files["data/IN_DAD3D.dat"]
    assert "res/Run1" in baseline.folders


def test_a_deck_from_windows_is_mended_in_the_copy(inlet):
    (inlet / "deck/exe/nomfich.dat").rename(nomfich := inlet / "deck/exe/Nomfich.dat")
    text = (
        nomfich.read_text().replace("../General Data/B", "E:/Ria/GENERAL DATA/b").replace("/", "\\")
    )
    nomfich.write_text(
        "! Maré\n" + text.replace("..\\res\\Run1\\", "E:\\Ria\\res\\Run1"),
        "latin-1",
        newline="\r\n",
    )
    save(inlet / "deck", {"res/Run1/old.srh": "", "exe/Error_and_Messages_1.log": ""})
    files = decks(inlet)[0].files
    mended = files["exe/nomfich.dat"]
    assert mended.startswith(b"! Mar\xe9\r\nIN_BATIM : ../General Data/Bathymetry.dat\r\n")
    assert b"\\" not in mended
    assert b"E:" not in mended
    assert not [name for name in files if re.search("Nomfich|srh|log", name)]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("data/IN_DAD3D.dat", "TIDE :", "TIDE =", "line 1: write `TIDE : value`"),
        ("data/IN_DAD3D.dat", "TIDE : 1", "TIDE : false", "write 0 or 1"),
        ("data/IN_DAD3D.dat", "CORIOLIS : 0", "CORIOLIS :", "give CORIOLIS a value"),
        ("data/IN_DAD3D.dat", "CORIOLIS : 0", "CORIOLIS : 0" + " 0" * 150, "to 256 characters"),
        ("data/BOT_DAT.dat", "0.025", "0,025", "cut '0,025' at the comma"),
        ("data/IN_MODEL.dat", "DT : 15", "DT : 17", "whole number of steps"),
        ("data/IN_MODEL.dat", "1 1 8 0 0", "1 1 9 0 0", "Level.dat: it covers"),
        (
            "data/IN_TIDES.dat",
            "<endgauge>",
            "<endgauge>\n<begingauge>\n<endgauge>",
            "one gauge, or three",
        ),
        ("data/DOMAIN.dat", "LAYERS : 1", "LAYERS : 5", "use <begin_rugosity>"),
        ("exe/nomfich.dat", "SURF_DAT :", "SURF_DATA :", "SURF_DAT: MOHID needs this entry"),
        ("exe/nomfich.dat", "Bathymetry", "Batimetria", "is not in the template"),
        (
            "General Data/Bathymetry.dat",
            "-99\n<EndGrid",
            "<EndGrid",
            "116 lines follow.*calls for 117",
        ),
        ("General Data/Bathymetry.dat", "10\n10\n", "10 10\n", "1 number on each line"),
        (
            "data/IN_DAD3D.dat",
            "TIDE",
            "TIME_SERIE : 1\n<BeginTimeSerie>\nLOCALIZATION_I : 4\n"
            "LOCALIZATION_J : 2\nLOCALIZATION_K : 1\n<EndTimeSerie>\nTIDE",
            "not in water",
        ),
    ],
)
def test_what_would_stop_mohid_is_refused_before_the_run(inlet, file, old, new, message):
    replace_in(inlet / "deck" / file, old, new)
    with pytest.raises(InputError, match=message):
        read_study(inlet)


def test_a_grid_without_water_is_refused(inlet):
    path = inlet / "deck/General Data/Bathymetry.dat"
    head = path.read_text().partition("<BeginGridData2D>")[0]
    path.write_text(f"{head}<BeginGridData2D>\n" + "-99\n" * 117 + "<EndGridData2D>\n")
    with pytest.raises(InputError, match="every cell of this grid is land"):
        read_study(inlet)


def test_an_isolated_water_cell_is_refused(inlet):
    path = inlet / "deck/General Data/Bathymetry.dat"
    lines = path.read_text().splitlines()
    lines[lines.index("<BeginGridData2D>") + 1 + 4 * 9 + 1] = "3"
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="I = 5, J = 2 has land on all sides"):
        read_study(inlet)


@pytest.mark.parametrize(
    ("point", "message"), [((1050, 100), "open boundary"), ((100, 1100), "crashes MOHID")]
)
def test_cells_where_a_turbine_fails_in_mohid_are_barred(inlet, point, message):
    edit_config(inlet, layout={"kind": "positions", "positions": Inlet().points(point)})
    with pytest.raises(InputError, match=message):
        read_study(inlet)


def test_the_turbine_modules_defects_are_told_where_they_apply(inlet):
    (note,) = read_study(inlet).notes
    assert note.startswith("rotor.wakes is off")
    edit_config(inlet, turbine="tagus_generic", site={"mean_level": 12})
    replace_in(inlet / "deck/data/DISPQUAL.dat", "REFERENCE_DENSITY : 1025", "! none")
    told = " ".join(read_study(inlet).notes)
    assert all(words in told for words in ("on/off flag", "one CT and one CP", "1000 kg/m3"))


def test_nested_domains_need_a_name(inlet):
    shutil.copytree(inlet / "deck/exe", inlet / "deck/Inner/exe")
    save(inlet / "deck", {"exe/Tree.dat": "a\nb\n+../exe : 4\n++..\\inner\\exe\n"})
    with pytest.raises(InputError, match="model.domain to one of main, Inner"):
        read_study(inlet)
    edit_config(inlet, model=read_config(inlet)["model"] | {"domain": "Inner"})
    files = decks(inlet)[1].files
    assert b"TURBINE" in files["Inner/exe/nomfich.dat"]
    assert b"TURBINE" not in files["exe/nomfich.dat"]
    assert b":" not in files["exe/Tree.dat"]


def test_a_scenario_changes_a_keyword_that_exists(inlet):
    edit_config(inlet, scenarios={"rough": {"set": {"bot_dat.dat:DEFAULTVALUE": 0.03}}})
    assert b"DEFAULTVALUE : 0.03\n" in decks(inlet)[0].files["data/BOT_DAT.dat"]
    edit_config(inlet, scenarios={"rough": {"set": {"BOT_DAT.dat:DEFAULT_VALUE": 0.03}}})
    with pytest.raises(InputError, match="Did you mean 'DEFAULTVALUE'"):
        read_study(inlet)


@pytest.mark.parametrize("name", ["mohid", "mohid_3d"])
def test_power_agrees_with_mohids_own_in_recorded_runs(tmp_path, name):
    play_back(tmp_path, name)
    line = run_stages(tmp_path).iloc[0]
    assert line.mean_power_kw == pytest.approx(line.solver_power_kw, rel=0.005)
    assert ("top layer's speed" in notes(tmp_path)) == (name == "mohid_3d")


def test_maps_agree_with_stations_in_3d_and_local_time_becomes_utc(tmp_path):
    folder = play_back(tmp_path, "mohid_3d")["the layout"]
    replace_in(folder / "data/IN_MODEL.dat", "DT", "GMTREFERENCE : 1\nDT")
    flow = flow_of(folder, tmp_path)
    assert flow.time[0] == flow.map_time[0] == pd.Timestamp("2019-12-31T23:00")
    station = flow.isel(station=2, time=-1)
    cell = flow.isel(
        cell=int(
            np.hypot(flow.cell_x - station.station_x, flow.cell_y - station.station_y).argmin(
                "cell"
            )
        )
    )
    assert (cell.map_v[-1], cell.map_level[-1]) == pytest.approx(
        (station.v.item(), station.level.item()), abs=1e-4
    )


def test_a_station_of_one_layer_is_not_passed_off_as_a_depth_average(tmp_path):
    flow = flow_of(shared("mohid/rows3_3d_river"), tmp_path)
    station = flow.sel(station="main_1750")
    assert station.v.isnull().all()
    assert station.v_layer.notnull().all("time").values.tolist() == [True, False, True, False, True]
    assert "no depth average" in flow.attrs["comment"]


def test_the_tagus_fortnight_gives_its_known_power_densities(tmp_path):
    flow = flow_of(shared("tagus/fortnight"), tmp_path).sel(
        station=["oeiras", "belem", "cais_do_sodre"]
    )
    density = (
        (0.5 * 1025 * np.hypot(flow.u, flow.v) ** 3)
        .sel(time=slice("2018-08-02", None))
        .mean("time")
    )
    assert density.values == pytest.approx([426, 378, 416], rel=0.003)
    assert flow.station_x.units == "degrees_east"


FAILURES = {
    "bad_number": "line 7, DIAMETER.*'six'",
    "blowup_dt60": "blew up.*02:30",
    "equals_sign": "TURBINE : value",
    "killed": "killed",
    "missing_turbine_file": "Turbine_1.dat' is not in",
}


def test_every_failed_run_is_refused_with_its_cause_and_every_good_one_is_read(tmp_path):
    assert {folder.name for folder in shared("mohid/failed").iterdir()} == set(FAILURES)
    for name, cause in FAILURES.items():
        with pytest.raises(RunFailed, match=cause):
            read_run(shared("mohid/failed") / name, tmp_path / "failed.nc")
    good = [path.parent for site in ("mohid", "tagus") for path in shared(site).glob("*/res")]
    good = [folder for folder in good if folder.name != "template"]
    assert len(good) == 8
    for folder in good:
        assert "from MOHID Water" in read_run(folder, tmp_path / "flow.nc")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("res/Run1/tw_5_5.srh", "<EndTimeSerie>", "", "cut short"),
        ("res/Run1/tw_5_5.srh", "0.000000000000E+000", "NaN", "blew up"),
        ("data/IN_MODEL.dat", "1 1 8 0 0", "1 1 9 0 0", "results of another"),
        ("data/TidewrightTurbines.dat", "CP ", "Cp ", "not set up in full"),
        ("exe/Error_and_Messages_1.log", "SUCCESSFUL", "", "killed"),
    ],
)
def test_a_spoilt_run_is_refused(tmp_path, file, old, new, message):
    folder = play_back(tmp_path, "mohid")["the layout"]
    replace_in(folder / file, old, new)
    with pytest.raises(RunFailed, match=message):
        read_run(folder, tmp_path / "flow.nc")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_keyword_behind_a_no_break_space_is_refused(encoding):
    text = "NAME : Foz\xa0à\nEVOLUTION\xa0\xa0: Time Serie\n".encode(encoding).decode("latin-1")
    with pytest.raises(InputError, match="line 2: a no-break space"):
        Keywords.of("Tide_1.dat", text)


def test_keywords_are_found_between_an_old_macs_line_ends():
    assert Keywords.of("Hydrodynamic_1.dat", "CORIOLIS : 0\rTIDE : 1\r").switch("TIDE")


@pytest.mark.parametrize(
    ("said", "note"),
    [
        ("WARNING; KEYWORD; Verify_Numerical_Options - Hydrodynamic - WRN21..", None),
        ("Note: The following floating-point exceptions are signalling: IEEE_DENORMAL", None),
        (" Discharge in a land cell - river - main", "left out a discharge"),
        (" Verify_Numerical_Options - Hydrodynamic - ERR42.", "brings in no tide"),
        (" Frobnicate - ModuleNew - WRN01", "does not know: 'Frobnicate - ModuleNew - WRN01'"),
    ],
)
def test_what_a_finished_run_said_is_passed_over_or_noted(tmp_path, said, note):
    folder = play_back(tmp_path, "mohid")["the layout"]
    (folder / "screen.log").write_text(f" Constructing Mohid Water\n{said}\n")
    assert [note in each for each in Mohid.read(folder).notes] == [True] * bool(note)


def test_a_harmful_warning_fails_a_run_that_finished(tmp_path):
    folder = play_back(tmp_path, "mohid")["the layout"]
    (folder / "screen.log").write_text(" has a phase above +360\n null value is assumed\n")
    with pytest.raises(RunFailed, match="MOHID put 0 for an amplitude or a phase"):
        Mohid.read(folder)


def test_a_run_whose_currents_jump_from_record_to_record_gets_a_note(tmp_path):
    folder = play_back(tmp_path, "mohid")["the layout"]
    path = folder / "res/Run1/tw_5_5.srh"
    series, (head, tag, _) = read_series(read_file(path)), path.read_text().partition("<BeginTime")
    series["velocity_V"][::2] += 0.2
    path.write_text(f"{head}{tag}Serie>\n{lines(series.values)}<EndTimeSerie>\n")
    assert "close to unstable" in " ".join(Mohid.read(folder).notes)


def test_a_stop_is_told_by_the_logs_cause(tmp_path):
    folder = play_back(tmp_path, "mohid")["the layout"]
    (folder / "screen.log").write_text("STOP Program stop anormaly. See Log file.\n")
    (folder / "exe/Error_and_Messages_1.log").write_text("FATAL      KEYWORD    Verify - ERR31.\n")
    with pytest.raises(RunFailed, match="MOHID stopped with: Verify - ERR31"):
        Mohid.read(folder)


@pytest.mark.parametrize("key", ["ROOT", "RAIZ"])
def test_series_are_found_where_mohid_falls_back_to(tmp_path, key):
    folder = play_back(tmp_path, "mohid")["the layout"]
    replace_in(folder / "exe/nomfich.dat", "ROOT : ../res/\nROOT_SRT", key)
    assert "Flux_1_2" in Mohid.read(folder).discharge


def test_the_excess_thrust_of_a_sheared_run_is_measured(tmp_path):
    folders = play_back(tmp_path, "mohid_3d")
    assert re.search(r"was about 1[123][05] % ", " ".join(Mohid.read(folders["the layout"]).notes))
