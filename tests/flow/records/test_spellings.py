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
        ("time,level\n2020-01-02,-999", "no good value"),
        ("time,u\n2020-01-02,1", "speed and direction"),
        ("time (local),u,v\n2020-01-02,1,0", "not a time zone"),
        ("when,u,v\n2020-01-02,1,0", "Call it `time`"),
    ],
)
def test_a_doubtful_record_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "spelling",
    [
        "13/jun/2020 12:{}",
        "13 de Junho de 2020 às 12h{}",
        "13-jun.-20 12:{}:00,0",
        "June 13, 2020 12:{} p.m.",
        "2020.6.13 9:{} -03:00",
        "2020061312{}",
    ],
)
def test_a_date_reads_the_same_in_any_spelling(tmp_path, spelling):
    text = "time;level\n" + "".join(f"{spelling.format(m)};1\n" for m in ("00", "30"))
    assert (read(tmp_path, text).time == TIMES).all()


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("time,level\n01 fev 2020,1\n01 dez 2020,1", ["2020-02-01", "2020-12-01"]),
        ("time,level\n13/06/20 23:00,1\n14/06/20 0:00,1", ["2020-06-13T23", "2020-06-14"]),
        ("time,level\n20/06/13 23:00,1\n20/06/14 0:00,1", ["2020-06-13T23", "2020-06-14"]),
        ("time,level\n31/12/98 23:00,1\n31/12/98 24:00,1", ["1998-12-31T23", "1999-01-01"]),
        ("Data (dd/mm/aa),level\n01/02/20,1\n02/02/20,1", ["2020-02-01", "2020-02-02"]),
        ("time;level\n43995;1\n43995,520833;1", ["2020-06-13", "2020-06-13T12:30"]),
        ("Data;Hora;level\n43995;12:00;1\n43996;0:00;1", ["2020-06-13T12", "2020-06-14"]),
    ],
)
def test_short_dates_are_read_where_only_one_reading_fits(tmp_path, text, times):
    assert (read(tmp_path, text).time == np.array(times, "datetime64[ms]")).all()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("13/06/20 12:00,13/06/20 13:00", "or its year"),
        ("43200,43800", "time_format such as 'excel'"),
        ("59013.5,59013.6", "time_format such as 'excel'"),
        ("2020-03-29 00:30,2020-03-29 01:30", "line 3.*clocks of Europe/Lisbon went forward"),
    ],
)
def test_a_doubtful_time_is_refused(tmp_path, cells, message):
    text = "time,level\n" + "".join(f"{cell},1\n" for cell in cells.split(","))
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, zone="Europe/Lisbon")


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_is_kept_twice(tmp_path, step):
    hours = list(enumerate(["00:30", "01:30", "01:30", "02:30"]))[::step]
    text = "time,level\n" + "".join(f"2020-10-25 {clock},{n}\n" for n, clock in hours)
    record = read(tmp_path, text, zone="Europe/Lisbon")
    assert (record.time == np.datetime64("2020-10-24T23:30") + 60 * np.arange(4)).all()
    assert record.level.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac_roman"])
@pytest.mark.parametrize(
    "header",
    [
        "Data;13/06/2020\nData/Hora (UTC);Velocidade (cm/s);Direção",
        "data_hora;velocidade;direcao\ndd/mm/aaaa hh:mm UTC;cm.s-1;graus",
        "time_utc;speed_cm_s;direction_deg",
    ],
)
def test_a_records_columns_are_found_in_any_code_page(tmp_path, header, encoding):
    text = f"{header}\n13/06/2020 12:00;100;90\n13/06/2020 12:30;50;180\n"
    (tmp_path / "a.csv").write_text(text, encoding)
    assert_same(read_records(tmp_path / "a.csv")[0])
