"""Each kind of input for the implicit scheme, against series recorded from the real solvers."""

import json
import re
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from channel import Channel
from inlet import Inlet, block, keywords, lines, save
from mohid_bay import gauge
from to_standin_cases import ALLOWED, CASES, RECORDED, RESTARTS, USUAL
from to_standin_cases.coast import COASTS, along_the_shore
from to_standin_cases.in_delft3d import delft3d
from to_standin_cases.in_dflowfm import dflowfm
from to_standin_cases.in_mohid import mohid, prepend
from to_standin_cases.runs import misses, sampled, standin_flow

from tidewright.farm.layout import Layout
from tidewright.inputs.errors import InputError
from tidewright.solvers import Setup, Template
from tidewright.solvers.registry import translate_deck
from tidewright.solvers.standin import Standin
from tidewright.solvers.to_standin.signals import Signals
from tidewright.solvers.to_standin.trachytopes import Trachytopes
from tidewright.standin.deck import read_deck


def translated(deck, config_format=2):
    return translate_deck(Setup(Template(deck), format=config_format), None)


def field(translation, key):
    return translation.tables[translation.physics[key]]


@pytest.mark.parametrize("case", [c for c in CASES if c not in RESTARTS], ids=": ".join)
def test_the_stand_in_follows_the_real_solver(tmp_path, case):
    real = np.array(json.loads(RECORDED.read_text())[": ".join(case)])
    found = misses(real, sampled(standin_flow(CASES[case](tmp_path))))
    assert (found < ALLOWED.get(case, USUAL)).all()


@pytest.mark.parametrize("case", COASTS, ids=": ".join)
def test_it_follows_the_real_solver_along_an_open_coast(tmp_path, case):
    real = np.array(json.loads(RECORDED.read_text())[": ".join(case)])
    ours = along_the_shore(standin_flow(COASTS[case](tmp_path)))
    # Opposed slopes make a jet along one end, whose place is less sure.
    allowed = 0.07 if "opposed" in case[1] else 0.04
    assert misses(real.reshape(1, -1), ours.reshape(1, -1)) < allowed


@pytest.mark.parametrize(
    "case",
    [*ALLOWED, ("delft3d", "riemann"), ("dflowfm", "neumann"), ("mohid", "nest")],
    ids=": ".join,
)
def test_a_kind_of_input_that_is_followed_less_closely_gets_a_note(tmp_path, case):
    notes = " ".join(translated(CASES[case](tmp_path)).notes)
    assert ("tests on a small inlet" in notes) == (case in ALLOWED)
    assert ("With Neumann boundaries" in notes) == (case[1] == "neumann")


@pytest.mark.parametrize(
    ("case", "is_implicit", "left_out"),
    [
        (("delft3d", "reflection of a level"), False, "reflection coefficients"),
        (("delft3d", "field of viscosity"), False, "it takes the median"),
        (("delft3d", "trachytopes"), False, "the background roughness"),
        (("delft3d", "riemann"), True, ""),
        (("delft3d", "weir"), True, ""),
        (("mohid", "river by month"), True, ""),
        (("mohid", "flather with gauges"), True, ""),
    ],
)
def test_format_1_stays_explicit_where_that_scheme_runs(tmp_path, case, is_implicit, left_out):
    deck = CASES[case](tmp_path)
    old, new = translated(deck, 1), translated(deck)
    assert (b"implicit" in old.files(alone=False)["standin.nml"]) == is_implicit
    if is_implicit:
        assert old.files(alone=False) == new.files(alone=False)
    else:
        assert left_out in " ".join(old.notes)
        assert left_out not in " ".join(new.notes)


def test_fields_of_viscosity_reach_their_cells(tmp_path):
    values = field(
        translated(CASES["delft3d", "field of viscosity"](tmp_path / "d")), "viscosity_file"
    )
    assert values[:, 3].tolist() == [100] * 8 + [1] * 4
    values = field(
        translated(CASES["mohid", "sponge of viscosity"](tmp_path / "m")), "viscosity_file"
    )
    assert values[:, 4] == pytest.approx([*np.geomspace(150, 5, 8), *[5] * 5])


@pytest.mark.parametrize("key", ["BathymetryFile", "BedLevelFile"])
def test_the_bed_of_a_deck_for_an_earlier_fm_kernel(tmp_path, key):
    # A plane that falls by 1 m in each km, which ends before the last row of cells.
    corners = [(x, y) for x in (0, 2100) for y in (0, 3000)]
    samples = lines([*Inlet().points(point)[0], -5 - point[1] / 1000] for point in corners)
    deck = dflowfm(tmp_path, {"b.xyb": samples}, geometry={key: "b.xyb", "BotLevUni": -3})
    translation = translated(deck)
    north = translation.grid.centres[:, 1] - 4e6
    assert translation.grid.depth == pytest.approx(np.where(north < 3000, 5 + north / 1000, 3))
    assert "Current ones would not run this deck" in " ".join(translation.notes)

    mdu = deck / "inlet.mdu"
    mdu.write_text(re.sub(r"BedlevType *= 1", "BotLevType = 2", mdu.read_text()))
    translation = translated(deck)
    assert translation.grid.depth.max() == pytest.approx(5 + 2.8)
    save(deck, {"b.xyb": ""})
    with pytest.raises(InputError, match=rf"inlet.mdu, line \d+, {key}: this file has no samples"):
        translated(deck)


