"""Every kind of deck that the adapters write, run by the real solvers on the small inlet."""

import shutil

import h5py
import numpy as np
import pytest
from inlet import DX, DY, Inlet, block, keywords, lines, save
from support import (
    campaign_of,
    edit_config,
    notes,
    read_config,
    real_command,
    replace_in,
    result,
    run_stages,
)

from tidewright.flow.flow_nc import open_flow

pytestmark = pytest.mark.solver
COMPARED = ["mean_power_kw", "flood_change_throat", "ebb_change_throat"]


def study(folder, solver, **options):
    return Inlet(**options).study(folder, solver, command=real_command(solver))


def responses(folder):
    line = run_stages(folder).iloc[0]
    assert line.status == "done", line.cause
    return line


def farm_flow(folder):
    return open_flow(folder / "runs" / result(folder).run[0] / "flow.nc")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    found = {}

    def of(solver):
        if solver not in found:
            found[solver] = responses(study(tmp_path_factory.mktemp(solver), solver))
        return found[solver]

    return of


def assert_alike(line, other, rel):
    assert line[COMPARED].tolist() == pytest.approx(other[COMPARED].tolist(), rel=rel)


@pytest.mark.parametrize("solver", ["delft3d", "mohid"])
def test_a_turned_site_gives_the_same_responses_and_turned_currents(tmp_path, plain, solver):
    assert_alike(responses(study(tmp_path, solver, angle=30)), plain(solver), 0.002)
    flow = farm_flow(tmp_path).sel(station="tw_5_6" if solver == "delft3d" else "tw_5_5")
    peak = flow.isel(time=int(flow.v.argmax("time")))
    assert np.degrees(np.arctan2(peak.u, peak.v)) == pytest.approx(-30, abs=0.5)


@pytest.mark.parametrize("solver", ["delft3d", "mohid"])
def test_a_site_in_degrees_gives_the_responses_of_one_in_metres(tmp_path, plain, solver):
    # Delft3D's spherical grids always have the Coriolis force, which the plain deck lacks.
    line = responses(study(tmp_path, solver, geographic=True))
    assert line.mean_power_kw == pytest.approx(plain(solver).mean_power_kw, rel=0.02)
    assert line.flood_change_throat == pytest.approx(plain(solver).flood_change_throat, abs=0.05)


@pytest.mark.parametrize("solver", ["delft3d", "mohid"])
def test_the_discharge_across_any_polyline_is_that_across_a_straight_one(tmp_path, solver):
    inlet = Inlet()
    lines = {
        "straight": [(850, 500), (1250, 500)],
        "steps": [(850, 420), (1250, 730)],
        "hooked_and_reversed": [
            (1250, 610),
            (1110, 590),
            (1090, 410),
            (990, 410),
            (980, 700),
            (850, 700),
        ],
    }
    sections = {name: {"line": inlet.points(*line)} for name, line in lines.items()}
    edit_config(study(tmp_path, solver), sections=sections)
    responses(tmp_path)
    baseline = result(tmp_path, "baseline")
    assert set(baseline.flood_towards) <= {"north", "north-west"}
    # They differ by the tide that is stored between them: 3 cells of 100 m by a range of 2 m.
    assert np.ptp(baseline.flood_m3) < 4 * 100 * 100 * 2.3
    assert np.ptp(baseline.flood_m3) > 0


@pytest.mark.parametrize("solver", ["delft3d", "mohid"])
def test_a_low_rotor_in_3d_feels_less_than_the_depth_average(tmp_path, solver):
    line = responses(study(tmp_path, solver, layers=5))
    flow = farm_flow(tmp_path)
    assert flow.sizes["layer"] == 5
    ours = flow.sel(station=[name for name in flow.station.values if name.startswith("tw_")])
    assert float(abs(ours.v_layer[:, 0]).mean()) > float(abs(ours.v_layer[:, -1]).mean())
    assert ours.layer_thickness.sum("layer").values == pytest.approx(ours.water_depth.values)
    # The depth average times the cross-section is the discharge that the solver reports.
    gauge = ours.isel(station=int(ours.station_y.argmin("station")))
    assert float(abs(gauge.v * gauge.water_depth).mean()) * 300 == pytest.approx(
        float(abs(flow.discharge.sel(section="throat")).mean()), rel=0.25
    )
    if solver == "mohid":
        # MOHID weights the layers by the disc's area too, at every step.
        assert line.mean_power_kw == pytest.approx(line.solver_power_kw, rel=0.01)
        assert "top layer's speed" in notes(tmp_path)
    else:
        plates = next(tmp_path.glob("runs/*/attempt-1/deck/tidewright.ppl")).read_text()
        assert {tuple(row.split()[5:7]) for row in plates.splitlines()} == {("2", "5")}


