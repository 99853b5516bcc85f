import json

import numpy as np
import pytest
from typer.testing import CliRunner

from tidewright.api import InputError, Turbine, describe_record, read_records
from tidewright.cli.commands import app
from tidewright.inputs import size_limits

HOURS = [f"2021-03-01 0{hour}:00Z" for hour in range(4)]
BINS = "time,height (m),speed,direction\n" + "".join(
    f"{time},{height},{speed},90\n"
    for time in HOURS
    for height, speed in ((1, 1), (10, 2), (20, 2.4))
)


def read(tmp_path, text, name="a.csv", **options):
    (tmp_path / name).write_text(text, "utf-8")
    return read_records(tmp_path / name, **options)[0]


def table(header, *cells):
    """The last of `cells` fills the lines that are left."""
    lines = zip(HOURS, [*cells, *cells[-1:] * 4], strict=False)
    return f"{header}\n" + "".join(f"{time},{cell}\n" for time, cell in lines)


def power(record):
    return describe_record(record)["power_density"]


@pytest.mark.parametrize(
    "text",
    [
        table("time,Current Speed (m/s),Current Direction (deg)", "1,90"),
        table("time,speed,Direction (deg true)", "1,90"),
        table("time,Speed (meter/second),Dir (degrees from true north)", "1,90"),
        table("time,Speed (cm s**-1),Direction (deg from)", "100,270"),
        table("time,Wind Speed,East Velocity (mm/s),North Velocity (mm/s)", "9,1000,0"),
        table("time,eastward_sea_water_velocity,northward_sea_water_velocity", "1,0"),
        "year,month,day,hour,minute,speed,direction\n2021,3,1,0,0,1,90\n2021,3,1,1,0,1,90",
        "#YY MM DD hh mm SPD DIR\n2021 03 01 00 00 1 90\n2021 03 01 01 00 1 90",
        "Ano;Mês;Dia;Hora;Minuto;Vel;Direção\n2021;3;1;0;0;1;90\n2021;3;1;1;0;1;90",
        table(",s,d", "1,90"),
        *(
            table(f'time,speed,"Direction ({words})"', f"1,{bearing}")
            for words, bearing in {
                "deg from TN": 90,
                "degrees from grid north": 90,
                "deg from mag. north": 90,
                "deg from 0 to 360": 90,
                "towards": 90,
                "from": 270,
                "deg, meteorological convention": 270,
                "deg, coming from": 270,
                "rad from north": np.pi / 2,
            }.items()
        ),
        table("time,Speed in cm/s,Direction in degrees", "100,90"),
        table("time,speed_ms,dir", "1,90"),
        "Units: cm/s\n" + table("time,u,v", "100,0"),
        "# All speeds are in knots.\n" + table("time,u,v", f"{3600 / 1852},0"),
        "time,u,v,salinity\nUTC,m s-1,m s-1,1e-3" + table("", "1,0,35"),
        "time u v\n2021-03-01 00:00 1 0\n2021-03-01 01:00 1 0",
        '"Date Time, GMT-03:00",u,v\n2021-02-28 21:00,1,0\n2021-02-28 22:00,1,0',
        "Time (GMT+5.5),u,v\n2021-03-01 05:30,1,0\n2021-03-01 06:30,1,0",
        "Time (CET),u,v\n2021-03-01 01:00,1,0\n2021-03-01 02:00,1,0",
        "Time zone: UTC -3\ntime,u,v\n2021-02-28 21:00,1,0\n2021-02-28 22:00,1,0",
        "All times are UTC+10.\ntime,u,v\n2021-03-01 10:00,1,0\n2021-03-01 11:00,1,0",
        "date,time,u,v\n2021-03-01 00:00:00,0:00,1,0\n2021-03-01 00:00:00,1:00,1,0",
        table("time,u,v,qc", "1,0,good - no errors"),
        "Time (YYYYMMDDhhmm),u,v\n202103010000,1,0\n202103010100,1,0",
        "UTC Date,UTC Time,Mag (mm/s),Dir\n2021-03-01,0:00,1000,90\n2021-03-01,1:00,1000,90",
        "#YY MM DD hh SPD DIR\n#yr mo dy hr cm/s degT\n2021 3 1 0 100 90\n2021 3 1 1 100 90",
        "date,hour,u,v\n2021-03-01,0,1,0\n2021-03-01,1,1,0",
    ],
)
def test_an_ordinary_table_gives_one_metre_a_second_to_the_east(tmp_path, text):
    record = read(tmp_path, text)
    assert str(record.time[1]) == "2021-03-01T01:00:00.000"
    assert (record.u, record.v) == (pytest.approx(1), pytest.approx(0))
    assert record.notes[0].startswith("Read ")


