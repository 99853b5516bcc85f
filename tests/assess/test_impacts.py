"""The responses of areas against closed forms, and against sums over the solvers' own files."""

import math
import re

import h5py
import netCDF4
import numpy as np
import pytest
import shapely
from dflowfm_decks import quadrilaterals, write_net
from inlet import Inlet
from support import (
    campaign_of,
    edit_config,
    notes,
    real_command,
    replace_in,
    run_stages,
)

from tidewright.assess.impacts import areas
from tidewright.assess.impacts.settings import Impacts
from tidewright.assess.impacts.tide import flushing_hours, tide_in_cells
from tidewright.assess.window import Span, Window
from tidewright.flow.flow_nc import Flow, MapFrame, Maps, open_flow, times_after, write_flow
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.study.study import read_study

PERIOD = 44714.16
AREAS = {"channel": (900, 400, 1200, 1000), "basin": (0, 1000, 2100, 5000)}


class Flats(Inlet):
    """The inlet with flats that dry along both sides of its basin."""

    @property
    def depth(self):
        depth = super().depth
        depth[0, 8:], depth[6, 8:] = [0.9, 0.7, 0.5, 0.3], [1.05, 1.1, 1.15, 1.2]
        return depth

    def dflowfm(self, folder):
        super().dflowfm(folder)
        nodes, cells = quadrilaterals(*self.nodes(), wet := np.isfinite(self.depth))
        write_net(folder / "inlet_net.nc", nodes, cells, face_z=-self.depth[wet])
        mdu = folder / "inlet.mdu"
        mdu.write_text(re.sub(r"(DtUser *= *)300", r"\g<1>30", mdu.read_text()))


def with_impacts(folder, solver, **model):
    inlet = Flats()
    inlet.study(folder, solver, **model)
    boxes = {k: shapely.box(*box).exterior.coords for k, box in AREAS.items()}
    polygons = {name: inlet.points(*corners) for name, corners in boxes.items()}
    edit_config(folder, areas=polygons, impacts={})
    return folder


def test_a_sine_tide_gives_its_closed_forms_whatever_its_phase():
    rng = np.random.default_rng(0)
    seconds, phase = np.arange(0, 3 * PERIOD, 1800.0), rng.uniform(0, 2 * np.pi, 200)
    peak, wave = rng.uniform(0.6, 4, 200), np.cos(2 * np.pi * seconds[:, None] / PERIOD + phase)
    impacts = Impacts(drag_coefficient=0.0025, critical_shear_stress=0.4)
    edges = [5000, 5000 + PERIOD, 5000 + 2 * PERIOD]
    u, v, bed = 0.6 * peak * wave, -0.8 * peak * wave, np.full(200, 20.0)
    tide = tide_in_cells(seconds, u, v, 0.3 + 2 * wave, bed, edges, impacts, 1000)
    assert tide.speed == pytest.approx(2 / np.pi * peak, rel=0.006)
    assert tide.shear == pytest.approx(2.5 * peak**2 / 2, rel=0.001)
    assert tide.mobile == pytest.approx(2 / np.pi * np.arccos(0.4 / peak), abs=0.005)
    assert tide.high_water == pytest.approx(2.3, abs=0.001)
    assert tide.low_water == pytest.approx(-1.7, abs=0.001)
    # 12 m at high water, of which 4 m leave and 3 m do not come back.
    volume = 1e6 * (10 + 2 * wave[:, 0])
    assert flushing_hours(seconds, volume, edges, 0.25) == pytest.approx(4 * PERIOD / 3600, 1e-3)


