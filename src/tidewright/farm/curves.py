"""A turbine's curves, from a table."""

from pathlib import Path

from tidewright.inputs.tables.table import find_table
from tidewright.inputs.units import FRACTION_UNITS, POWER_UNITS

_SPEED = (
    *("speed", "flow_speed", "current_speed", "water_speed", "velocity", "flow_velocity"),
    *("current_velocity", "velocidade", "velocidade_da_corrente", "u", "v"),
)
#: By the turbine's key: the names of its column, and its units.
_COLUMNS = {
    "power_curve_kw": (
        ("power", "power_curve", "electrical_power", "potência", "p", "power_output"),
        POWER_UNITS,
    ),
    "power_coefficient": (
        (
            "cp",
            "c_p",
            "power_coefficient",
            "coefficient_of_power",
            "power_coeff",
            "coeficiente_de_potência",
        ),
        FRACTION_UNITS,
    ),
    "thrust_coefficient": (
        (
            *("ct", "c_t", "thrust_coefficient", "coefficient_of_thrust", "thrust_coeff"),
            *("coeficiente_de_empuxo", "coeficiente_de_impulso"),
        ),
        FRACTION_UNITS,
    ),
}


def read_curve(path: Path, key: str) -> list[tuple[float, float]]:
    """[speed, value] pairs for a key of the turbine, in m/s and in kW or as a fraction."""
    names, units = _COLUMNS[key]
    name = names[0]
    advice = f"The header must name speed and {name}."
    table = find_table(path, {"speed": _SPEED, name: names}, [("speed", name)], advice)
    table.refuse_totals()
    pairs = zip(table.speeds("speed"), table.measure(name, units), strict=True)
    # Rounded, so that 70 cm/s is the 0.7 that one would type, and gives the same deck.
    return [(float(f"{speed:.15g}"), float(f"{value:.15g}")) for speed, value in pairs]
