"""From users' decks to those of a study, without the kernel."""

import re
import shutil

import netCDF4
import numpy as np
import pytest
from dflowfm_decks import WIDTH, Channel, channel_mesh, ini, polyline, save, write_net
from dflowfm_generator import box
from support import replace_in

from tidewright.assess.checks import boundaries, spin_up
from tidewright.inputs.errors import InputError
from tidewright.solvers import Layout, Setup, Template
from tidewright.solvers.dflowfm.deck.layers import Layers
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.model import DFlowFMModel
from tidewright.solvers.registry import model_for_deck

DIMR = """<?xml version="1.0" encoding="iso-8859-1"?>
<dimrConfig xmlns="http://schemas.deltares.nl/dimr">
  <component name="flow"><library>dflowfm</library><process>{}</process>
    <workingDir>fm</workingDir><inputFile>c.mdu</inputFile></component>{}
</dimrConfig>"""
FIELD = "QUANTITY={}\nFILENAME=a.pol\nFILETYPE=10\nMETHOD=4\nOPERAND=O\nVALUE={}\n"
OLD_FILE = {"external_forcing": {"ExtForceFile": "old.ext"}}


def written(folder, channel=None, **settings):
    """The adapter, and the texts and the mdu of the deck with turbines."""
    channel = channel or Channel()
    if not (folder / "c_net.nc").exists():
        channel.write(folder)
    adapter = channel.adapter(folder, **settings)
    files = adapter.write_deck(channel.layout, {}).files
    texts = {k: v.decode("latin-1") if isinstance(v, bytes) else v for k, v in files.items()}
    return adapter, texts, Mdu(texts["c.mdu"], "c.mdu")


def test_an_mdu_is_read_as_the_kernel_reads_it():
    text = (
        "[model]\r\nProgram = D-Flow FM\r\n[GEOMETRY]\r\nkmx = 3 # layers\r\nKmx = 9\r\n"
        "* BedlevUni = 1\r\nBedlevType =   # empty\r\nWaterLevIni\t= 1.5d-1\r\n"
        '[output]\r\nObsFile = a.xyn \\\r\n  "b c.xyn"\r\nCrsFile = #x.pli# # old style\r\n'
        "[geometry]\r\nAngLat = 50\r\n"
    )
    mdu = Mdu(text, "m")
    values = [mdu.number(k) for k in ("Kmx", "BedlevUni", "BedlevType", "WaterLevIni", "AngLat")]
    assert values == [3, -5, 3, 0.15, 0]
    assert (mdu.names("ObsFile"), mdu.text("CrsFile")) == (["a.xyn", "b c.xyn"], "x.pli")
    assert mdu.passed_over() == ["[geometry] Kmx on line 5", "[geometry] AngLat on line 14"]
    assert bytes(mdu).decode() == text
    for key, value in {"KMX": 5, "AngLat": 51, "ObsFile": "d.xyn", "TrtRou": "Y"}.items():
        mdu.set(key, value)
        assert Mdu(bytes(mdu).decode(), "m").text(key) == str(value)
    assert bytes(mdu).count(b"\n") == bytes(mdu).count(b"\r\n")
    assert b"# layers" in bytes(mdu)


@pytest.mark.parametrize("mesh", ["squares", "uneven", "triangles", "irregular"])
def test_the_edges_together_take_the_turbines_drag_area(tmp_path, mesh):
    """The kernel's force is phi u2 / 2 over each edge's width and the way between its centres."""
    adapter, files, mdu = written(tmp_path, Channel(mesh))
    model = DFlowFMModel(Setup(Template(tmp_path)), None, False).mesh
    rows = np.loadtxt(files["tidewright.arl"].splitlines())
    edges = [np.linalg.norm(model.midpoints - row[:2], axis=1).argmin() for row in rows]
    assert model.midpoints[edges] == pytest.approx(rows[:, :2], abs=1e-3, rel=0)
    area = rows[:, 4] * 1e6 * (model.widths * model.spacings * model.normals[:, 0] ** 2)[edges]
    assert area.sum() == pytest.approx(16 * 0.8 * np.pi * 9, rel=1e-3)
    assert (mdu.text("TrtRou"), mdu.number("DtTrt")) == ("Y", 300)
    assert "TrtRou" not in adapter.write_deck(Layout.of(), {}).files["c.mdu"].decode()


