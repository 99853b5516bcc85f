"""Decks as users keep them. The right values are from MOHID itself, run without Tidewright."""

import pickle

import h5py
import numpy as np
import pytest
from inlet import Inlet, block, keywords, save
from mohid_bay import (
    BED,
    GEOMETRY,
    GRID,
    HYDRO,
    MODEL,
    NOMFICH,
    RIVERS,
    STATIONS,
    TIDE,
    TURBULENCE,
    WATER,
    Bay,
    bay_depth,
    cartesian,
    decks,
    gauge,
    grid_file,
    series,
    sigma,
    station,
)
from support import replace_in

from tidewright.inputs.errors import InputError
from tidewright.solvers.mohid import Mohid
from tidewright.solvers.mohid.checks.entries import KEYWORDS
from tidewright.study.study import read_study

SALT = block("property", NAME="salinity", UNITS="psu", DEFAULTVALUE=35, OLD=1)


def adapter(bay, folder, config=None, **model):
    return read_study(bay.study(folder, config, **model)).solver.adapter


def baseline(bay, folder, **model):
    return decks(bay.study(folder, **model))[0].files


def nested(**entries):
    bay = Bay()
    bay["Inner/exe/nomfich.dat"] = (
        bay[NOMFICH].replace("../res", "../Inner/res").replace(HYDRO, "Inner/Hydrodynamic.dat")
    )
    bay["Inner/Hydrodynamic.dat"] = keywords(
        **{"SUBMODEL": 1, "RADIATION": 2, "LOCAL_SOLUTION": 2} | entries
    )
    bay["exe/Tree.dat"] = "Two\ndomains\n+../exe\n++../Inner/exe\n"
    return bay


def hot(folder, saved=(2020, 1, 1, 0, 0, 0)):
    (folder / "deck/res").mkdir(parents=True)
    with h5py.File(folder / "deck/res/Hydrodynamic_0.fin", "w") as file:
        file["Time/Time"] = np.array(saved, float)
    return Bay().add(HYDRO, CONTINUOUS=1).add(NOMFICH, IN_CNDI="../res/Hydrodynamic_0.fin")


@pytest.mark.parametrize(
    "name", ["exe/nomfich_neap.dat", "exe/Nomfich_2.dat", "data/Nomfich_2.dat", "exe/neap.txt"]
)
def test_the_nomfich_that_is_named_is_the_one_that_runs(tmp_path, name):
    bay = Bay().add("data/Neap.dat", gauge(M2="0.75 90"))
    bay[name] = bay[NOMFICH].replace(TIDE, "data/Neap.dat")
    assert b"Neap.dat" in baseline(bay, tmp_path, deck=name)[NOMFICH]
    assert Mohid.find_deck(tmp_path / "deck" / name)["deck"] == name
    ran_another = "_2" not in name
    assert bool(adapter(bay, tmp_path, deck=name).corrections) == ran_another


def test_naming_the_usual_nomfich_changes_nothing(tmp_path):
    assert baseline(Bay(), tmp_path, deck=NOMFICH) == baseline(Bay(), tmp_path)
    assert not adapter(Bay(), tmp_path, deck=NOMFICH).corrections


@pytest.mark.parametrize("gap", ["", "! the estuary", "end"])
def test_the_tree_ends_at_the_first_line_without_a_plus(tmp_path, gap):
    bay = nested().edit("exe/Tree.dat", "++", f"{gap}\n++")
    assert "does not run '++../Inner/exe'" in " ".join(adapter(bay, tmp_path).notes)
    assert Mohid.find_deck(tmp_path / "deck") == {"template": tmp_path / "deck"}
    assert b"Inner" not in baseline(bay, tmp_path)["exe/Tree.dat"]


@pytest.mark.parametrize("two_way", [0, 1])
def test_turbines_in_a_one_way_nest_are_warned_of(tmp_path, two_way):
    found = adapter(nested(TWO_WAY=two_way), tmp_path, domain="Inner")
    assert ("nested one way in 'main'" in " ".join(found.notes)) == (not two_way)
    assert found.ramps == [(10800, f"SLOWSTART in {HYDRO}")]
    assert "one way" not in " ".join(adapter(nested(), tmp_path, domain="main").notes)


