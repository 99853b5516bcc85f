"""The stand-in's reading of each kind of forcing, against the real solver on the same deck."""

import subprocess

import numpy as np
import pytest
from inlet import Inlet, block, keywords, lines, save
from support import TEMPLATES, real_command, replace_in

from tidewright.flow import astronomy
from tidewright.solvers import Setup, Template
from tidewright.solvers.registry import adapter_named, translate_deck
from tidewright.standin.deck import read_deck
from tidewright.standin.output import simulate

pytestmark = pytest.mark.solver
STATIONS = {"sea_w": (1, 0), "sea_e": (5, 0), "throat": (3, 5), "basin": (3, 10)}
#: The names that each solver does not know.
NOT_IN = {
    "delft3d": {"EPS2", "LAMBDA2", "LDA2", "PHI1", "RHO1", "SIG1", "THE1"},
    "mohid": {"2MK3", "2MN2", "EPSILON2", "FI1", "LABDA2", "LAMBDA2", "MNS2", "MSM", "RO1"}
    | {"SIGMA1", "THETA1"},
}


def both(solver, deck):
    """Levels and speeds at the stations, as [time, station]: the real solver's, then ours."""
    files = translate_deck(Setup(Template(deck)), None).files(alone=True)
    simulate(read_deck("standin.nml", files.__getitem__), deck.with_name("twin"))
    if solver == "mohid":
        (deck / "res/Run1").mkdir(parents=True)
    folder = deck / "exe" if solver == "mohid" else deck
    subprocess.run(real_command(solver), shell=True, cwd=folder, check=True, capture_output=True)
    flows = adapter_named(solver).read(deck), adapter_named("standin").read(deck.with_name("twin"))
    assert np.array_equal(flows[0].time, flows[1].time)
    results = []
    for stations in (flow.stations for flow in flows):
        order = [list(stations.names).index(name) for name in STATIONS]
        results.append((stations.level[:, order], (stations.u + 1j * stations.v)[:, order[2]]))
    return results


def agree(solver, deck):
    """After the first two hours, as shares of the largest value."""
    misses = [
        np.abs(ours - real)[12:].max() / np.abs(real).max()
        for real, ours in zip(*both(solver, deck), strict=True)
    ]
    print(f">> level {misses[0]:.2%}, velocity {misses[1]:.2%}")
    # The throat is three cells wide, and MOHID's scheme narrows the jet in it more than ours does.
    assert (np.array(misses) < {"delft3d": [0.05, 0.1], "mohid": [0.1, 0.25]}[solver]).all()


def delft3d(folder, files=(), inlet=None, **entries):
    deck = (inlet or Inlet()).delft3d(folder / "deck")
    text = (deck / "inlet.mdf").read_text().splitlines(keepends=True)
    entries = {"Tlfsmo": 120} | entries
    kept = "".join(line for line in text if line[:7].strip() not in entries)
    obs = "".join(f"{name:<20} {i + 2} {j + 2}\n" for name, (i, j) in STATIONS.items())
    mdf = kept + "".join(f"{key:<7}= {value}\n" for key, value in entries.items())
    config = (TEMPLATES / "delft3d/twin_inlet/config_d_hydro.xml").read_text()
    save(deck, {"config_d_hydro.xml": config.replace("twin.mdf", "inlet.mdf")})
    return save(deck, {"inlet.mdf": mdf, "inlet.obs": obs, **dict(files)})


def table(location, parameters, rows, contents="Uniform"):
    text = f"table-name 'table'\ncontents '{contents}'\nlocation '{location}'\n"
    text += "time-function 'non-equidistant'\nreference-time 20200101\ntime-unit 'minutes'\n"
    text += "interpolation 'linear'\nparameter 'time' unit '[min]'\n"
    text += "".join(f"parameter '{name}' unit '[{unit}]'\n" for name, unit in parameters)
    text += f"records-in-table {len(rows)}\n"
    split = (line.partition(" ") for line in text.splitlines())
    return "".join(f"{key:<21}{value}\n" for key, _, value in split) + lines(rows)


def ends(name, unit):
    return [(f"{name} end {end}", unit) for end in "AB"]


def boundary(kind, labels=""):
    return f"{'sea':<20} {kind} 2 1 8 1 0.0 {labels}\n"


