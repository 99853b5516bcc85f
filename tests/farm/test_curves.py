import pytest

from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.inputs.errors import InputError

TYPED = Turbine(
    diameter=10,
    hub_height=8,
    power_curve_kw=[[0.7, 5], [2.3, 190.5]],
    thrust_coefficient=[[0.7, 0.85], [2.3, 0.7]],
)


def turbine(folder, table, power="power_curve_kw"):
    (folder / "curvas da máquina.csv").write_text(table, "cp1252")
    keys = "".join(f"{key}: curvas da máquina.csv\n" for key in (power, "thrust_coefficient"))
    (folder / "a.yaml").write_text("diameter: 10\nhub_height: 8\n" + keys, "utf-8")
    return read_turbine(str(folder / "a.yaml"))


@pytest.mark.parametrize(
    "table",
    [
        "speed,power,ct\n0.7,5,0.85\n2.3,190.5,0.7",
        "Ensaio\n\nVelocidade (cm/s);Potência (W);CT (%)\n70;5000;85\n230;190500;70",
        "thrust_coefficient,speed_m_s,power_mw\n85%,0.7,0.005\n70%,2.3,0.1905",
        "U\tP\tC_T\nm/s\tkW\t-\n0,7\t5\t0,85\n2,3\t190,5\t0,7",
    ],
)
def test_curves_from_a_table_are_those_that_one_would_type(tmp_path, table):
    assert turbine(tmp_path, table).model_dump() == TYPED.model_dump()


def test_a_table_gives_the_power_coefficient(tmp_path):
    found = turbine(tmp_path, "speed,Cp,Ct\n1,40%,0.8\n2,0,0.8", "power_coefficient")
    assert found.power_coefficient == [(1, 0.4), (2, 0)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("speed,power,ct\n0.7,5000,0.8\n2.3,190500,0.7", "kW, not W"),
        ("speed,power,ct\n0.7,0.005,0.8\n2.3,0.19,0.7", "kW, not MW"),
        ("speed,power,ct\n70,5,0.8\n230,190,0.7", "Give speeds in m/s"),
        ("speed,power,ct\n0.7,5,85\n2.3,190,70", "fraction, not per cent"),
        ("speed,power (hp),ct\n0.7,5,0.8\n2.3,190,0.7", "a.yaml, line 3.*is in 'hp'"),
        ("speed,power,ct\n0.7,5,0.8\n2.3,,0.7", "line 3, column 'power'.*empty"),
        ("speed,power\n0.7,5\n2.3,190", "must name speed and ct"),
    ],
)
def test_a_curve_in_the_wrong_unit_or_with_a_hole_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        turbine(tmp_path, table)


def test_coefficients_are_found_under_their_full_names(tmp_path):
    text = "Velocity,Coefficient of Power,Coefficient of Thrust\n1,0.4,0.8\n3,0.4,0.8"
    # 515.2 kW for a rotor of 20 m, and this one has 10.
    assert turbine(tmp_path, text, "power_coefficient").power_kw(2) == pytest.approx(
        515.2 / 4, 1e-4
    )


def test_a_curve_that_takes_more_than_the_flow_carries_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"64 kW at 1 m/s is more.*40.3 kW.*not the radius"):
        turbine(tmp_path, "speed,power,ct\n1,64,0.8\n2,515,0.8\n3,1738,0.8")