def test_a_unit_is_found_wherever_the_header_gives_it(tmp_path):
    assert read(tmp_path, table("time,u,v (cm/s)", "5,100")).u == pytest.approx(0.05)
    for heading in ("H2_ft", "H [ft] mean"):
        record = read(tmp_path, table(f"time,{heading}", 5), columns={"level": heading})
        assert record.level == pytest.approx(1.524)


def test_a_zone_that_is_not_understood_is_named(tmp_path):
    record = read(tmp_path, "Time zone: EST\ntime,level\n2021-03-01 00:00,1")
    assert not record.zoned and "gives the zone as 'EST'" in " ".join(record.notes)


def test_bins_that_count_up_from_the_datum_are_not_under_the_bed(tmp_path):
    lines = (f"{t},{z},{u},0\n" for t in HOURS for z, u in ((-9, 1), (-5, 2), (-1, 3), (0.5, 7)))
    assert read(tmp_path, "time,z,u,v\n" + "".join(lines)).u == pytest.approx(2)


def test_speeds_alone_give_power_but_no_directions(tmp_path):
    found = describe_record(record := read(tmp_path, table("time,speed", 1)))
    assert found["power_density"] == pytest.approx(512.5)
    assert np.isnan(record.u).all() and "principal_axis" not in found
    json.dumps(found, allow_nan=False)


@pytest.mark.parametrize(
    "header", ["Data_Hora,Altura_m", "time,Sea Level (m above CD)", "time,Verified (m)"]
)
def test_levels_alone_are_a_record(tmp_path, header):
    found = describe_record(record := read(tmp_path, table(header, 1, 2, 1)))
    assert record.level.tolist() == [1, 2, 1, 1]
    assert (found["highest_level"], found["mean_level"]) == (2, pytest.approx(4 / 3))


def test_salinity_is_not_taken_for_a_speed(tmp_path):
    assert np.isnan(read(tmp_path, table("time,level,S", "1,3.5")).speed).all()


@pytest.mark.parametrize(
    ("unit", "good", "fill"),
    [
        *(("m/s", 1, fill) for fill in (-999, 9.999, -9.99, -9, 1e35)),
        *(("cm/s", 100, fill) for fill in (-999, 999)),
        *(("mm/s", 1000, fill) for fill in (-9999, -32768)),
    ],
)
def test_a_fill_value_is_left_out_and_named(tmp_path, unit, good, fill):
    text = table(
        f"time,u ({unit}),v ({unit})", f"{good},0", f"{good},0", f"{fill},{fill}", f"{good},0"
    )
    assert power(record := read(tmp_path, text)) == pytest.approx(512.5)
    assert f"1 value of {fill:g} in 'u', first at line 4, is left out as missing." in record.notes


def test_a_level_has_fill_values_too_and_the_user_can_name_one(tmp_path):
    record = read(tmp_path, table("time,level", 1, -9.999, -5, 2), fill_value=-5)
    assert np.array_equal(record.level, [1, np.nan, np.nan, 2], equal_nan=True)


@pytest.mark.parametrize("seed", range(5))
def test_nines_amid_a_tide_are_kept_and_fill_values_are_not(tmp_path, seed):
    random = np.random.default_rng(seed)
    u = np.round(random.uniform(95, 200) * np.sin(np.arange(600) / 11.9))
    u[:2], spoilt = (99, -99), random.choice(np.arange(2, 600), 40, replace=False)
    cells = u.copy()
    cells[spoilt] = random.choice([-999, 9999, -99.9, 32767])
    times = np.datetime64("2021-03-01T00:00") + 10 * np.arange(600)
    text = "time,u (cm/s),v\n" + "".join(f"{t},{c},0\n" for t, c in zip(times, cells, strict=True))
    u[spoilt] = np.nan
    assert read(tmp_path, text).u == pytest.approx(u / 100, nan_ok=True)


def test_noaas_currents_are_in_centimetres_unless_they_could_be_knots(tmp_path):
    header = "Date Time, Speed, Direction, Bin "
    assert power(record := read(tmp_path, table(header, "12.0,90,2"))) == pytest.approx(0.8856)
    assert "taken to be in cm/s" in record.notes[0]
    with pytest.raises(InputError, match="cm/s or in knots"):
        read(tmp_path, table(header, "2.0,90,2"))
    assert read(tmp_path, table(header, "2,90,2"), unit="knots").u == pytest.approx(2 * 1852 / 3600)