@pytest.mark.parametrize(
    ("bay", "level"),
    [
        (nested().edit(TIDE, "REF_LEVEL : 0", "REF_LEVEL : 0.2"), 0.2),
        (nested(WATER_LEVEL_INCREASE=2.08), 2.08),
        (nested(TIDE=1, LOCAL_SOLUTION=6).edit(TIDE, "REF_LEVEL : 0", "REF_LEVEL : 1"), 2),
        (nested(TIDE=1, LOCAL_SOLUTION=4).edit(TIDE, "REF_LEVEL : 0", "REF_LEVEL : 1"), 1),
        (nested().add(TIDE, PREDICTION=2).edit(TIDE, "<end", "Z0 : 1.5 0\n<end"), 1.5),
        (nested().add(HYDRO, RADIATION=2, LOCAL_SOLUTION=1), None),
    ],
)
def test_the_mean_level_is_the_sum_of_what_drives_the_turbines_domain(tmp_path, bay, level):
    assert adapter(bay, tmp_path, domain="Inner").mean_level == level


def test_a_nested_domain_is_not_run_without_its_parent(tmp_path):
    bay = nested()
    bay["Inner/exe/nomfich.dat"] = bay["Inner/exe/nomfich.dat"].replace("../", "../../")
    with pytest.raises(InputError, match="SUBMODEL: this domain takes its boundary from a parent"):
        adapter(bay, tmp_path, deck="Inner/exe/nomfich.dat")


def test_a_hot_start_takes_the_files_that_mohid_opens(tmp_path):
    bay = hot(tmp_path).add(NOMFICH, EUL_INI="..\\res\\water_0.fin").add("res/Water_0.fin5", "\0")
    assert "res/Water_0.fin5" not in baseline(bay, tmp_path)
    files = baseline(bay.add(WATER, SALT), tmp_path)
    assert {"res/Water_0.fin5", "res/Hydrodynamic_0.fin"} <= set(files)
    assert b"EUL_INI : ../res/Water_0.fin\n" in files[NOMFICH]
    found = adapter(bay, tmp_path)
    assert (found.ramps, found.starts_from_rest) == ([], False)
    (tmp_path / "deck/res/Water_0.fin5").unlink()
    with pytest.raises(InputError, match=r"OLD: .*water_0.fin5' \(EUL_INI\), which is not in"):
        read_study(tmp_path)


def test_a_run_does_not_save_its_state_over_a_large_one_that_it_starts_from(tmp_path):
    bay = Bay().add("res/OUT_FIN.hdf", "\0" * 1_000_001).add(HYDRO, CONTINUOUS=1)
    nomfich = baseline(bay.add(NOMFICH, IN_CNDI="../res/OUT_FIN.hdf"), tmp_path)[NOMFICH]
    assert b"IN_CNDI : ../res/OUT_FIN.hdf\n" in nomfich
    assert b"OUT_FIN : ../res/OUT_FIN.hdf.new\n" in nomfich


def test_layers_that_mohid_removes_get_no_stations(tmp_path):
    bay = Bay() | {GEOMETRY: cartesian([50, 20, 3, 3, 3])}
    assert b"_k7" in baseline(bay, tmp_path)["data/TidewrightStations.dat"]
    bay.add(GEOMETRY, REMOVE_LAND_BOTTOM_LAYERS=1)
    stations = baseline(bay, tmp_path)["data/TidewrightStations.dat"]
    assert (b"_k5" in stations, b"_k6" in stations) == (True, False)


def test_profiles_stay_where_the_deck_has_no_stations(tmp_path):
    profile = block("_profile", NAME="p", LOCALIZATION_I=5, LOCALIZATION_J=6)
    bay = Bay().add(HYDRO, TIME_SERIE=0, OUTPUT_PROFILE=1)
    bay.add(STATIONS, profile, PROFILE_OUTPUT_TIME="0 21600")
    stations = baseline(bay, tmp_path)["data/TidewrightStations.dat"].decode()
    assert profile in stations
    assert ("0 21600" in stations, "sea" in stations) == (True, False)


def test_a_hot_start_must_be_from_the_start_of_the_run(tmp_path):
    with pytest.raises(InputError, match="START: .* saved at 2019-12-31T00:00:00"):
        adapter(hot(tmp_path, (2019, 12, 31, 0, 0, 0)), tmp_path)


@pytest.mark.parametrize("name", ["res/level", "res/level.001", "data/level.bak", "data/a b.log"])
@pytest.mark.parametrize("padding", [0, 8000])
def test_what_the_deck_names_is_copied_whatever_it_is_called(tmp_path, name, padding):
    bay = Bay().add(name, series([[0, 0], [30, 0]]))
    path = f"../{name}".replace("/", "\\").upper()
    bay[TIDE] = gauge(EVOLUTION="Time Serie", TIME_SERIE_FILE=path, LEVEL_COLUMN=2)
    files = baseline(bay.add(TIDE, "! a gauge file may be very long\n" * padding), tmp_path)
    assert name in files
    assert f"TIME_SERIE_FILE : ../{name}\n".encode() in files[TIDE]


