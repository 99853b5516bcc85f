import numpy as np
import pytest
import xarray as xr

from tidewright.flow.foreign_flow_nc import import_flow
from tidewright.inputs.errors import RunFailed


def imported(tmp_path, since="2020-01-01", **cells):
    """`cells` gives the unit of each variable of the map, whose one value is 2."""
    data = {name: (("time", "station"), np.ones((2, 1))) for name in ("u", "v", "level")}
    data |= {name: ("cell", [2.0], {"units": unit}) for name, unit in cells.items()}
    time = "time", [0, 600], {"units": f"seconds since {since}"}
    xr.Dataset(data, {"time": time, "station": ["a"]}).to_netcdf(tmp_path / "flow.nc")
    return import_flow(tmp_path / "flow.nc")


def test_the_cells_come_in_si_units(tmp_path):
    maps = imported(tmp_path, cell_x="km", cell_y="km", cell_area="km^2", bed_depth="ft").maps
    assert [*maps.centres[0], *maps.area, *maps.bed_depth] == [2000, 2000, 2e6, 0.6096]


def test_cells_in_degrees_are_known_without_stations(tmp_path):
    degrees = {"cell_x": "degrees_east", "cell_y": "degrees_north"}
    assert imported(tmp_path, cell_area="m2", bed_depth="m", **degrees).geographic


def test_a_zone_is_applied_or_refused(tmp_path):
    assert imported(tmp_path, "2020-01-01 00:00 -03:00").time[0] == np.datetime64("2020-01-01T03")
    for zone in ("UTC+1", "10:00"):
        with pytest.raises(RunFailed, match="Write it in UTC"):
            imported(tmp_path, f"2020-01-01 00:00:00 {zone}")