MINUTES = np.arange(0, 481, 10)
SINE = np.sin(2 * np.pi * MINUTES / 240)
TWO_SETS = "west\nA0 0.1 0\nM2 1 {}\nK1 0.3 40\neast\nA0 0.1 0\nM2 1.01 {}\nK1 0.3 40\n"
ROUGH = np.where(np.arange(14)[:, None] < 7, 25, 60) + np.zeros(9)
DELFT3D = {
    "plain": ({}, {}),
    "late start in another zone": (
        {},
        {"Tstart": 60, "Tzone": 2, "Flhis": "60 10 480", "Flmap": "0 0 0"},
    ),
    "sloping harmonics": ({"inlet.bch": "0 90\n\n0 1\n0.01 1.02\n\n  90\n  91\n"}, {}),
    "astronomic": (
        {"inlet.bnd": boundary("Z A", "west east"), "a.bca": TWO_SETS.format(60, 61)},
        {"Filana": "#a.bca#", "FilbcH": "##", "Tzone": 1, "Itdate": "#2015-07-09#"},
    ),
    "astronomic through north": (
        {"inlet.bnd": boundary("Z A", "west east"), "a.bca": TWO_SETS.format(359.5, 0.5)},
        {"Filana": "#a.bca#", "FilbcH": "##"},
    ),
    "corrected": (
        {
            "inlet.bnd": boundary("Z A", "west east"),
            "a.bca": TWO_SETS.format(60, 61),
            "a.cor": "west\nM2 0.8 20\neast\nM2 0.8 20\n",
        },
        {"Filana": "#a.bca#", "Filcor": "#a.cor#", "FilbcH": "##"},
    ),
    **{
        f"tabulated {kind}": (
            {
                "inlet.bnd": boundary(f"{kind} T", "Uniform" * (kind != "Z")),
                "t.bct": table("sea", ends(name, unit), np.c_[MINUTES, size * SINE, size * SINE]),
            },
            {"FilbcT": "#t.bct#", "FilbcH": "##"},
        )
        for kind, name, unit, size in (
            ("Z", "water elevation (z) ", "m", 1),
            ("C", "current         (c) ", "m/s", 0.1),
            ("Q", "flux/discharge  (q) ", "m3/s", 300),
            ("T", "total discharge (t) ", "m3/s", 2000),
        )
    },
    "river": (
        {
            "r.src": f"{'river':<20} Y 3 12 0 N\n",
            "r.dis": table(
                "river", [("flux/discharge rate", "m3/s")], [(0, 0), (480, 3000)], "regular"
            ),
        },
        {"Filsrc": "#r.src#", "Fildis": "#r.dis#"},
    ),
    "thin dam": ({"d.thd": "4 6 4 6 V\n"}, {"Filtd": "#d.thd#"}),
    "plates": ({"p.ppl": "V 4 6 6 6 1 1 3\n"}, {"Filppl": "#p.ppl#", "Upwppl": "#N#"}),
    "chezy field": ({"c.rgh": lines(ROUGH) * 2}, {"Roumet": "#C#", "Filrgh": "#c.rgh#"}),
    "white-colebrook": ({}, {"Roumet": "#W#", "Ccofu": 2, "Ccofv": 2}),
    "node depths": (
        {
            "inlet.dep": lines(10 + 3 * np.sin(np.arange(14))[:, None] + np.zeros(9)),
            "l.dry": "2 4 2 9\n3 4 3 9\n7 4 7 9\n8 4 8 9\n",
        },
        {"Dpsopt": "#MAX#", "Dpuopt": "#MEAN#", "Fildry": "#l.dry#"},
    ),
}


@pytest.mark.parametrize("case", DELFT3D)
def test_a_delft3d_deck(tmp_path, case):
    files, entries = DELFT3D[case]
    agree("delft3d", delft3d(tmp_path, files, **entries))


@pytest.mark.parametrize("inlet", [Inlet(angle=30), Inlet(geographic=True)], ids=str)
def test_a_delft3d_grid(tmp_path, inlet):
    agree("delft3d", delft3d(tmp_path, inlet=inlet))


def mohid(folder, inlet=None, gauges=None):
    inlet = inlet or Inlet()
    deck = inlet.mohid(folder / "deck")
    stations = "".join(
        f"<BeginTimeSerie>\nNAME : {name}\n"
        + keywords(LOCALIZATION_I=j + 1, LOCALIZATION_J=i + 2, LOCALIZATION_K=1)
        + "<EndTimeSerie>\n"
        for name, (i, j) in STATIONS.items()
    )
    save(deck, {"data/stations.dat": "DT_OUTPUT_TIME : 600\n" + stations})
    more = keywords(TIME_SERIE=1, TIME_SERIE_LOCATION="../data/stations.dat", SLOWSTART=7200)
    replace_in(deck / "data/IN_DAD3D.dat", "TIDE : 1\n", "TIDE : 1\n" + more)
    replace_in(deck / "data/IN_MODEL.dat", "DT : 15", "DT : 5")
    if gauges:
        text = ""
        for n, (point, entries) in enumerate(gauges.items()):
            x, y = inlet.world(*point)
            place = {"LONGITUDE": "-8 0 0", "LATITUDE": "37 0 0", "METRIC_X": x, "METRIC_Y": y}
            text += block(
                "gauge", NAME=f"g{n}", **place, **{"REF_LEVEL": 0, "TIME_REF": 0} | entries
            )
        save(deck, {"data/IN_TIDES.dat": text})
    return deck