def test_a_very_viscous_creek_fills_as_continuity_says(tmp_path):
    depth = np.full((40, 4), 2.0)
    depth[18:22, 0] = 1.5
    creek = Channel(depth, dx=3, dy=3, hours=4, amplitude=0.5, ramp_hours=2)
    deck = creek.delft3d(tmp_path / "deck", Vicouv=400, Flmap="0 60 240")
    assert "the viscosity of 400 m2/s, by the 3.33 m2/s" in " ".join(translated(deck).notes)
    maps = standin_flow(deck).maps
    frame, speed_of_m2 = list(maps.frames)[2], 2 * np.pi / 12.4206
    angle = 2 * speed_of_m2
    # All that lies behind a cell rises with the sea.
    behind = 1120 - maps.centres[:, 0]
    speed = behind * 0.5 * speed_of_m2 / 3600 * np.cos(angle) / (2 + 0.5 * np.sin(angle))
    assert frame.u[behind > 90] == pytest.approx(speed[behind > 90], rel=0.02)


@pytest.mark.parametrize(("step", "kept"), [(None, 2 * 9 / 5.4), (1.8, 10), (0.7, 24)])
def test_a_shorter_step_keeps_more_of_a_high_viscosity(tmp_path, step, kept):
    creek = Channel(np.full((40, 4), 2.0), dx=3, dy=3, hours=4)
    setup = Setup(Template(creek.delft3d(tmp_path / "deck", Vicouv=24)), format=2)
    adapter = Standin(Standin.Settings(solver="standin", template=tmp_path, time_step=step), setup)
    files = adapter.write_deck(Layout.of(), {}).files
    deck = read_deck("standin.nml", files.__getitem__)
    assert deck.groups.physics.viscosity == pytest.approx(kept)
    assert ("time_step under 0.75 s" in " ".join(adapter.notes)) == (kept < 24)


def record(values, kind):
    data = np.asarray(values, kind).tobytes()
    return (mark := len(data).to_bytes(4, "little")) + data + mark


@pytest.mark.parametrize("kind", ["<f4", "<f8", "text"])
def test_a_delft3d_run_starts_from_its_saved_levels_and_currents(tmp_path, kind):
    level = np.linspace(0.2, 0.33, 14)[:, None] + np.zeros(9)
    fields = [level, *(np.full((14, 9), value) for value in (0.0, 0.0, 0.6, 0.2))]
    inlet = Inlet(layers=2, angle=90)
    if kind == "text":
        deck = delft3d(tmp_path, {"s.ini": "".join(map(lines, fields))}, inlet, Filic="#s.ini#")
    else:
        deck = delft3d(tmp_path, inlet=inlet, Restid="#s#")
        (deck / "tri-rst.s").write_bytes(b"".join(record(each, kind) for each in fields))
    translation = translated(deck)
    assert field(translation, "initial_level_file")[:, 3] == pytest.approx(level[1:-1, 0], abs=1e-6)
    # The grid's V points west.
    east, north = np.split(field(translation, "initial_velocity_file"), 2)
    assert (east[5, 3], north[5, 3]) == pytest.approx((-0.4, 0), abs=1e-6)
    assert "from rest" not in " ".join(translation.notes)


def test_a_restart_file_that_is_cut_short_or_for_another_grid_is_named(tmp_path):
    deck = delft3d(tmp_path, Restid="#s#")
    for data, said in ((record(np.zeros(126), "<f4"), "cut short"), (record([0], "<f4"), "MNKmax")):
        (deck / "tri-rst.s").write_bytes(data)
        with pytest.raises(InputError, match=f"tri-rst.s: .*{said}"):
            translated(deck)


def test_a_mohid_run_starts_from_its_saved_discharges(tmp_path):
    deck = mohid(tmp_path)
    prepend(deck, IN_DAD3D=keywords(CONTINUOUS=1), nomfich=keywords(IN_CNDI="../data/s.fin"))
    assert "starts from rest" in " ".join(translated(deck).notes)
    with h5py.File(deck / "data/s.fin", "w") as file:
        file["Time/Time"] = [2020, 1, 1, 0, 0, 0]
        file["Results/Water Level New"] = np.full((10, 14), 0.5)
        file["Results/Water Fluxes X"] = np.zeros((2, 10, 14))
        file["Results/Water Fluxes Y"] = np.full((2, 10, 14), 1050.0) * [[[1]], [[0]]]
    translation = translated(deck)
    assert translation.physics["initial_level"] == 0.5
    assert np.split(field(translation, "initial_velocity_file"), 2)[1][5, 4] == pytest.approx(1)
    assert not dict(translation.groups)["boundary"]["ramp_hours"]


