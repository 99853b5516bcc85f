import numpy as np
import pytest
import shapely
from inlet import Inlet
from support import edit_config, read_config

from tidewright.inputs.gis.crs import convert_points
from tidewright.inputs.gis.export import Layer
from tidewright.starter.sketch import sketch_site


@pytest.mark.parametrize("more", [{}, {"min_depth": "deep"}], ids=["sound", "refused"])
def test_a_section_from_a_file_in_another_projection_is_drawn_in_the_models_system(tmp_path, more):
    study = Inlet().study(tmp_path, "standin")
    line = read_config(study)["sections"]["throat"]["line"]
    points = convert_points(line, "EPSG:32629", "EPSG:3857")
    Layer([shapely.LineString(points)], {}, "EPSG:3857", False).write_geopackage(study / "a.gpkg")
    site = {"crs": "EPSG:32629"} | more
    edit_config(study, site=site, sections={"throat": {"line": "a.gpkg"}})
    drawn = sketch_site(study, planned=False).config.sections["throat"].line
    assert drawn == pytest.approx(np.array(line), abs=0.01)