def test_the_flushing_time_is_the_mean_stay_of_a_tracer_in_a_mixed_basin():
    """Each ebb takes a prism of the mixed water, and the flood brings 30 % of that back."""
    seconds = np.arange(0, PERIOD + 1800, 1800.0)
    volume, tracer, hours = 8 + 1.5 * np.sin(2 * np.pi * seconds / PERIOD), 1.0, 0.0
    for _ in range(200):
        hours += tracer * PERIOD / 3600
        tracer -= 0.7 * 3 * tracer / 9.5
    assert flushing_hours(seconds, volume, [0, PERIOD], 0.3) == pytest.approx(hours, rel=1e-3)


def test_the_area_that_dries_is_that_between_the_two_waterlines_of_a_beach():
    seconds, bed = np.arange(0, PERIOD + 1800, 1800.0), np.linspace(-5, 5, 1001)
    level = np.outer(1.5 * np.sin(2 * np.pi * seconds / PERIOD), np.ones(1001))
    tide = tide_in_cells(seconds, 0 * level, 0 * level, level, bed, [0, PERIOD], Impacts(), 1025)
    assert tide.drying.sum() * 0.01 == pytest.approx(3, abs=0.03)
    assert bed[tide.stays_wet > 0].min() == pytest.approx(1.8, abs=0.011)


def test_a_flow_nc_gives_the_closed_forms_wherever_its_window_starts_between_maps(tmp_path):
    for hours in (30, 30.5, 55):
        seconds = np.arange(0, hours * 3600 + 1, 1800)
        times = times_after(np.datetime64("2020-01-01"), seconds)
        levels = np.outer(0.5 * np.cos(2 * np.pi * seconds / PERIOD + hours), [1, 1])
        maps = Maps(np.array([[1.0, 1], [2, 1]]), np.array([1e4, 3e4]), np.array([40.0, 40]))
        maps.frames = [MapFrame(t, s, 0 * s, s) for t, s in zip(times, levels, strict=True)]
        write_flow(Flow("made up", times, maps=maps), path := tmp_path / f"{hours}.nc")
        for cycles in range(1, int(hours / 13) + 1):
            window, box = Window(spin_up_hours=1, cycles=cycles), [(0, 0), (3, 0), (3, 2), (0, 2)]
            with open_flow(path) as flow:
                found = areas.AreaBaseline(flow, {"a": box}, Impacts(), window, 1025).areas["a"]
            values = areas.baseline_values(found)
            assert values["tidal_range"] == pytest.approx(1, abs=0.001)
            assert values["flushing_hours"] == pytest.approx(40.5 * PERIOD / 3600, rel=0.001)


def test_the_threshold_and_the_friction_of_fine_sand():
    # By hand, for 0.2 mm in water of 1027 kg/m3: D* = 4.06 and a Shields number of 0.0553.
    sand = Impacts(grain_size_mm=0.2)
    assert sand.threshold(1027) == pytest.approx(0.176, abs=0.001)
    assert sand.bed_drag(np.array(10.0)) == pytest.approx((0.4 / 12.305) ** 2, rel=1e-4)


def separate_sums(seconds, x, y, size, bed, u, v, level):
    """Plain means and extremes of the last cycle's maps, which are half a minute apart."""
    assert np.diff(seconds) == pytest.approx(30)
    found = {}
    for name, (west, south, east, north) in AREAS.items():
        cells, volume = [], 0
        for n in np.flatnonzero((x > west) & (x < east) & (y > south) & (y < north)):
            speed, eta = np.hypot(u[-480:, n], v[-480:, n]), np.maximum(level[-480:, n], -bed[n])
            depth = eta + bed[n]
            drag = (0.4 / (np.log(np.maximum(depth, 0.2) * 12 / 0.00025) - 1)) ** 2
            stress, volume = 1025 * drag * speed**2, volume + size[n] * depth
            bare = np.interp([depth.min(), depth.max()], [0.1, 0.3], [1, 0])
            means = speed.mean(), stress.mean(), np.mean(stress > 0.1893)
            cells.append([size[n], *means, eta.max(), np.ptp(eta), *bare])
        found[name] = np.array(cells).T, 4 * volume.max() / np.ptp(volume)
    return found