def under_an_imposed_parent(folder, **entries):
    deck = CASES["mohid", "nest"](folder)
    tide = {"FILE_IN_TIME": "TIMESERIE", "FILENAME": "../General Data/Level.dat", "DATA_COLUMN": 2}
    level = block("_waterlevel", NAME="water level", UNITS="m", DEFAULTVALUE=0, **tide)
    save(deck, {"data/IN_DAD3D.dat": keywords(EVOLUTION="Imposed Solution") + level})
    prepend(deck / "nest", IN_DAD3D=keywords(**entries))
    return translated(deck)


def boundary_levels(translation, hours):
    """The sum of the groups that drive the first cell of the boundary."""
    groups = [entries for label, entries in translation.groups if label == "boundary"]
    assert {entries["quantity"] for entries in groups} == {"flather"}
    levels = np.zeros(len(hours))
    for entries in groups:
        table = translation.tables.get(entries.get("level_file"), np.zeros((1, 2)))
        levels += entries["weight"][0] * (entries.get("mean_level", 0) + np.interp(hours, *table.T))
    return levels


@pytest.mark.parametrize(
    ("entries", "mean"),
    [({}, 0), ({"WATER_LEVEL_INCREASE": 2}, 2), ({"TIDE": 1, "LOCAL_SOLUTION": 4}, 0)],
)
def test_a_nest_under_an_imposed_parent_takes_the_tide_once_and_on_its_own_datum(
    tmp_path, entries, mean
):
    translation = under_an_imposed_parent(tmp_path, **entries)
    assert boundary_levels(translation, [1, 3]) == pytest.approx([mean + 1, mean - 1])
    assert translation.grid.depth.shape == (10, 17)


def test_a_nest_whose_gauge_only_moves_its_datum_keeps_its_parent_s_tide(tmp_path):
    deck = CASES["mohid", "nest on another datum"](tmp_path)
    wanted = translated(deck).files(alone=False)
    entries = keywords(TIDE=1, LOCAL_SOLUTION=6, WATER_LEVEL_INCREASE=0)
    prepend(deck / "nest", IN_DAD3D=entries)
    save(deck, {"nest/data/IN_TIDES.dat": gauge(REF_LEVEL=3, M2="0 0")})
    assert translated(deck).files(alone=False) == wanted


def test_turbines_in_the_outer_domain_get_its_cells_and_not_the_nest_s(tmp_path):
    deck = CASES["mohid", "nest"](tmp_path)
    setup = Setup(Template(deck), format=2, standin=SimpleNamespace(domain="main"))
    translation = translate_deck(setup, None)
    assert translation.grid.depth.shape == (9, 13)
    assert "the domain 'nest'" in translation.left_out


def test_a_few_patterns_hold_a_table_of_series():
    rng, hours, along = np.random.default_rng(0), np.arange(200.0), np.linspace(0, 1, 300)
    speeds, lags = rng.uniform(0.2, 0.6, (2, 3))
    table = 2 + sum(
        np.cos(s * hours[:, None] - 5 * g * along) for s, g in zip(speeds, lags, strict=True)
    )
    signals = Signals.of_table(hours, table, "")
    assert len(signals.series) <= 6
    again = signals.mean + sum(np.outer(each.values, each.weight) for each in signals.series)
    assert again == pytest.approx(table, abs=0.004)


def test_trachytopes_by_sums_done_separately():
    lines = ["1 53 0.03", "2 251 20 1.0", "3 105", "4 DISCHARGE weir", "4 0 52 30", "4 99 52 60"]
    classes = Trachytopes.read([("", line) for line in lines], 2, 0.6)
    areas = np.array([[0, 1, 1], [1, 2, 0.001], [2, 3, 1], [3, 4, 1]])
    drag = classes.drag(areas, np.full(5, 0.003), np.full(5, 8.0), np.full(5, 100.0))
    assert drag == pytest.approx([9.81 * 0.03**2 / 2, 0.003 + 0.004, 0.003, 9.81 / 900, 0.003])
    assert "trachytopes of formula 105" in classes.left_out
    with pytest.raises(InputError, match="trachytope 9 is used"):
        classes.drag(np.array([[0, 9, 1]]), *np.ones((3, 1)))


def test_a_nest_starts_from_the_level_of_its_parent(tmp_path):
    deck = prepend(CASES["mohid", "nest"](tmp_path), IN_DAD3D=keywords(INITIAL_ELEVATION_VALUE=2))
    physics = translated(deck).physics
    assert (physics["initial_level"], physics.get("initial_level_file")) == (2, None)
