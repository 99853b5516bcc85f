"""Units as people write them. Each table gives factors to its first unit."""

import re
import unicodedata
from collections.abc import Mapping

from tidewright.inputs.errors import InputError, listing

Units = Mapping[str, float]
#: A pattern for what may stand in the place of a time's unit: `UTC`, `GMT - 3` or `UTC+05:30`.
UTC_OFFSET = r"(?i:(?:utc|gmt)(?: ?[-+\u2212\u2013] ?\d+(?:[:.,h]\d+)?)?)"


def _units(*entries: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in entries for name in names.split()}


LENGTH_UNITS = _units(
    ("m metre metres meter meters metro metros", 1),
    ("cm centimetre centimetres centimeter centimeters centimetros", 0.01),
    ("mm millimetre millimetres millimeter millimeters milimetros", 0.001),
    ("km", 1000),
    ("ft foot feet", 0.3048),
    ("inches", 0.0254),
)
SPEED_UNITS = _units(
    ("m/s m/sec m/seg ms mps meters/second metres/second", 1),
    ("cm/s cm/sec cm/seg cms cmps", 0.01),
    ("mm/s", 0.001),
    ("knots knot kn kt kts nos", 1852 / 3600),
    ("km/h", 1 / 3.6),
    ("ft/s", 0.3048),
)
ANGLE_UNITS = _units(
    ("degrees degree deg ° graus true degrees_true degree_true °t °n", 1),
    ("rad radian radians radianos", 57.29577951308232),
)
TIME_UNITS = _units(
    ("s sec seg second seconds segundos", 1),
    ("min minute minutes minutos", 60),
    ("h hr hrs hour hours horas", 3600),
    ("d day days dias", 86400),
)
AREA_UNITS = _units(("m2 squaremetres squaremeters", 1), ("km2", 1e6))
DISCHARGE_UNITS = _units(("m3/s", 1))
POWER_UNITS = _units(("kw", 1), ("w", 0.001), ("mw", 1000), ("gw", 1e6))
FRACTION_UNITS = _units(("- 1 fraction adim", 1), ("%", 0.01))
# A dash is not among these: over a capacity factor it may mean a fraction, or nothing.
PER_CENT_UNITS = _units(("% percent pct", 1), ("fraction", 100))


def _yearly(units: Units) -> dict[str, float]:
    years = ("", "/year", "/yr", "/y", "/a", "/ano", "ayear", "peryear")
    return {name + year: factor for name, factor in units.items() for year in years}


_RESPONSE_UNITS = {
    r".*_kw": POWER_UNITS,
    r".*_mw": {"mw": 1} | {name: factor / 1000 for name, factor in POWER_UNITS.items()},
    r".*_gwh": _yearly({"gwh": 1, "kwh": 1e-6, "mwh": 1e-3, "twh": 1e3}),
    r".*_mwh": _yearly({"mwh": 1, "kwh": 1e-3, "gwh": 1e3, "twh": 1e6}),
    r"cf_(array|row\d+)": PER_CENT_UNITS,
    r"(flood|ebb)_change_.+": PER_CENT_UNITS | _units(("points pontos pp p.p.", 1)),
    r"volume_change_.+": _yearly({"m3": 1, "103m3": 1e3, "1000m3": 1e3, "106m3": 1e6, "hm3": 1e6}),
    r"depth_change_.+": _yearly({"cm": 1, "mm": 0.1, "m": 100}),
    r"lcoe": {
        f"{money}{energy}": factor
        for money in ("per", "/", "€/", "eur/", "$/", "us$/", "usd/", "r$/", "brl/", "£/", "gbp/")
        for energy, factor in (("kwh", 1), ("mwh", 1e-3))
    },
}
#: All that may be taken for a unit where nothing else says that it is one.
KNOWN_UNITS = frozenset().union(
    LENGTH_UNITS, SPEED_UNITS, ANGLE_UNITS, TIME_UNITS, DISCHARGE_UNITS, *_RESPONSE_UNITS.values()
)


def plain_unit(unit: str) -> str:
    """One spelling for many: `M S-1`, `m.s^-1` and `m_s` are all `m/s`."""
    # Portuguese keyboards have the ordinal sign where others have the degree.
    text = unicodedata.normalize("NFKD", unit.replace("º", "°")).lower().replace("\u2212", "-")
    text = re.sub(r"[\u0300-\u036f^]|\*\*", "", text).strip()
    return re.sub(r"\s", "", re.sub(r"[ .*·_]?s-1$|_s$", "/s", text))


def factor_of(unit: str, units: Units, what: str) -> float:
    """From `unit` to the first of `units`, which is also what no unit means."""
    if not unit.strip():
        return 1.0
    if plain_unit(unit) not in units:
        # Listed, not guessed: a unit that looks alike is another unit.
        choices = {factor: name for name, factor in reversed(list(units.items()))}
        names = [name for name in units if name in choices.values()]
        raise InputError(f"{what} is in '{unit[:40]}'. Give it in one of: {listing(names)}.")
    return float(units[plain_unit(unit)])


def response_units(name: str) -> Units | None:
    """The units of a response, or None if its name does not tell."""
    for pattern, units in _RESPONSE_UNITS.items():
        if re.fullmatch(rf"({pattern})(_in_.+)?", name):
            return units
    return None