def test_noaas_levels_and_predictions_are_read_and_its_wind_is_not(tmp_path):
    def sent(entry, key="data"):
        entries = [{"t": time[:-1], "Time": time[:-1]} | entry for time in HOURS]
        whole = {key: {"cp": entries} if key == "current_predictions" else entries}
        return read(tmp_path, json.dumps(whole), "a.json")

    assert sent({"v": "1.5", "s": "0.02", "f": "0,0,0,0", "q": "v"}).level.tolist() == [1.5] * 4
    assert sent({"v": "1.5"}, "predictions").level.tolist() == [1.5] * 4
    ebb = {"Velocity_Major": -50, "meanFloodDir": 80, "meanEbbDir": 270}
    assert sent(ebb, "current_predictions").u == pytest.approx(-0.5)
    with pytest.raises(InputError, match="weather"):
        sent({"s": "5", "d": "90", "dr": "E", "g": "7"})


def test_bodcs_letters_flag_its_levels(tmp_path):
    head = "Site: Somewhere\n Cycle Date Time ASLVBG02 Residual\n Number yyyy mm dd hh mi ssf f f\n"
    values = enumerate(["1.5", "2.5M", "-99.0000N", "3.5T"])
    text = "".join(f" {n + 1}) 2021/03/01 0{n}:00:00 {v} 0.1M\n" for n, v in values)
    record = read(tmp_path, head + text, "a.txt")
    assert record.zoned and record.level == pytest.approx([1.5, np.nan, np.nan, 3.5], nan_ok=True)


def test_geslas_head_gives_the_zone_and_its_flags_are_used(tmp_path):
    head = "# FORMAT VERSION 5.0\n# TIME ZONE HOURS -3.5\n# NULL VALUE -99.9999\n#\n"
    values = enumerate(["1.5 1 1", "-99.9999 5 0", "2.0 3 0", "2.5 2 1", "3.0 1 0"])
    text = "".join(f"2021/03/01 0{n}:00:00 {v}\n" for n, v in values)
    record = read(tmp_path, head + text, "somewhere-abc-can-meds")
    assert str(record.time[0]) == "2021-03-01T03:30:00.000"
    assert record.level[np.isfinite(record.level)].tolist() == [1.5, 2.5]


def test_bodcs_table_has_its_letters_in_a_column(tmp_path):
    record = read(tmp_path, table("Date,Data value,QC flag,Residual", "1,,0", "2,M,0", "3,T,0"))
    assert record.level == pytest.approx([1, np.nan, 3, 3], nan_ok=True)


def test_an_odf_file_gives_its_units_flags_and_nulls(tmp_path):
    units = {"SYTM": "GMT", "HCSP": "cm/s", "QQQQ": "none", "HCDM": "degrees"}
    head = "".join(
        f"PARAMETER_HEADER,\n UNITS= '{unit}',\n CODE= '{code}_01',\n NULL_VALUE= -7.0D+00,\n"
        for code, unit in units.items()
    )
    values = enumerate(["100 1 80", "300 4 80", "-7 0 80"])
    lines = "".join(f" '01-MAR-2021 0{n}:00:00.00' {cells}\n" for n, cells in values)
    text = f"ODF_HEADER,\n{head}-- DATA --\n{lines}"
    assert any("magnetic north" in note for note in read(tmp_path, text).notes)
    assert read(tmp_path, text, declination=10).u == pytest.approx([1, np.nan, np.nan], nan_ok=True)


def test_seconds_since_1970_are_read_when_asked_for(tmp_path):
    record = read(tmp_path, "time (s),level\n1614556800,1", time_format="unix")
    assert record.zoned and record.time[0] == np.datetime64("2021-03-01")


def test_a_columns_own_flag_is_used(tmp_path):
    record = read(tmp_path, table("time,level,level_qc", "1,1", "5,4", "1,2", "1,77"))
    assert record.level == pytest.approx([1, np.nan, 1, 1], nan_ok=True)
    assert "Values that 'level_qc' flags as 77 are kept. Check them." in record.notes


def test_a_date_that_is_written_once_runs_on_past_midnight(tmp_path):
    record = read(tmp_path, "Date,Time,level\n2021-02-28,23:00,1\n,0:00,2\n,1:00,3\nMEAN,,2")
    assert np.diff(record.seconds).tolist() == [3600, 3600]


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, 2988.9), ({"height": 10}, 4100), ({"height": 15}, 512.5 * 2.2**3)],
)
def test_bins_in_lines_are_averaged_or_taken_at_a_height(tmp_path, options, expected):
    assert power(read(tmp_path, BINS, **options)) == pytest.approx(expected)


