import netCDF4
import numpy as np
import pytest

from tidewright.api import InputError, describe_record, read_records

EAST, NORTH = "eastward_sea_water_velocity", "northward_sea_water_velocity"
TIME = "time", range(4), {"units": "hours since 2021-03-01 00:00:00"}
QC = {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}


def series(values, standard_name=None, dimensions="time", **more):
    about = {"units": "m s-1"} | ({"standard_name": standard_name} if standard_name else {})
    return dimensions, np.broadcast_to(values, np.shape(values) or 4), about | more


@pytest.fixture
def read(tmp_path):
    def write_and_read(variables, about=None, **options):
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            file.setncatts(about or {})
            for name, (dimensions, values, attributes) in ({"time": TIME} | variables).items():
                values = np.array(values)
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                variable = file.createVariable(name, values.dtype, dimensions.split())
                variable[...] = values
                variable.setncatts(attributes)
        records = read_records(tmp_path / "a.nc", **options)
        return records[0] if len(records) == 1 else records

    return write_and_read


@pytest.mark.parametrize(
    "variables",
    [
        {"ubar": series(1, f"barotropic_{EAST}"), "vbar": series(0, f"barotropic_{NORTH}")},
        {
            "HCSP": series(1, "sea_water_speed"),
            "HCDT": series(90, "direction_of_sea_water_velocity", units="degree"),
        },
        {"u": series(1, units="meter/second"), "v": series(0, units="meter/second")},
        {"speed": series(1), "dir": series(270, units="deg", long_name="Direction (coming from)")},
        {"u": series(3600, units="metres per hour"), "v": series(0)},
        {"u": series(1), "v": series(0), "S": series(35, units="psu")},
        {"u": series(np.int16(80), scale_factor=0.01, add_offset=0.2), "v": series(0)},
        {
            "cur_e": series(1, EAST),
            "e2": series(0.1, EAST, cell_methods="time: standard_deviation"),
            "e3": series(0.1, f"{EAST} standard_error"),
            "cur_n": series(0, NORTH, cell_methods="time: mean"),
        },
        {
            "cur_e": series(1, EAST),
            "cur_n": series(0, NORTH),
            "u": series(8, "eastward_wind"),
            "v": series(0, "northward_wind"),
        },
        {
            "speed": series(1, "sea_water_speed"),
            "direction": series(270, "sea_water_velocity_from_direction", units="degrees_true"),
        },
    ],
)
def test_a_cf_file_gives_one_metre_a_second_to_the_east(read, variables):
    record = read(variables)
    assert (record.u, record.v) == (pytest.approx([1] * 4), pytest.approx([0] * 4))


def test_from_and_to_decide_which_is_the_flood(read):
    bearing = series([270, 270, 90, 90], "sea_water_velocity_from_direction", units="degree")
    record = read({"speed": series([2, 2, 1, 1], "sea_water_speed"), "direction": bearing})
    found = describe_record(record, flood_towards=90)
    assert (found["flood_peak_speed"], found["ebb_peak_speed"]) == (2, 1)


def test_a_gauge_is_read_at_the_one_depth_that_it_fills(read):
    levels = np.column_stack([np.full(4, np.nan), [1, 2, 1, 0]])
    name = "water_surface_height_above_reference_datum"
    assert read({"SLEV": series(levels[:, 1], name, units="m")}).level.tolist() == [1, 2, 1, 0]
    record = read({"SLEV": series(levels, name, "time DEPTH", units="m")})
    assert record.level.tolist() == [1, 2, 1, 0]


