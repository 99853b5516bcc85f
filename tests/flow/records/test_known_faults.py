"""Files that were once misread or refused, from the reference data, with their right values."""

import pytest
from support import shared

from tidewright.api import describe_record, read_records, read_turbine

RIGHT = {
    "depth_bins_in_rows/bins.csv": {"mean_speed": 1.8, "power_density": 2989},
    "fill_values/cm_s.csv": {"power_density": 512.5},
    "fill_values/m_s.csv": {"power_density": 512.5},
    "netcdf_ordinary_files_refused/barotropic.nc": {"mean_speed": 1, "directions": [90]},
    "netcdf_ordinary_files_refused/direction.nc": {"mean_speed": 1, "directions": [90]},
    "netcdf_ordinary_files_refused/gauge.nc": {"lowest_level": 0, "highest_level": 2},
    "netcdf_ordinary_files_refused/profiler.nc": {"mean_speed": 1.5},
    "netcdf_ordinary_files_refused/salinity.nc": {"mean_speed": 1},
    "netcdf_ordinary_files_refused/unit.nc": {"mean_speed": 1},
    "netcdf_wrong_variable/from.nc": {"flood_peak_speed": 2, "ebb_peak_speed": 1},
    "netcdf_wrong_variable/with_std.nc": {"power_density": 4100},
    "netcdf_wrong_variable/with_wind.nc": {"power_density": 4100},
    "netcdf_zone_ignored/local.nc": {"start": "2021-03-01T03:00:00Z"},
    "noaa_csv_has_no_unit/slow.csv": {"power_density": 0.886},
    "quality_flags_ignored/flagged.nc": {"power_density": 512.5},
    "quality_flags_ignored/valid_max.nc": {"power_density": 512.5},
    "tables_ordinary_files_refused/altura.csv": {"lowest_level": 1, "highest_level": 2},
    "tables_ordinary_files_refused/current_speed.csv": {"mean_speed": 1, "directions": [90]},
    "tables_ordinary_files_refused/deg_true.csv": {"mean_speed": 1, "directions": [90]},
    "tables_ordinary_files_refused/noaa_level.json": {"records": 3, "mean_level": 1.5},
    "tables_ordinary_files_refused/speed_only.csv": {"power_density": 512.5},
    "tables_ordinary_files_refused/split_date.csv": {"mean_speed": 1, "directions": [90]},
    "uneven_sampling_taken_for_gaps/bursts.csv": {"power_density": 2093, "days": 14.75},
    "uneven_sampling_taken_for_gaps/two_rates.csv": {"power_density": 2093, "days": 14.75},
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_record_gives_its_right_values(name):
    (record,) = read_records(shared(f"faults/inputs/{name}"), "-03:00")
    found = describe_record(record, flood_towards=90)
    for key, value in RIGHT[name].items():
        assert found[key] == (value if key == "start" else pytest.approx(value, rel=0.005)), key


def test_a_turbine_gives_its_right_power():
    turbine = read_turbine(str(shared("faults/inputs/tables_ordinary_files_refused/t.yaml")))
    assert turbine.power_kw(2) == pytest.approx(515.2, abs=0.05)