@pytest.mark.parametrize("inlet", [Inlet(), Inlet(angle=30), Inlet(geographic=True)], ids=str)
def test_a_mohid_grid(tmp_path, inlet):
    agree("mohid", mohid(tmp_path, inlet))


@pytest.mark.parametrize(("zone", "reference"), [(0, 0), (0, 1), (2, 0)])
def test_mohids_clocks(tmp_path, zone, reference):
    tide = {"M2": "1 60", "K1": "0.3 40", "REF_LEVEL": 0.2, "TIME_REF": reference}
    deck = mohid(tmp_path, gauges={(1050, 100): tide})
    replace_in(deck / "data/IN_MODEL.dat", "DT :", f"GMTREFERENCE : {zone}\nDT :")
    agree("mohid", deck)


def test_mohids_gauges_are_interpolated(tmp_path):
    gauges = {
        (-200, -100): {"M2": "1 60"},
        (2400, -100): {"M2": "1.3 70"},
        (1000, 5000): {"M2": "1 50"},
    }
    (real, _), (ours, _) = both("mohid", mohid(tmp_path, gauges=gauges))
    assert np.ptp(real[:, :2], axis=1).max() > 0.05
    assert ours[12:, :2] == pytest.approx(real[12:, :2], abs=0.01)


def test_a_mohid_river_and_rugosity(tmp_path):
    deck = mohid(tmp_path)
    series = keywords(SERIE_INITIAL_DATA="2019 12 31 0 0 0", TIME_UNITS="DAYS")
    series += "<BeginTimeSerie>\n1 5 0\n2 5 9000\n<EndTimeSerie>\n"
    river = {"I_CELL": 11, "J_CELL": 3, "K_CELL": 1, "DATA_BASE_FILE": "../data/q.dat"}
    files = {
        "data/q.dat": series,
        "data/river.dat": block("discharge", NAME="river", **river, FLOW_COLUMN=3),
        "data/BOT_DAT.dat": block("_rugosity", INITIALIZATION_METHOD="CONSTANT", DEFAULTVALUE=0.05),
    }
    save(deck, files)
    replace_in(deck / "data/IN_TIDES.dat", "REF_LEVEL : 0", "REF_LEVEL : 0.2")
    replace_in(deck / "exe/nomfich.dat", "ROOT :", "DISCHARG : ../data/river.dat\nROOT :")
    replace_in(deck / "data/IN_DAD3D.dat", "TIDE : 1", "WATER_DISCHARGES : 1\nTIDE : 1")
    agree("mohid", deck)


@pytest.mark.parametrize("solver", ["delft3d", "mohid"])
def test_each_constituent_has_the_solvers_phase_and_size(tmp_path, solver):
    misses = {}
    for name in sorted(astronomy.KNOWN - NOT_IN[solver]):
        # Two phases a quarter apart show the slow constituents whole.
        for phase in (0, 90):
            folder = tmp_path / f"{name}_{phase}"
            if solver == "mohid":
                deck = mohid(folder, gauges={(1050, 100): {name: f"0.1 {phase}"}})
                replace_in(deck / "data/IN_MODEL.dat", "DT : 5", "DT : 30")
            else:
                files = {"inlet.bnd": boundary("Z A", "s s"), "a.bca": f"s\n{name} 0.1 {phase}\n"}
                deck = delft3d(folder, files, Filana="#a.bca#", FilbcH="##", Dt=1)
            (real, _), (ours, _) = both(solver, deck)
            misses[name] = max(misses.get(name, 0), np.abs(ours - real)[18:, 0].max() / 0.1)
    print(f">> {solver}:", {name: round(100 * float(miss), 1) for name, miss in misses.items()})
    if solver == "mohid":
        # Its phases for those that follow the sun's perigee are 18 degrees from Delft3D's.
        assert max(misses.pop(name) for name in ("T2", "R2", "PI1", "PSI1")) < 0.32
    assert max(misses.values()) < 0.05