@pytest.mark.parametrize(
    ("file", "old", "new", "mended"),
    [
        (GRID, "15\n15\n", "15\n\n! the sea\n15\n", "15\n15\n"),
        (MODEL, "DT", "Step:\nDT", "! Step:\nDT"),
        (TIDE, "NAME : g", "NAME :", "! NAME :"),
        (NOMFICH, "IN_TURB : ../", "IN_TURB C:\\Bay\\", "IN_TURB : ../"),
        (HYDRO, "TIDE : 1", "TIDE : true", "TIDE : true"),
        (MODEL, "2020 1 1 0 0 0", "2020, 1, 1, 0, 0, 0", "2020, 1, 1, 0, 0, 0"),
        (MODEL, "DT", "BY = somebody\nDT", "BY = somebody\nDT"),
        (TIDE, "M2", "HARMONICS\nM2", "HARMONICS\nM2"),
        (GRID, "1200\n", "1200 m (the bridge)\n", "1200 m (the bridge)\n"),
        (GRID, "<EndGrid", "\n<EndGrid", "\n<EndGrid"),
    ],
)
def test_slips_with_a_plain_meaning_are_accepted_and_mended(tmp_path, file, old, new, mended):
    right = baseline(Bay(), tmp_path)[file].decode()
    found = baseline(Bay().edit(file, old, new), tmp_path)[file].decode()
    assert found == right.replace(old, mended, 1)


@pytest.mark.parametrize("word", ["1.", "1D"])
def test_an_integer_that_only_intel_reads_is_refused_for_a_build_by_gfortran(tmp_path, word):
    bay = Bay().edit(GEOMETRY, "LAYERS : 1", f"LAYERS : {word}")
    assert "if your MOHID was built with gfortran" in adapter(bay, tmp_path).notes[0]
    (program := tmp_path / "a program").write_bytes(b"\0_gfortran_st_read\0")
    program.chmod(0o755)
    with pytest.raises(InputError, match=f"line 4, LAYERS : {word}: write just the digits"):
        adapter(bay, tmp_path, command=f"nice '{program}'")


def test_older_and_looser_forms_of_depths_give_the_same_grid(tmp_path):
    right = adapter(Bay(), tmp_path).grid.depth
    old = Bay().edit(GRID, "BeginGridData2D", "BeginBathymetry")
    old.edit(GRID, "<EndGridData2D", "3\n<EndBathymetry")
    found = adapter(old, tmp_path)
    assert np.array_equal(found.grid.depth, right, equal_nan=True)
    assert "has 1 more depths" in " ".join(found.notes)


FIELD = {"DEFAULTVALUE": 0.0025, "INITIALIZATION_METHOD": "ASCII_FILE", "FILENAME": "../z0.dat"}
PIT = bay_depth()
PIT[5, 4] = 20


