import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tidewright.api import InputError, read_records

TIMES = pd.to_datetime(["2020-06-13T12:00", "2020-06-13T12:30"]).values
NOAA = [
    {"t": "2020-06-13 12:00", "s": "100", "d": "90"},
    {"t": "2020-06-13 12:30", "s": "50", "d": "180"},
]


def read(tmp_path, text, name="a.csv", **options):
    (tmp_path / name).write_text(text, "utf-8")
    return read_records(tmp_path / name, **options)[0]


def assert_same(record):
    assert record.zoned
    assert (record.time == TIMES).all()
    assert np.array([record.u, record.v]) == pytest.approx(np.array([[1, 0], [0, -0.5]]), abs=1e-12)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,u,v\n2020-06-13T12:30Z,0,-0.5\n2020-06-13T13:00+01:00,1,0", {}),
        (
            "Time (UTC-3),Speed (cm/s),Direction\n2020/06/13 09:00,100,90\n2020/06/13 09:30,50,180",
            {},
        ),
        (
            "time,speed,direction_from\n06/13/2020 12:00 PM,1,270\n06/13/2020 12:30 PM,0.5,360",
            {"zone": "UTC"},
        ),
        (
            "Data;Hora;Velocidade;Direção\n13.06.2020;13:00;1;90\n13.06.2020;13:30;0,5;180",
            {"zone": "Europe/Lisbon"},
        ),
        (json.dumps({"data": NOAA}), {"name": "a.json", "zone": "GMT"}),
    ],
)
def test_a_record_reads_the_same_in_any_spelling(tmp_path, text, options):
    assert_same(read(tmp_path, text, **options))


def test_a_cf_file_is_read_by_its_standard_names(tmp_path):
    speed = ("t", "z"), [[100], [50]], {"standard_name": "sea_water_speed", "units": "cm s-1"}
    bearing = "t", [90, 180], {"standard_name": "sea_water_velocity_to_direction"}
    xr.Dataset({"HCSP": speed, "HCDT": bearing}, {"t": TIMES}).to_netcdf(tmp_path / "a.nc")
    assert_same(read_records(tmp_path / "a.nc")[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,u,v\n01/02/2020 00:00,1,0\n01/02/2020 01:00,1,0", "line 2.*day or its month first"),
        ("time,u,v\n2020-01-02,1,0\nnoon,1,0", "line 3.*'noon' is not a date"),
        ("time,speed,direction\n2020-01-02,67.3,10", r"speed \(cm/s\)"),
        ("time,level\n2020-01-02,-999", "leave missing values empty"),
        ("time,speed\n2020-01-02,1", "speed and direction"),
        ("time (local),u,v\n2020-01-02,1,0", "not a time zone"),
        ("when,u,v\n2020-01-02,1,0", "Call it `time`"),
    ],
)
def test_a_doubtful_record_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