def test_the_decks_own_trachytopes_come_after_the_turbines(tmp_path):
    keys = {"trachytopes": {"TrtRou": "y", "TrtDef": "a.ttd", "TrtL": "a.arl", "DtTrt": 3600}}
    own = {"a.ttd": "* beds\n12 51 0.3", "a.arl": "5 12 1.0\n"}
    adapter, files, mdu = written(tmp_path, Channel(keys=keys, files=own))
    assert files["tidewright.ttd"].startswith("* beds\n12 51 0.3\n13 155 ")
    *ours, last = files["tidewright.arl"].splitlines()
    assert ({line.split()[3] for line in ours}, last) == ({"13"}, "5 12 1.0")
    assert files["c.mdu"].lower().count("[trachytopes]") == 1
    assert mdu.number("DtTrt") == 300
    assert "DtTrt is set to DtUser" in adapter.notes[0]


@pytest.mark.parametrize(
    ("keys", "field", "reason"),
    [
        ({"physics": {"UnifFrictType": 8}}, "", "no UnifFrictType above 3"),
        (OLD_FILE, FIELD.format("frictioncoefficient", 50) + "IFRCTYP=0\n", "one type of friction"),
        ({"veg": {"Vegetationmodelnr": 2}}, "", "Vegetationmodelnr 2"),
        (
            {"numerics": {"FixedWeirFrictScheme": 1}, "geometry": {"FixedWeirFile": "a.pol"}},
            "",
            "FixedWeirFrictScheme, which the deck needs",
        ),
    ],
)
def test_a_deck_that_would_drop_trachytopes_gets_stems(tmp_path, keys, field, reason):
    channel = Channel(keys=keys, files={"a.pol": box(Channel(), "a", 120, 320), "old.ext": field})
    adapter, files, mdu = written(tmp_path, channel)
    assert reason in adapter.notes[0]
    assert mdu.number("Vegetationmodelnr") > 0
    assert not mdu.text("IniFieldFile")
    forcing = files[mdu.text("ExtForceFile")]
    assert forcing.startswith(field)
    # Four turbines to a cell, with n = CdA / (Cdveg D h A).
    assert f"VALUE={4 * 0.8 * np.pi * 9 / (0.0001 * 10 * 1e4):.4e}" in forcing
    with pytest.raises(InputError, match=f"cannot be trachytopes, since .*{reason}"):
        written(tmp_path, channel, drag="trachytopes")


@pytest.mark.parametrize("key", ["drag", "drag_method"])
def test_stems_can_be_asked_for_under_either_name(tmp_path, key):
    assert "stemdensity" in written(tmp_path, **{key: "stems"})[1]["tidewright.ext"]


def test_a_weir_scheme_that_no_weir_uses_is_turned_off_in_every_run(tmp_path):
    adapter, *_ = written(tmp_path, Channel(keys={"numerics": {"FixedWeirFrictScheme": 1}}))
    baseline = Mdu(adapter.write_deck(Layout.of(), {}).files["c.mdu"].decode(), "")
    assert baseline.number("FixedWeirFrictScheme") == 0


@pytest.mark.parametrize(
    ("turbine", "height", "hangs"), [({}, "8.000", False), ({"hub_depth": 4}, "7.000", True)]
)
def test_stems_reach_the_far_side_of_the_rotor(tmp_path, turbine, height, hangs):
    _, files, mdu = written(tmp_path, Channel(depth=20, layers=10, turbine=turbine))
    assert f"VALUE={height}" in files["tidewright.ext"]
    assert mdu.text("StemheightConvention").startswith("downward") == hangs


def test_in_layers_all_cells_have_one_density_and_the_diameters_carry_the_drag(tmp_path):
    """The kernel multiplies the means of the two at an edge, so only one of them may vary."""
    adapter, files, _ = written(tmp_path, Channel(layers=10, per_row=6))
    blocks = re.findall(r"QUANTITY=(\w+)\n(?:.*\n){4}VALUE=(.*)", files["tidewright.ext"])
    (density,) = (float(value) for name, value in blocks if name == "stemdensity")
    one, two = sorted(float(value) for name, value in blocks if name == "stemdiameter")
    assert two == pytest.approx(2 * one, rel=1e-3)
    # Under the seventh-root law, the mean of u2 is 1.06 on the disc and 0.953 in the lowest 8 m.
    assert density * one * 8 * 1e4 == pytest.approx(0.8 * np.pi * 9 * 1.06 / 0.953, rel=0.01)
    assert "now spaced" in adapter.write_deck(Channel().layout, {}).corrections[0]