def test_nefis_output_gives_the_responses_of_netcdf(tmp_path, plain):
    replace_in(study(tmp_path, "delft3d") / "deck/inlet.mdf", "FlNcdf = #map his#\n", "")
    assert_alike(responses(tmp_path), plain("delft3d"), 1e-9)
    assert list(tmp_path.glob("runs/*/attempt-1/deck/trih-inlet.dat"))


def test_two_mpi_ranks_give_the_responses_of_one(tmp_path, plain):
    if not shutil.which("mpiexec"):
        pytest.skip("mpiexec is not installed")
    Inlet().study(tmp_path, "delft3d", command=f"mpiexec -np {{tasks}} {real_command('delft3d')}")
    edit_config(tmp_path, cluster={"tasks": 2})
    assert_alike(responses(tmp_path), plain("delft3d"), 1e-3)
    assert list(tmp_path.glob("runs/*/attempt-1/deck/tri-diag.inlet-002"))


def test_a_delft3d_deck_as_kept_on_windows_runs(tmp_path, plain):
    deck = study(tmp_path, "delft3d") / "deck"
    (deck / "Dados de maré").mkdir()
    (deck / "inlet.bch").rename(deck / "Dados de maré/Inlet.BCH")
    mdf = (deck / "inlet.mdf").read_text().replace("#inlet.bch#", "#dados de maré\\inlet.bch#")
    (deck / "inlet.mdf").write_text(mdf + "Filppl=##\n", "cp1252")
    for path in deck.glob("inlet.*"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_alike(responses(tmp_path), plain("delft3d"), 1e-9)


def test_a_long_time_step_is_refused_and_can_be_accepted_with_no_new_run(tmp_path):
    replace_in(study(tmp_path, "delft3d") / "deck/inlet.mdf", "Dt     = 0.25", "Dt     = 5.0")
    with pytest.raises(Exception, match="time step is too long"):
        run_stages(tmp_path)
    edit_config(tmp_path, model=read_config(tmp_path)["model"] | {"accept_time_step": True})
    assert campaign_of(tmp_path).keys("due") == []
    responses(tmp_path)
    assert "cells in one time step" in notes(tmp_path)
    assert not list(tmp_path.glob("runs/*/attempt-2"))


@pytest.mark.parametrize("option", ["MAX", "MEAN", "MIN", ""])
def test_node_depths_are_taken_as_delft3d_takes_them(tmp_path, option):
    deck = study(tmp_path, "delft3d") / "deck"
    (deck / "inlet.dep").write_text(lines(np.random.default_rng(1).uniform(9, 12, (14, 9))))
    replace_in(deck / "inlet.mdf", "Dpsopt = #DP#\n", f"Dpsopt = #{option}#\n" * bool(option))
    responses(tmp_path)
    grid = campaign_of(tmp_path).study.solver.adapter.grid
    assert farm_flow(tmp_path).bed_depth.values == pytest.approx(grid.depth.ravel(), rel=1e-6)


def test_mohid_reports_the_power_that_tidewright_works_out(plain):
    assert plain("mohid").solver_power_kw == pytest.approx(plain("mohid").mean_power_kw, rel=0.005)


def test_mohid_energy_is_right_with_the_other_time_scheme(tmp_path):
    replace_in(
        study(tmp_path, "mohid") / "deck/data/IN_DAD3D.dat", "TIDE", "DISCRETIZATION : 1\nTIDE"
    )
    line = responses(tmp_path)
    assert line.solver_power_kw == pytest.approx(line.mean_power_kw, rel=0.01)


def test_a_curvilinear_mohid_grid_gives_the_responses_of_a_plain_one(tmp_path, plain):
    Inlet(angle=30).mohid(study(tmp_path, "mohid", angle=30) / "deck", corners=True)
    assert_alike(responses(tmp_path), plain("mohid"), 0.002)


def test_a_mohid_studio_project_from_windows_runs(tmp_path, plain):
    deck = study(tmp_path, "mohid") / "deck"
    (deck / "Ria").mkdir()
    (deck / "data").rename(deck / "Ria/data")
    nomfich = (deck / "exe/nomfich.dat").read_text().replace("../res/Run1/", "../res/Run1")
    nomfich = nomfich.replace("../General Data", "../../general data").replace(
        "IN_TURB.dat", "in_turb.DAT"
    )
    nomfich = nomfich.replace("../res", "D:/Projectos/Ria/res").replace(
        "../data/DO", "D:/Projectos/Ria/data/DO"
    )
    shutil.rmtree(deck / "exe")
    (deck / "Ria/data/Nomfich_1.dat").write_text(nomfich)
    replace_in(deck / "Ria/data/IN_TIDES.dat", "../General", "../../General")
    for path in deck.glob("Ria/data/*"):
        text = "! Maré " + "x" * 300 + "\n" + path.read_text().replace("/", "\\")
        path.write_text(text, "utf-8-sig" if "MODEL" in path.name else "latin-1", newline="\r\n")
    assert_alike(responses(tmp_path), plain("mohid"), 1e-9)


def test_mixed_sigma_and_cartesian_layers_give_mohids_own_power(tmp_path):
    deck = study(tmp_path, "mohid", layers=5) / "deck"
    geometry = keywords(MINIMUMDEPTH=0.1)
    geometry += block(
        "domain",
        ID=1,
        TYPE="CARTESIAN",
        LAYERS=4,
        LAYERTHICKNESS="4 3 2 2",
        DOMAINDEPTH=3,
        MININITIALLAYERTHICKNESS=0.2,
    )
    geometry += block(
        "domain", ID=2, TYPE="SIGMA", LAYERS=2, LAYERTHICKNESS="0.5 0.5", DOMAINDEPTH=-99
    )
    save(deck, {"data/DOMAIN.dat": geometry})
    line = responses(tmp_path)
    assert float(farm_flow(tmp_path).layer_thickness[:, -1].max()) == 0
    assert line.mean_power_kw == pytest.approx(line.solver_power_kw, rel=0.01)


def test_turbines_go_in_the_nested_domain_that_is_named(tmp_path):
    deck = study(tmp_path, "mohid") / "deck"
    shutil.copytree(deck / "data", deck / "Throat/data")
    x, y = Inlet().world(800, 400)
    grid = keywords(ILB_IUB="1 12", JLB_JUB="1 10", COORD_TIP=5, ORIGIN=f"{x} {y}", GRID_ANGLE=0)
    grid += keywords(
        LATITUDE=37, LONGITUDE=-8, CONSTANT_SPACING_X=1, CONSTANT_SPACING_Y=1, DX=50, DY=50
    )
    depth = np.tile([-99, -99, *[10] * 6, -99, -99], 12)
    nomfich = (deck / "exe/nomfich.dat").read_text().replace("../data", "../Throat/data")
    nomfich = nomfich.replace("../res", "../Throat/res").replace("General Data/Bath", "Throat/Bath")
    hydro = keywords(CORIOLIS=0, SUBMODEL=1, RADIATION=2, LOCAL_SOLUTION=2, MISSING_NULL=1)
    save(
        deck,
        {
            "Throat/Bathymetry.dat": f"{grid}<BeginGridData2D>\n{lines(depth)}<EndGridData2D>\n",
            "Throat/exe/Nomfich.dat": nomfich,
            "Throat/data/IN_DAD3D.dat": hydro
            + keywords(INITIAL_ELEVATION=1, INITIAL_ELEVATION_VALUE=0),
            "exe/Tree.dat": "Two\ndomains\n+C:\\Work\\exe\n++C:\\Work\\Throat\\exe\n",
        },
    )
    edit_config(tmp_path, model=read_config(tmp_path)["model"] | {"domain": "throat"})
    line = responses(tmp_path)
    assert line.mean_power_kw == pytest.approx(line.solver_power_kw, rel=0.01)
    assert line.flood_change_throat < -0.1
    totals = tmp_path.glob("runs/*/attempt-1/deck/**/TotalTurbine.srh")
    assert [path.parents[2].name for path in totals] == ["Throat"]


def test_bed_responses_come_from_mohids_sand_module(tmp_path):
    inlet = Inlet()
    whole = inlet.points((-100, -100), (2200, -100), (2200, 5100), (-100, 5100))
    array = inlet.points((900, 400), (1200, 400), (1200, 1000), (900, 1000))
    edit_config(study(tmp_path, "mohid", sand=True), areas={"whole": whole, "channel": array})
    line = responses(tmp_path)
    flow = farm_flow(tmp_path)
    assert float(flow.morphological_time) == 8 * 3600 * 20
    # The channel scours, and the array slows that.
    assert line.volume_change_channel > 0
    assert line.depth_change_channel == pytest.approx(
        100 * line.volume_change_channel / (300 * 600)
    )
    volumes = {}
    for path in tmp_path.glob("runs/*/attempt-1/deck/res/SAND_OUT.hdf5"):
        with h5py.File(path) as file:
            rise = list(file["Results/DZ_Residual"].values())[-1][1:-1, :-1]
        volumes[path.parents[3].name] = np.sum((rise * np.outer(DX, DY))[np.isfinite(inlet.depth)])
    farm = volumes.pop(line.run)
    years = 8 * 20 / (365.25 * 24)
    assert line.volume_change_whole == pytest.approx(
        (farm - sum(volumes.values())) / years, rel=0.02
    )


def test_a_mohid_blow_up_is_a_failure(tmp_path):
    folder = study(tmp_path, "mohid")
    drag = {"support_drag_coefficient": 1e4, "support_area": 30}
    edit_config(folder, turbine=read_config(folder)["turbine"] | drag)
    line = run_stages(folder).iloc[0]
    assert line.status == "failed"
    assert "blew up" in line.cause