def separate_changes(before, now):
    expected = {}
    for name in AREAS:
        (old, old_hours), (new, hours) = before[name], now[name]
        size, gap = old[0], new - old
        each = {
            "speed_change": 100 * (gap[1] @ size) / (old[1] @ size),
            "largest_speed_change": 100 * abs(gap[1]).max(),
            "shear_change": 100 * (gap[2] @ size) / (old[2] @ size),
            "mobility_change": 100 * np.average(gap[3], weights=size),
            "high_water_change": 100 * np.average(gap[4], weights=size * (old[7] == 0)),
            "range_change": 100 * np.average(gap[5], weights=size * (old[6] == 0)),
            "drying_change": (gap[6] - gap[7]) @ size / 1e4,
            "flushing_time": hours,
            "flushing_change": 100 * (hours / old_hours - 1),
        }
        expected |= {f"{measure}_{name}": value for measure, value in each.items()}
    return expected


def standin_maps(deck):
    from tidewright.standin import OUTPUT

    with netCDF4.Dataset(deck / OUTPUT) as file:
        file.set_auto_mask(False)
        names = "map_time cell_x cell_y cell_area cell_bed_depth map_u map_v map_level"
        seconds, x, y, *rest = (file[name][:].astype(float) for name in names.split())
    return seconds, x - 500_000, y - 4_000_000, *rest


def delft3d_maps(deck):
    with netCDF4.Dataset(deck / "trim-inlet.nc") as file:
        file.set_auto_mask(False)
        wet = file["KCS"][:] == 1
        x, y, size, bed = (file[k][:][wet].astype(float) for k in ("XZ", "YZ", "GSQS", "DPS0"))
        u, v = file["U1"][:, 0], file["V1"][:, 0]
        u, v = (u + np.roll(u, 1, 1)) / 2, (v + np.roll(v, 1, 2)) / 2
        series = (s[:, wet].astype(float) for s in (u, v, file["S1"][:]))
        return file["time"][:].astype(float), x - 500_000, y - 4_000_000, size, bed, *series


def dflowfm_maps(deck):
    with netCDF4.Dataset(next(deck.rglob("*_map.nc"))) as file:
        file.set_auto_mask(False)
        names = ("face_x", "face_y", "flowelem_ba", "flowelem_bl", "ucx", "ucy", "s1")
        x, y, size, bed, *series = (file[f"mesh2d_{name}"][:].astype(float) for name in names)
        return file["time"][:], x - 500_000, y - 4_000_000, size, -bed, *series


def mohid_maps(deck):
    with h5py.File(deck / "res/OUT_DESF.hdf5") as file:
        bed = file["Grid/Bathymetry"][:].astype(float)
        wet, groups = bed > -50, ("velocity U", "velocity V", "water level")
        u, v, level = (
            np.array([np.squeeze(m[:])[wet] for _, m in sorted(file["Results"][k].items())], float)
            for k in groups
        )
        seconds = np.array([t[3:] @ [3600, 60, 1] for _, t in sorted(file["Time"].items())], float)
    x, y = Inlet().nodes(rim=1)
    size = np.diff(x, axis=0)[:, 1:] * np.diff(y, axis=1)[1:]
    x, y = (x[1:, 1:] + x[:-1, 1:]) / 2 - 500_000, (y[1:, 1:] + y[1:, :-1]) / 2 - 4_000_000
    return seconds, x[wet], y[wet], size[wet], bed[wet], u, v, level