@pytest.mark.parametrize(
    ("bay", "message"),
    [
        (Bay().edit(TIDE, "REF_LEVEL :", "REF_LEVEL"), "line 7: write `REF_LEVEL : value`"),
        (Bay().edit(TIDE, "<end", "S2 0.5 90\n<end"), "line 10: write `S2 : value`"),
        (Bay().edit(TIDE, "<end", "S2 : 0.5 540\n<end"), "S2: .* phase beyond 360 .* Write 180"),
        (Bay().edit(TIDE, "1.5 90", "150 90"), "M2: MOHID puts 0 for an amplitude"),
        (Bay().edit(TIDE, "<end", "Z0 : 0.5 0\n<end"), "Z0: .* without `PREDICTION : 2`"),
        (Bay().edit(TIDE, "M2", "m2"), "no constituent that MOHID knows"),
        (Bay().edit(TIDE, "M2", "EVOLUTION : harmonics\nM2"), "Write one of Harmonics"),
        (Bay().add(TIDE, "<begingauge>\n"), "line 1: close this block with <endgauge>"),
        (Bay().add(HYDRO, EVOLUTION="Read_File"), "a flow that is not solved for"),
        (Bay().add(HYDRO, CONTINUOUS=1), "CONTINUOUS: .* without the entry IN_CNDI"),
        (
            Bay().add(HYDRO, CONTINUOUS=1).add(NOMFICH, IN_CNDI="../res/Hydrodynamic_0.fin"),
            "Hydrodynamic_0.fin' .* not in the template",
        ),
        (Bay().add(HYDRO, BAROCLINIC=1), "without several layers"),
        (Bay().add(HYDRO, WIND=1), "without the property 'wind stress' in .*AirWater"),
        (Bay().add(HYDRO, WAVE_STRESS=1), "without `WAVES : 1` in .*Model"),
        (Bay().add(HYDRO, RESIDUAL=2), "RESIDUAL: write 0 or 1"),
        (Bay().add(HYDRO, OUTPUT_TIME="100000 600"), "ends after 93600 s, before this output"),
        (Bay().add(HYDRO, TIDE=0), "SLOWSTART: .* without `TIDE : 1`"),
        (Bay().add(MODEL, VARIABLEDT=1), "without the keyword MAXDT"),
        (Bay().add(TURBULENCE, MODTURB="turbulence_equation"), "the entry TURB_GOTM"),
        (Bay().edit(TURBULENCE, "VISCOSITY_V", "! "), "VISCOSITY_V: MOHID needs a number"),
        (Bay().add(BED, block("_rugosity", **FIELD)), "'../z0.dat' is not in the template"),
        (Bay().add(STATIONS, station("sea", 300, 1500)), "a different NAME for each station"),
        (Bay().add_river(J_CELL=14), f"{RIVERS}, line 2: this discharge is not in water"),
        (Bay().add_river(VERTICAL_DISCHARGE=4), "K_CELL: MOHID needs a number"),
        (
            Bay().add_river(DATA_BASE_FILE="../Q.dat").add("Q.dat", series([[0, 9], [20, 9]])),
            "Q.dat: it covers",
        ),
        (Bay().edit(GEOMETRY, "THICKNESS : 1.0", "THICKNESS : 0.9"), "add up to 0.9"),
        (Bay().add(GEOMETRY, sigma(1)), "ID: number the blocks 1, 2"),
        (Bay() | {GEOMETRY: cartesian([3, 3])}, "end at 12 m. Make them reach 15 m"),
        (Bay() | {GEOMETRY: cartesian([4, 8.9])}, "a bottom layer that is too thin"),
        (Bay() | {GEOMETRY: cartesian([9, 9]), GRID: grid_file(PIT)}, "I = 5, J = 6 is a pit"),
    ],
)
def test_what_mohid_stops_on_or_misreads_is_refused(tmp_path, bay, message):
    with pytest.raises(InputError, match=message):
        adapter(bay, tmp_path)


def test_sections_that_need_more_columns_than_mohid_has_are_refused(tmp_path):
    bay, edges = Bay(), range(0, 17_001, 100)
    bay[GRID] = grid_file(np.full((170, 170), 15.0), edges, edges)
    one = {"s": {"line": [[410, 230], [16410, 16230]]}}
    two = {"s": {"line": [[410, 230], [8910, 8730]]}, "t": {"line": [[3410, 230], [11910, 8730]]}}
    assert adapter(bay, tmp_path, {"sections": one}).gauges
    with pytest.raises(InputError, match=r"need 1,0\d\d fluxes between boxes"):
        adapter(bay, tmp_path, {"sections": two})


def test_a_filter_that_would_blow_up_is_warned_of(tmp_path):
    assert "likely to blow up" in adapter(Bay().add(HYDRO, BIHARMONIC=1), tmp_path).notes[0]
    assert not adapter(Bay().add(HYDRO, BIHARMONIC=1, BIHARMONIC_COEF=1e5), tmp_path).notes


@pytest.mark.parametrize(("seconds", "is_told"), [(3600, True), (1e9, False)])
def test_a_relaxation_that_reaches_the_turbines_is_warned_of(tmp_path, seconds, is_told):
    notes = " ".join(adapter(Bay().add_relaxation(seconds), tmp_path).notes)
    assert ("of the whole domain is relaxed" in notes) == is_told


def test_a_cyclic_boundary_is_warned_of(tmp_path):
    assert "endless row" in adapter(Bay().add(HYDRO, CYCLIC_BOUNDARY=1), tmp_path).notes[0]


@pytest.mark.parametrize(
    ("corners", "meridian", "is_told"), [(True, -8, False), (True, 50, True), (False, 50, False)]
)
def test_a_projection_that_stretches_the_cells_is_warned_of(tmp_path, corners, meridian, is_told):
    """Along a meridian at 37 N, the stretch is hypot(1, radians(58) sin(37)), or 1.17."""
    inlet = Inlet(geographic=True)
    grid = inlet.mohid(inlet.study(tmp_path, "mohid") / "deck", corners) / "General Data"
    replace_in(grid / "Bathymetry.dat", "LONGITUDE : -8", f"LONGITUDE : {meridian}")
    assert ("cell sizes are then wrong by 17 %" in " ".join(read_study(tmp_path).notes)) == is_told