@pytest.mark.parametrize(
    ("keys", "tops"),
    [
        ("Kmx=5, StretchType=1, StretchCoef=3 7 15 30 45", [0.6, 2, 5, 11, 20]),
        (
            "Kmx=8, StretchType=2, StretchCoef=0.3 1.1 1.4",
            [3.14, 6, 6.86, 8.06, 9.74, 12.09, 15.39, 20],
        ),
        (
            "Kmx=4, Layertype=2, Dztop=1, Floorlevtoplay=-1, Dztopuniabovez=-4, "
            "SigmaGrowthFactor=1.3",
            [3.98, 7.96, 10.81, 13.01, 14.7, 16, 17, 18, 19, 20],
        ),
    ],
)
def test_the_layers_are_those_that_the_kernel_wrote_for_20_m_of_water(keys, tops):
    layers = Layers(Mdu("\n".join(["[geometry]", *keys.split(", ")]), "m"), 20)
    # The kernel shares the water of its two lowest Z-layers equally.
    first = 1 if "Layertype" in keys else 0
    assert layers.interfaces(20, 20)[1 + first :] == pytest.approx(tops[first:], abs=0.01)


def test_no_turbine_stands_on_a_bed_without_friction(tmp_path):
    """There the kernel's force was 0.74 of the thrust, and the head loss 1.5 times too high."""
    files = {
        "a.pol": box(Channel(), "a", 820, 1330),
        "old.ext": FIELD.format("frictioncoefficient", 0),
    }
    channel = Channel(keys=OLD_FILE, files=files)
    places = Layout.of(channel.world([(550, 150), (1050, 150)]))
    faults = channel.adapter(channel.write(tmp_path)).survey(places).faults
    assert list(faults) == [1]
    assert "no friction" in faults[1]


def test_a_field_for_1d_branches_leaves_the_cells_alone(tmp_path):
    block = {"quantity": "bedlevel", "dataFile": "a.pol", "dataFileType": "polygon", "value": -3}
    channel = Channel(keys={"geometry": {"IniFieldFile": "bed.ini"}})
    channel.files = {
        "bed.ini": ini(("Initial", block | {"locationType": "1d"})),
        "a.pol": box(channel, "a", -99, 2099),
    }
    assert channel.adapter(channel.write(tmp_path)).cells().bed_depth == pytest.approx(10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Kmx": 5, "Turbulencemodel": 2}, "Turbulencemodel: .*k-epsilon"),
        ({"Kmx": 5, "Turbulencemodel": 4}, "Turbulencemodel: .*k-epsilon"),
        ({"UnifFrictCoef": 0}, r"line \d+, UnifFrictCoef: .*with friction"),
        ({"BedlevType": 1, "Conveyance2D": 1}, "Conveyance2D: D-Flow FM stops"),
        ({"Tunit": "h"}, "would take 'h' for seconds"),
        ({"RefDate": "2020-01-01"}, "give the date as 20200131"),
        ({"Vicouv": "1,5"}, "decimal comma"),
        ({"ThinDamFile": "dams.pli"}, "'dams.pli' is not in the template"),
        ({"RestartFile": "c_rst.nc"}, "'c_rst.nc' is not in the template"),
        ({"BotLevUni": -3}, "cannot be made with a bed from BotLevUni"),
        ({"Vicuov": 1}, "no keyword 'Vicuov'.*Did you mean 'Vicouv'"),
        ({"OpenBoundaryTolerance": 0.01}, "the boundary 'side0' opens no cell"),
        ({"Cosphiutrsh": -0.1}, "further from orthogonal"),
    ],
)
def test_what_would_spoil_the_runs_is_refused_before_them(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, changes=changes)