@pytest.mark.parametrize(
    ("about", "flags"),
    [
        ({"ancillary_variables": "q"}, {"q": ("time", [1, 1, 4, 1], QC)}),
        ({}, {"u_QC": ("time", [1, 1, 4, 1], QC | {"flag_values": "1b, 4b"})}),
        ({}, {"u_qc": ("time", [0, 2, 3, 1], {})}),
        (
            {"ancillary_variables": "q"},
            {"q": ("time", [0, 1, 3, 0], {"flag_masks": [1, 2], "flag_meanings": "tilted spike"})},
        ),
        ({"valid_max": 5.0}, {}),
        ({"valid_range": [-5.0, 5.0]}, {}),
        ({"missing_value": 6.0}, {}),
    ],
)
def test_a_value_that_the_file_calls_bad_is_left_out(read, about, flags):
    record = read({"u": series([1.0, 1, 6, 1], **about), "v": series(0)} | flags)
    assert describe_record(record)["power_density"] == pytest.approx(512.5)
    assert "1 of 4 times have no good current." in record.notes


@pytest.mark.parametrize(
    ("units", "zone", "start"),
    [
        ("hours since 2021-03-01 00:00:00", "-03:00", "2021-03-01T03"),
        ("hours since 2021-07-01", "Europe/Lisbon", "2021-06-30T23"),
        ("hours since 2021-03-01T00:00:00Z", "-03:00", "2021-03-01T00"),
        ("hours since 2021-03-01 00:00:00 +10:00", "-03:00", "2021-02-28T14"),
        ("hours since 2021-03-01 00:00:00 10:00", None, "2021-02-28T14"),
        ("hours since 2021-03-01 00:00:00 UTC+1", None, "2021-02-28T23"),
        ("hours since 2021-03-01 00:00:00 GMT-03:00", "+07:00", "2021-03-01T03"),
        ("hours since 2021-3-1 0:0:0 -3:00", "+07:00", "2021-03-01T03"),
        ("hours since 2021-03-01 -03:00", "+07:00", "2021-03-01T03"),
        ("hours since 2021-03-01 10:00", None, "2021-03-01T10"),
        ("hours since 2021-03-01T10:00:00.0+00:00 UTC", "+07:00", "2021-03-01T10"),
        ("hours since 01-MAR-2021 00:00:00 CET", "+01:00", "2021-02-28T23"),
    ],
)
def test_the_users_zone_applies_unless_the_file_gives_its_own(read, units, zone, start):
    variables = {"time": ("time", range(4), {"units": units}), "level": series(1, units="m")}
    assert read(variables, zone=zone).time[0] == np.datetime64(start)


def test_seadatanets_julian_days_and_letter_flags_are_read(read):
    days = {"units": "days since -4713-01-01T00:00:00Z", "calendar": "julian"}
    flags = {"flag_values": np.int8([49, 52]), "flag_meanings": "good_value bad_value"}
    variables = {
        "time": ("INSTANCE MAXT", [2459275 + np.arange(4) / 24], days),
        "LCEWEL01": series([[100, 100, 600, 100]], None, "INSTANCE MAXT", units="cm/s"),
        "LCEWEL01_SEADATANET_QC": ("INSTANCE MAXT", np.int8([[49, 49, 52, 49]]), flags),
        "LCNSEL01": series([[0] * 4], None, "INSTANCE MAXT", units="cm/s"),
    }
    record = read(variables)
    assert record.time[1] == np.datetime64("2021-03-01T01")
    assert record.u == pytest.approx([1, 1, np.nan, 1], nan_ok=True)


def dolfyn():
    vel = np.zeros((3, 2, 4))
    vel[0] = [[1], [2]]
    labels = "dir", np.array(["E", "N", "U"]), {}
    return {
        "vel": series(vel, None, "dir range time"),
        "dir": labels,
        "range": ("range", [2.0, 4], {}),
    }


@pytest.mark.parametrize(
    ("options", "speed"), [({}, 1.5), ({"height": 2}, 1), ({"height": 4}, 2), ({"bin": 2}, 2)]
)
def test_dolfyns_bins_are_averaged_or_chosen(read, options, speed):
    assert read(dolfyn(), {"coord_sys": "earth"}, **options).u == pytest.approx([speed] * 4)


