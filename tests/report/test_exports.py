"""The files in results/layouts/."""

import json

import numpy as np
import pandas as pd
import pytest
from inlet import TURBINE, Inlet
from support import edit_config, write_config

from tidewright.report import exports, first_page
from tidewright.report.choices import file_stem
from tidewright.report.figures import layouts
from tidewright.study.study import read_study


def test_layout_files_stay_in_their_folder_and_can_be_used_again(full, tmp_path):
    folder = full.study.folder / "results/layouts"
    stem = "img_src_x_onerror_alert_1_a_tres"
    endings = ("csv", "geojson", "gpkg", "kml")
    expected = {
        f"{name}.{ending}" for name in (stem, "same_again", "between") for ending in endings
    }
    assert {path.name for path in folder.iterdir()} == expected
    assert [path.name for path in full.study.folder.parent.iterdir()] == ["my study"]

    table = pd.read_csv(folder / f"{stem}.csv")
    places = [(912.5 + 25 * n, y) for y in (650, 750) for n in range(12)]
    # To a metre, since the inlet is laid on a sphere and the layout on the ellipsoid.
    points = np.array(Inlet(geographic=True).points(*places))
    assert table[["lon", "lat"]].values == pytest.approx(points, abs=1e-5)
    assert table.row.tolist() == [1] * 12 + [2] * 12
    assert set(table.depth_m) == {10}
    shapes = json.loads((folder / f"{stem}.geojson").read_text())
    assert "crs" not in shapes
    found = np.array([feature["geometry"]["coordinates"] for feature in shapes["features"]])
    assert found == pytest.approx(points, abs=1e-5)

    config = Inlet(geographic=True).config("standin", template=str(full.study.folder / "deck"))
    config["layout"] = {"kind": "positions", "positions": str(folder / f"{stem}.csv")}
    again = read_study(write_config(tmp_path, config))
    assert again.layout(again.designs[0]).points == pytest.approx(points, abs=1e-5)


def test_file_names_differ_on_any_file_system():
    taken = set()
    names = ["Máximo", "maximo", "MAXIMO!", "..", "水", "CON", "a" * 300]
    assert [file_stem(name, taken) for name in names] == [
        *("maximo", "maximo_2", "maximo_3", "problem", "problem_2", "con_2", "a" * 60)
    ]


def test_a_layout_in_metres_is_not_passed_off_as_degrees(tmp_path, build_report):
    findings = build_report(Inlet().study(tmp_path, "standin"))
    shapes = json.loads((tmp_path / "results/layouts/layout.geojson").read_text())
    assert 'UNIT["metre",1]' in shapes["crs"]["properties"]["name"]
    assert shapes["features"][0]["geometry"]["coordinates"] == [500_912.5, 4_000_650]
    page = (tmp_path / "results/report.html").read_text()
    assert "in the model&#39;s metres and not in degrees" in page
    assert "means over the 2 maps in the window, which are too few" in page
    assert findings.choices[0].name == "the layout"


def test_turbines_of_two_types_are_told_apart(tmp_path, build_report):
    inlet = Inlet()
    places = zip(inlet.points((950, 650), (1050, 650), (1150, 650)), ["", "small", ""], strict=True)
    edit_config(
        inlet.study(tmp_path, "standin"),
        turbine_types={"small": TURBINE | {"diameter": 4}},
        layout={
            "kind": "positions",
            "positions": [{"x": x, "y": y, "turbine": kind or None} for (x, y), kind in places],
        },
    )
    findings = build_report(tmp_path, draw=False)
    words = first_page.describe_array(findings, findings.choices[0])
    # 0.5 x 1025 x 0.4 x 2.5^3 W for each m2 of rotor.
    assert (
        "2 with a rotor of 6 m, rated at 91 kW and 1 with a rotor of 4 m, rated at 40 kW" in words
    )
    (figure,) = layouts.draw(findings)
    assert [name for name, _ in figure.zoomable["types"]] == ["turbine", "small"]
    exports.write_layouts(findings, tmp_path)
    assert pd.read_csv(tmp_path / "layout.csv").turbine_type.fillna("").tolist() == [
        "",
        "small",
        "",
    ]