def test_keywords_that_mohid_skips_are_named(tmp_path):
    bay = Bay().edit(TIDE, "<end", "Mu2 : 0.3 90\n<end").add(GEOMETRY, FACESOPTION=3)
    bay[HYDRO] += keywords(CORIOLIS=1)
    bay.add(STATIONS, DT_OUTPUT=60)
    told = " ".join(adapter(bay, tmp_path).notes)
    assert "Tide.dat, line 10, Mu2 (did you mean MU2?)" in told
    assert "line 1, FACESOPTION (did you mean FACES_OPTION?)" in told
    assert "Stations.dat, line 1, DT_OUTPUT" in told
    assert "a repeated keyword, and skips: " in told
    assert adapter(Bay(), tmp_path).notes == []


def test_the_table_has_one_line_for_each_keyword_and_knows_what_each_needs():
    names = [(line.file, line.keyword) for line in KEYWORDS.lines]
    assert len(names) == len(set(names))
    for line in KEYWORDS.lines:
        for need in filter(None, line.more["needs"].replace(" or ", "; ").split("; ")):
            file, _, need = need.rpartition("/")
            if need[0].isupper():
                assert KEYWORDS.find(need.split()[0], file or line.file), line


FLATHER = {"RADIATION": 2, "LOCAL_SOLUTION": 3, "DATA_ASSIMILATION": 1}


@pytest.mark.parametrize(
    ("entries", "seconds", "key"),
    [
        ({}, 10800, "SLOWSTART"),
        ({"FLATHER_COLD_PERIOD": 20000}, 10800, "SLOWSTART"),
        (FLATHER | {"FLATHER_COLD_PERIOD": 20000}, 20000, "FLATHER_COLD_PERIOD"),
        ({"BAROCLINIC": 1, "RAMP": 1, "INERTIAL_PERIODS": 0.25}, 21600, "RAMP"),
        ({"BAROCLINIC": 1, "RAMP": 1, "RAMP_PERIOD": 30000}, 30000, "RAMP"),
        ({"WIND": 2, "WIND_SMOOTH_PERIOD": 25000}, 25000, "WIND_SMOOTH_PERIOD"),
        ({"WIND": 1, "WIND_SMOOTH_PERIOD": 25000}, 10800, "SLOWSTART"),
    ],
)
def test_the_longest_ramp_that_is_in_force_is_told(tmp_path, entries, seconds, key):
    bay = Bay().add(HYDRO, **entries).add(NOMFICH, ASSIMILA_DAT="../data/Air.dat")
    bay.add("data/AirWater.dat", block("property", NAME="wind stress", DEFAULTVALUE="0 0"))
    bay[WATER] += SALT.replace("OLD : 1\n", "") + block(
        "property", NAME="temperature", UNITS="C", DEFAULTVALUE=9
    )
    bay[GEOMETRY] = sigma(2)
    found = adapter(bay, tmp_path)
    assert max(found.ramps) == (seconds, f"{key} in {HYDRO}")
    # With LOCAL_SOLUTION 3, the gauges drive nothing.
    assert (found.starts_from_rest, found.mean_level) == (
        True,
        None if "RADIATION" in entries else 0,
    )


def test_part_of_a_deck_that_lasts_years_can_be_run(tmp_path):
    bay = Bay().add(MODEL, END="2030 1 1 0 0 0").add(HYDRO, OUTPUT_TIME="864000 3600")
    bay[TIDE] = gauge(EVOLUTION="Time Serie", TIME_SERIE_FILE="../L.dat", LEVEL_COLUMN=2)
    save(tmp_path / "deck", {"L.dat": series([[0, 0], [31, 0]])})
    files = baseline(bay, tmp_path, run_hours=30.01)
    assert files[MODEL].startswith(b"END : 2020 1 2 6 1 0\n")
    assert b"OUTPUT_TIME : 0 3600\n" in files[HYDRO]
    found = pickle.loads(pickle.dumps(adapter(bay, tmp_path, run_hours=30.01)))
    assert found.duration == 30 * 3600 + 60
    assert adapter(bay, tmp_path, solver="standin", run_hours=30).duration == 30 * 3600