def test_degrees_that_the_kernel_would_take_for_metres_are_refused(tmp_path):
    with netCDF4.Dataset(Channel(geographic=True).write(tmp_path) / "c_net.nc", "a") as file:
        file["wgs84"][...] = 0
    with pytest.raises(InputError, match="would take them for metres"):
        written(tmp_path)


def test_a_series_must_cover_the_run_in_its_own_time_zone(tmp_path):
    series = (
        "[Forcing]\nname = SIDE1_0001\nfunction = timeSeries\nquantity = time\n"
        "unit = hours since 2020-01-01 00:00:00 +01:00\nquantity = waterlevelbnd\nunit = m\n"
        "offset = 2\n0 0\n6 1\n"
    )
    path = Channel().write(tmp_path) / "c.bc"
    path.write_text(path.read_text().replace("side1", "other") + series)
    with pytest.raises(InputError, match=r"c.bc, line 23: this series covers hours -1 to 5 of a"):
        written(tmp_path)
    assert written(tmp_path, changes={"Tzone": 1})[0].mean_level == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("output", "settings", "wanted"),
    [
        ({"HisInterval": 3600, "MapInterval": 0}, {}, (6, "600", "21600")),
        ({"HisInterval": "300 3600 7200"}, {}, (6, "600", "10800")),
        ({"MapInterval": "3600 14400 21600"}, {"run_hours": 3}, (3, "600", "3600 3600 10800")),
    ],
)
def test_every_run_has_fine_series_and_a_map(tmp_path, output, settings, wanted):
    output = output | {"Wrihis_velocity_vector": 0, "OutputDir": "C:\\runs", "MapFormat": 1}
    adapter, _, mdu = written(tmp_path, Channel(keys={"output": output}), **settings)
    assert (mdu.number("TStop"), mdu.text("HisInterval"), mdu.text("MapInterval")) == wanted
    assert adapter.duration == wanted[0] * 3600
    kept = [mdu.text(key) for key in ("Wrihis_velocity_vector", "OutputDir", "MapFormat")]
    assert kept == ["1", "", "4"]


def test_the_window_waits_for_the_ramp_and_the_start_from_rest(tmp_path):
    adapter = written(tmp_path)[0]
    assert adapter.ramps == [(3600, "Tlfsmo in c.mdu")]
    assert spin_up.cold_start(adapter).seconds == pytest.approx(2 * 900 / np.sqrt(98.1), rel=0.06)
    later = written(tmp_path, changes={"TStart": 0.75, "TStartTlfsmo": 0})[0]
    assert later.ramps[0].seconds == 900


def test_turbines_keep_off_boundaries_weirs_plants_and_dry_cells(tmp_path):
    channel = Channel(layers=3)
    channel.keys = OLD_FILE | {"veg": {"Vegetationmodelnr": 1}}
    channel.keys["geometry"] = {"FixedWeirFile": "w.pli", "DryPointsFile": "dry.xyz"}
    channel.files = {
        "a.pol": box(channel, "a", 410, 490),
        "old.ext": FIELD.format("stemdensity", 3),
        "w.pli": polyline("w", channel.world([(1400, -10), (1400, WIDTH + 10)])),
        "dry.xyz": "{} {} 0\n".format(*channel.world((1750, 150))),
    }
    adapter = written(tmp_path, channel)[0]
    points = channel.world([(x, 150) for x in (50, 550, 650, 1350, 1750, 3000, 250, 350)])
    faults = adapter.survey(Layout.of(points[:6])).faults
    words = {0: "open boundary", 1: "vegetation", 3: "weir", 4: "on land", 5: "outside the mesh"}
    assert faults.keys() == words.keys()
    assert all(word in faults[n] for n, word in words.items())
    assert boundaries.near_boundary(adapter, points[6:]).tolist() == [True, False]