def test_a_rotor_takes_the_power_through_its_disc(tmp_path):
    heights = np.arange(0.25, 30, 0.5)
    lines = (f"{time},{z},{np.cbrt(z / 10)},0\n" for time in HOURS for z in heights)
    text = "time,height,u,v\n" + "".join(lines)
    rotor = {"diameter": 20, "thrust_coefficient": 0.8, "power_curve_kw": [[1, 50], [2, 400]]}
    # The cube of the speed rises evenly, so its mean over the disc is that at the hub.
    record = read(tmp_path, text, turbine=Turbine(hub_height=15, **rotor))
    assert power(record) == pytest.approx(512.5 * 1.5)
    assert "rotor's span, 5 to 25 m above the bed" in record.notes[-1]
    with pytest.raises(InputError, match="cover under half"):
        read(tmp_path, text, turbine=Turbine(hub_height=35, **rotor))


def test_stations_in_one_table_are_kept_apart(tmp_path, monkeypatch):
    text = "station,time,level\n" + "".join(f"{s},{t},{s}\n" for t in HOURS for s in (1, 2))
    (path := tmp_path / "a.csv").write_text(text)
    assert [(r.name, r.level.sum()) for r in read_records(path)] == [("1", 4), ("2", 8)]
    monkeypatch.setattr(size_limits, "PLACES", 1)
    with pytest.raises(InputError, match="over the limit of 1 stations"):
        read_records(path)


def test_columns_are_named_by_their_headings_or_their_numbers(tmp_path):
    text = table("when,H1,H2", "1,2")
    assert read(tmp_path, text, columns={"time": "When", "level": "h2"}).level[0] == 2
    assert read(tmp_path, text.partition("\n")[2], columns={"time": 1, "level": 3}).level[0] == 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("time,salinity,H2", "35,1"), {}, "are time, salinity, H2. A record needs u and v"),
        (table("time,SPD01,DIR01,SPD02,DIR02", "1,2,3,4"), {}, "columns for each bin"),
        (table("time,Sea level,Tide", "1,2"), {}, "'Sea level', 'Tide' could each be level"),
        (table("time,Speed,Dir,Gust", "5,90,7"), {}, "likely the wind's"),
        (table("time,speed,direction", "12,90"), {}, "reaches 12 m/s.*no unit"),
        (table("time,level", 10, 80), {}, "range of 70 m.*no unit"),
        (table("time,u,v", "1,0", "47,0", "1,0"), {}, "line 3: 'u' is 47 m/s.*fill-value 47"),
        (table("time,level", 1), {"unit": "knots"}, "not a unit of what it holds"),
        (table("time,level", 1), {"columns": {"levle": "a"}}, "Did you mean 'level'"),
        (table("", "1,2"), {}, "no header line.*by number"),
        (BINS.replace("height (m)", "k"), {}, "line 3: this time.*comes again"),
        ("time,u,v\n" + "".join(f"{t},0,{v}\n" for t in HOURS for v in (1, 2)), {}, "comes again"),
        (table("time,speed,Dir (deg from vessel heading)", "1,0"), {}, "no compass bearing"),
        (table("time,speed,Dir (deg ccw from east)", "1,0"), {}, "no compass bearing"),
        (
            "time,speed,dir\n" + "".join(f"2021-03-{d},1,{d % 2 * 3.1}\n" for d in range(10, 22)),
            {},
            "radians or in degrees.*--unit rad",
        ),
        ("Time (CET),level\n2021-07-01 00:00,1", {}, "may or may not follow summer time"),
        ("Time (s),level\n43200.5,1\n43201.5,1", {}, "from a start that it does not give"),
        (BINS, {"height": 40}, "no good bin is at a height of 40 m, but at 1 to 20 m"),
        (BINS, {"depth": 4}, "does not give the depth of its bins"),
    ],
)
def test_a_refusal_gives_the_cause_and_the_cure(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)


def test_the_command_takes_columns_unit_fill_value_density_and_declination(tmp_path):
    (path := tmp_path / "a.csv").write_text(table("time,A,B", "100,80", "7,80", "100,80"))
    options = "--column speed=A --column direction=B --unit cm/s --fill-value 7 --density 1000"
    done = CliRunner().invoke(app, f"resource {path} --json --declination 10 {options}")
    (found,) = json.loads(done.stdout)["places"]
    assert (found["records"], found["power_density"]) == (3, pytest.approx(500))
    assert found["bearings"]["bearing"][-1] == 90