def test_dolfyns_other_frames_are_turned_back_or_refused(read):
    record = read(dolfyn(), {"coord_sys": "principal", "principal_heading": 30.0})
    assert np.degrees(np.arctan2(record.u, record.v)) == pytest.approx([30] * 4)
    with pytest.raises(InputError, match="in beam coordinates"):
        read(dolfyn(), {"coord_sys": "beam"})


@pytest.mark.parametrize(
    ("options", "speeds"),
    [({}, [2, 2, 1.5, 1.5]), ({"height": 7}, [2] * 4), ({"depth": 4}, [2.5, 2.5, 1.5, 1.5])],
)
def test_bins_above_the_surface_are_left_out(read, options, speeds):
    grid = "time HEIGHT_ABOVE_SENSOR"
    variables = {
        "HEIGHT_ABOVE_SENSOR": ("HEIGHT_ABOVE_SENSOR", [2.0, 6, 10, 14], {"positive": "up"}),
        "DEPTH": series([12.0, 12, 8, 8], "depth", units="m"),
        "UCUR": series([[1.0, 2, 3, 7]] * 4, EAST, grid),
        "VCUR": series(np.zeros((4, 4)), NORTH, grid),
    }
    about = {"instrument_nominal_height": 1.0}
    assert read(variables, about, **options).u == pytest.approx(speeds)


def test_a_boat_is_refused_and_a_drifter_is_named(read):
    with pytest.raises(InputError, match="a boat's survey"):
        read(dolfyn() | {"vel_bt": series(np.ones((3, 4)), None, "dir time")})
    drift = {"lat": series([10.0, 10.1, 10.2, 10.3], "latitude", units="degrees_north")}
    notes = read({"u": series(1), "v": series(0)} | drift).notes
    assert "Its latitude changes by 0.3 degrees: this is not one place." in notes


def test_bins_may_come_sample_by_sample_and_stations_too(read):
    time = "time", [0, 0, 1, 1], TIME[2]
    variables = {"time": time, "u": series([1.0, 2, 1, 2]), "v": series(0)}
    depths = {"DEPTH": series([5.0, 10, 5, 10], "depth", units="m")}
    assert read(variables | depths).u.tolist() == [1.5, 1.5]
    owners = {"index": ("time", [0, 1, 0, 1], {"instance_dimension": "station"})}
    names = {"name": ("station", np.array(["a", "b"]), {"cf_role": "timeseries_id"})}
    assert [(r.name, r.u[0]) for r in read(variables | owners | names)] == [("a", 1), ("b", 2)]
    levels = {"level": series([[1] * 4, [2] * 4], None, "station time", units="m")}
    assert [(r.name, r.level[0]) for r in read(levels | names)] == [("a", 1), ("b", 2)]


def test_of_two_variables_that_could_serve_the_user_names_one(read):
    variables = {"a": series(1, EAST), "b": series(2, EAST), "c": series(0, NORTH)}
    with pytest.raises(InputError, match="'a', 'b' could each be u.*--column u=a"):
        read(variables)
    assert read(variables, columns={"u": "b"}).u[0] == 2


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"u": series(8, "eastward_wind")}, r"holds time, u \(eastward_wind\).*sea_water_speed"),
        ({"level": series(np.ones((4, 2, 2)), None, "time lat lon", units="m")}, "as a map does"),
        (
            {"time": ("time", range(4), {"units": "days since 2021-03-01 EST"}), "u": series(1)}
            | {"v": series(0)},
            "in the zone 'EST'.*--zone",
        ),
        (
            {"time": ("time", range(4), {"units": "days since 01/03/2021"}), "speed": series(1)},
            "its day or its month first",
        ),
        ({"level": series(1, units="dbar")}, "'level' is in 'dbar'"),
        (
            {"time": ("time", range(4), TIME[2] | {"calendar": "360_day"}), "speed": series(1)},
            "does not give real dates",
        ),
    ],
)
def test_a_refusal_says_what_the_file_holds(read, variables, message):
    with pytest.raises(InputError, match=message):
        read(variables)