def test_a_deck_from_windows_gives_the_same_turbines(tmp_path):
    clean = written(tmp_path / "a")[1]
    folder = Channel().write(tmp_path / "b")
    (folder / "Bnd").mkdir()
    (folder / "c.bc").rename(folder / "Bnd/C.BC")
    replace_in(folder / "c.ext", "c.bc", "bnd\\c.bc")
    replace_in(folder / "c.mdu", "[output]", "[output]\nWriteBalanceFile = 0")
    for name, encoding in (("c.mdu", "utf-16"), ("side0.pli", "utf-8-sig")):
        (folder / name).write_text((folder / name).read_text(), encoding, newline="\r\n")
    save(folder, {"DFM_OUTPUT_c/c.dia": "old", "c.cache": "old"})
    adapter, files, mdu = written(folder)
    assert files["tidewright.arl"] == clean["tidewright.arl"]
    assert set(files) == set(clean) - {"c.bc"} | {"bnd/c.bc"}
    assert "bnd/c.bc" in files["c.ext"]
    assert files["side0.pli"].startswith("side0")
    assert "WriteBalanceFile" not in mdu
    assert "The copy of the deck is mended" in adapter.notes[-1]


def test_partitions_in_the_template_get_the_turbines_too(tmp_path):
    text = (Channel().write(tmp_path) / "c.mdu").read_text()
    save(tmp_path, {f"c_000{n}.mdu": text.replace("c_net", f"c_000{n}_net") for n in range(2)})
    part = Mdu(written(tmp_path)[1]["c_0001.mdu"], "")
    assert (part.text("NetFile"), part.text("TrtL")) == ("c_0001_net.nc", "tidewright.arl")


def test_a_dimr_file_leads_to_the_mdu_and_the_command(tmp_path):
    channel = Channel()
    channel.write(tmp_path / "fm")
    save(tmp_path, {"dimr.xml": DIMR.format("0 1:2", "")})
    model = {"solver": "dflowfm", "template": tmp_path, "deck": "dimr.xml"}
    assert model_for_deck(tmp_path) == model_for_deck(tmp_path / "dimr.xml") == model
    adapter = channel.adapter(tmp_path)
    assert adapter.workdir == "."
    assert adapter.command.startswith("(cd fm && dflowfm --partition:ndomains=3:")
    assert adapter.command.endswith("mpiexec -n 3 dimr dimr.xml")
    assert "fm/tidewright.arl" in adapter.write_deck(channel.layout, {}).files
    alone = "/opt/dflowfm --autostartstop c.mdu"
    assert channel.adapter(tmp_path, command=alone).workdir == "fm"
    save(tmp_path, {"dimr.xml": DIMR.format(0, "<component><library>wave</library></component>")})
    with pytest.raises(InputError, match="couples D-Flow FM to wave"):
        channel.adapter(tmp_path, command=alone)


def test_the_template_reaches_up_to_the_files_that_the_mdu_names(tmp_path):
    folder = Channel().write(tmp_path / "runs/a")
    shutil.move(folder / "c_net.nc", tmp_path)
    replace_in(folder / "c.mdu", "c_net.nc", "..\\..\\c_net.nc")
    model = model_for_deck(folder)
    assert (model["template"], model["deck"]) == (tmp_path, "runs/a/c.mdu")
    assert Channel().adapter(tmp_path).workdir == "runs/a"


def test_the_bed_comes_from_rasters_samples_and_polygons_in_turn(tmp_path):
    channel = Channel(keys={"geometry": {"IniFieldFile": "bed.ini", "BedlevType": 1}})
    raster = (
        "ncols 2\nnrows 2\nxllcorner 499000\nyllcorner 5999000\ncellsize 2000\n-10 -30\n-10 -30"
    )
    kinds = [
        {"dataFile": "bed.asc", "dataFileType": "arcinfo", "interpolationMethod": "triangulation"},
        {"dataFile": "a.pol", "dataFileType": "polygon", "operand": "+", "value": 1},
        {"dataFile": "a.xyz", "dataFileType": "sample", "interpolationMethod": "averaging"},
    ]
    channel.files = {
        "bed.ini": ini(*(("Initial", {"quantity": "bedlevel"} | kind) for kind in kinds)),
        "bed.asc": raster,
        "a.pol": box(channel, "a", 0, 100),
        "a.xyz": "500540 6000150 -3\n500560 6000150 -5\n",
    }
    nodes, cells = channel_mesh("squares")
    write_net(channel.write(tmp_path) / "c_net.nc", channel.world(nodes), cells)
    places = Layout.of(channel.world([(50, 150), (1050, 150), (550, 150)]))
    assert channel.adapter(tmp_path).survey(places).depth == pytest.approx([9.5, 20.5, 4])