@pytest.mark.parametrize(
    ("solver", "read"),
    [
        ("standin", standin_maps),
        pytest.param("delft3d", delft3d_maps, marks=pytest.mark.solver),
        pytest.param("dflowfm", dflowfm_maps, marks=pytest.mark.solver),
        pytest.param("mohid", mohid_maps, marks=pytest.mark.solver),
    ],
)
def test_each_response_is_a_sum_over_the_solvers_own_maps(tmp_path, monkeypatch, solver, read):
    # So that the cells come in several blocks.
    monkeypatch.setattr(areas, "_BLOCK", 20_000)
    model = {} if solver == "standin" else {"command": real_command(solver)}
    # Rotors so large that every change is plain.
    turbine = Inlet().config(solver)["turbine"] | {"thrust_coefficient": 12}
    edit_config(
        with_impacts(tmp_path, solver, **model), turbine=turbine, impacts={"map_minutes": 0.5}
    )
    line = run_stages(tmp_path).iloc[0]
    study = read_study(tmp_path)
    decks = [study.store[key].last_attempt.deck for key in (study.baselines[""], line.run)]
    expected = separate_changes(*(separate_sums(*read(deck)) for deck in decks))
    assert set(expected) == set(areas.response_names(AREAS))
    for name, value in expected.items():
        print(f"{solver:8}{name:32}{line[name]:10.4f}{value:10.4f}")
    assert line[list(expected)].to_dict() == pytest.approx(expected, rel=0.01, abs=0.1)
    assert expected["shear_change_basin"] < -3


@pytest.mark.parametrize(
    ("solver", "file", "sparse", "ample"),
    [
        ("standin", "deck.nml", "map_minutes = 240", "map_minutes = 5, map_start_hours = 3"),
        ("delft3d", "inlet.mdf", "0.0 240.0 480.0", "180.0 7.0 480.0"),
        ("mohid", "data/IN_DAD3D.dat", "0 14400", "0 3600 300"),
    ],
)
def test_only_a_deck_with_too_few_maps_is_changed(tmp_path, solver, file, sparse, ample):
    def keys(**config):
        edit_config(tmp_path, **config)
        return set(campaign_of(tmp_path).study.cases)

    polygons = read_study(with_impacts(tmp_path, solver)).config.model_dump(mode="json")["areas"]
    asked = keys()
    assert asked == keys(window={"spin_up_hours": 3.5, "period_hours": 4})
    assert asked.isdisjoint(keys(areas=None, impacts=None))
    replace_in(tmp_path / "deck" / file, sparse, ample)
    assert keys() == keys(areas=polygons, impacts={"grain_size_mm": 2})


def test_maps_must_cover_the_window():
    span, seconds = Span(PERIOD, 3 * PERIOD), np.arange(0, 3 * PERIOD, 1800)
    edges = areas.cycle_edges(seconds, span, PERIOD)
    assert edges == pytest.approx(seconds[-1] - PERIOD * np.array([2, 1, 0]))
    for few in (
        seconds[::3],
        seconds[30:],
        seconds[:-4],
        np.delete(seconds, [40, 41]),
        seconds[:0],
    ):
        with pytest.raises(RunFailed, match="needs one every 62 min"):
            areas.cycle_edges(few, span, PERIOD)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"areas": None}, "measured within `areas`"),
        ({"impacts": None}, "add `impacts: {}`"),
        ({"impacts": {"map_minutes": 30}}, "Set map_minutes to 20 or less"),
        ({"impacts": {"grain_size_mm": 0.00025}}, "grain_size_mm"),
    ],
)
def test_a_block_that_cannot_work_is_refused_before_any_run(tmp_path, config, message):
    edit_config(with_impacts(tmp_path, "standin"), **config)
    with pytest.raises(InputError, match=message):
        read_study(tmp_path)


def test_an_area_that_dries_wholly_has_no_range_and_says_so(tmp_path):
    flat = Inlet().points((0, 3500), (600, 3500), (600, 5000), (0, 5000))
    edit_config(with_impacts(tmp_path, "standin"), areas={"flat": flat})
    line = run_stages(tmp_path).iloc[0]
    assert math.isnan(line.range_change_flat) and math.isfinite(line.high_water_change_flat)
    assert "Every cell of the area 'flat' falls dry" in notes(tmp_path)
