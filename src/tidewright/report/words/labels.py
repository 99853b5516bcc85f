"""The words and the unit for each name in a study's config and result tables."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tidewright.report.words.numbers import DIGITS, exact, rounded
from tidewright.stages.thrust_correction import UNCORRECTED
from tidewright.study.config import Config


class Term(NamedTuple):
    label: str
    #: `¤` stands for the currency.
    unit: str = ""


#: By the start of a response's name, which the name of a section, an area or a row follows.
_OF_PLACES = {
    "flood_change_": Term("change in flood volume at {}", "%"),
    "ebb_change_": Term("change in ebb volume at {}", "%"),
    "volume_change_": Term("change in deposition in {}", "m³ a year"),
    "depth_change_": Term("change in the rise of the bed in {}", "cm a year"),
    "speed_change_": Term("change in mean speed in {}", "%"),
    "largest_speed_change_": Term("largest local change in mean speed in {}", "cm/s"),
    "shear_change_": Term("change in bed shear stress in {}", "%"),
    "mobility_change_": Term("change in the time that the bed moves in {}", "points"),
    "range_change_": Term("change in tidal range in {}", "cm"),
    "high_water_change_": Term("change in high water in {}", "cm"),
    "drying_change_": Term("change in the area that dries in {}", "ha"),
    "flushing_time_": Term("flushing time of {}", "h"),
    "flushing_change_": Term("change in flushing time of {}", "%"),
    "cf_row": Term("capacity factor of row {}", "%"),
    "change_": Term("change in power density in {}", "%"),
}
_TERMS = {
    "turbines": Term("number of turbines"),
    "mean_power_kw": Term("mean power", "kW"),
    "solver_power_kw": Term("solver's own mean power", "kW"),
    "aep_gwh": Term("yearly energy", "GWh"),
    "aep_p90_gwh": Term("yearly energy at P90", "GWh"),
    "cf_array": Term("capacity factor", "%"),
    "cf": Term("capacity factor", "%"),
    "cf_year": Term("capacity factor after losses", "%"),
    "rated_kw": Term("rated power", "kW"),
    "installed_kw": Term("installed power", "kW"),
    "peak_thrust_kn": Term("peak thrust", "kN"),
    "cable_km": Term("length of cable", "km"),
    "turbine_depth_m": Term("mean depth at the turbines", "m"),
    "depth_m": Term("depth", "m"),
    "lcoe": Term("cost of energy", "¤ per kWh"),
    "lcoe_p90": Term("cost of energy at P90", "¤ per kWh"),
    "capital": Term("capital cost", "¤"),
    "yearly": Term("operating cost", "¤ a year"),
    "profit": Term("net present value", "¤"),
    "payback_years": Term("payback time", "years"),
    "homes": Term("homes supplied"),
    "co2_tonnes": Term("CO₂ displaced", "t a year"),
    "flood_m3": Term("flood volume", "m³"),
    "ebb_m3": Term("ebb volume", "m³"),
    "area_m2": Term("size", "m²"),
    "deposition_m3": Term("deposition", "m³ a year"),
    "erosion_m3": Term("erosion", "m³ a year"),
    "net_m3": Term("net gain", "m³ a year"),
    "rise_cm": Term("mean rise of the bed", "cm a year"),
    "area_km2": Term("size", "km²"),
    "mean_speed_sd": Term("scatter of the mean speed", "m/s"),
    "time_above": Term("time above the threshold", "%"),
    "per_km2": Term("turbines per km²"),
    "chosen_point": Term("point"),
    "confirmed": Term("was run"),
    "chance_of_better": Term("chance of being better"),
    "min_depth": Term("least depth", "m"),
    "max_depth": Term("greatest depth", "m"),
    "loo_rmse": Term("error, one left out"),
    "loo_nrmse": Term("the same over the range"),
    "holdout_nrmse": Term("error at validation designs over the range"),
    "nrmse": Term("error over the range"),
    "sdr": Term("scatter"),
}
#: For other columns of the result tables, whose names are words already.
_UNITS = {
    r"capacity_factor|coverage": "%",
    r"\w*power_density": "W/m²",
    r"energy_density": "MWh/m² a year",
    r"\w+_speed": "m/s",
    r"width|length|diameter|m\w+_depth|largest_rotor|hub_depth|[HL]AT|M[HL]W[SN]?|MSL": "m",
    r"bearing|shift|\w+_direction": "°",
    r"(capital|yearly)_\w+|total|operating": "¤",
}
#: A variable that stands alone for one of these keys of a layout is that key.
_OF_LAYOUT = {
    "rows": Term("number of rows"),
    "per_row": Term("number of turbines in a row"),
    "count": Term("number of turbines"),
    "row_spacing": Term("spacing of the rows", "m"),
    "spacing": Term("spacing within a row", "m"),
    "width": Term("width of a row", "m"),
    "offset": Term("distance to the first row", "m"),
    "bearing": Term("bearing", "°"),
}
#: These are the window's, even where the yearly energy is that of a year of other tides.
OF_WINDOW = ("mean_power_kw", "cf_array", "cf")
#: What is smaller than this in a change's own unit is noise.
_CHANGE_DECIMALS = 3


class Labels:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._given = config.report.labels if config.report else {}
        self.currency = config.report.currency if config.report else ""
        self.year_differs = config.energy.year != "window" and config.model.get("solver") != "table"

    def name(self, name: str) -> str:
        """Of a problem, a section, an area or anything else that the user named."""
        return self._given.get(name) or plain(name)

    def unused(self, responses: list[str]) -> list[str]:
        """The labels that are given for no name, as after a slip in typing."""
        config = self._config.model_dump(exclude={"report"}) if self._given else {}
        known = {*_keys(config), *responses, *_TERMS}
        return [name for name in self._given if name not in known]

    def is_given(self, name: str) -> bool:
        return name in self._given

    def label(self, name: str) -> str:
        return self._term(name).label

    def unit(self, name: str) -> str:
        name = re.sub(r"^-?\(?abs\((\w+)\)\)?$", r"\1", name)
        return self._term(name).unit.replace("¤", self.currency).strip()

    def is_change(self, name: str) -> bool:
        return "change_" in name and not name.startswith("largest_")

    def is_exact(self, name: str) -> bool:
        """Whether its values are chosen or counted, and so have no error."""
        return name in self._config.variables or name in ("turbines", "diameter")

    def number(self, name: str, value: float, digits: int | None = None) -> str:
        """With `digits`, it has that many however small it is."""
        if self.is_exact(name):
            return exact(value if value % 1 == 0 else float(f"{value:.{(digits or DIGITS) + 2}g}"))
        if not self.is_change(name):
            return rounded(value, digits or DIGITS)
        text = rounded(value, digits) if digits else rounded(value, DIGITS, _CHANGE_DECIMALS)
        return ("+" if value > 0 and text != "0" else "") + text

    def amount(self, name: str, value: float) -> str:
        """A value with its unit."""
        if value != value:
            return "no value"
        return with_unit(self.number(name, value), self.unit(name))

    def setting(self, name: str, value: float | str) -> str:
        """One variable of a design: "4 rows", or "length = 450 m"."""
        label = self.label(name)
        if isinstance(value, str):
            return f"{label} = {value}"
        counted = label.removeprefix("number of ")
        if Term(label) not in _OF_LAYOUT.values():
            return f"{label} = {self.amount(name, value)}"
        return f"{exact(value)} " + (re.sub(r"s\b", "", counted) if value == 1 else counted)

    def _term(self, name: str) -> Term:
        term = self._usual(name)
        if not (given := self._given.get(name)):
            return term
        own_unit = re.fullmatch(r"(.+?) \(([^()]+)\)", given)
        return Term(*own_unit.groups()) if own_unit else Term(given, term.unit)

    def _usual(self, name: str) -> Term:
        config = self._config
        if name in config.variables or name in config.derived.keys() - {"aep_gwh", "turbines"}:
            layout = config.layout or {name: name}
            own = (term for key, term in _OF_LAYOUT.items() if layout.get(key) == name)
            term = next(own, _TERMS[name] if name == "turbines" else Term(plain(name)))
            unit = config.variables[name].unit if name in config.variables else None
            return Term(term.label, unit or term.unit)
        if name in OF_WINDOW and self.year_differs:
            return Term(f"{_TERMS[name].label} in the modelled tide", _TERMS[name].unit)
        if name == "cf_year" and not config.energy.losses:
            return Term("capacity factor over a year", "%")
        if name in _TERMS:
            return _TERMS[name]
        if name.startswith(UNCORRECTED):
            corrected = self._term(name.removeprefix(UNCORRECTED))
            return Term(f"solver's own {corrected.label}", corrected.unit)
        for scenario in config.scenarios:
            if name.endswith(ending := f"_in_{scenario}"):
                whole = self._term(name.removesuffix(ending))
                return Term(f"{whole.label} in {self.name(scenario)}", whole.unit)
        for start, term in _OF_PLACES.items():
            if name.startswith(start) and name.isidentifier():
                return self._of_place(term, name.removeprefix(start))
        unit = next((unit for ending, unit in _UNITS.items() if re.fullmatch(ending, name)), "")
        return Term(plain(name), unit)

    def _of_place(self, term: Term, place: str) -> Term:
        config = self._config
        if " volume at " in term.label and place in config.section_ratios:
            above, below = map(self.name, config.section_ratios[place])
            return Term(f"{term.label.format(above)} as a share of that at {below}", "points")
        if " volume at " in term.label and place in config.section_sums.keys() - self._given.keys():
            parts = config.section_sums[place]
            whole = set(parts) == set(config.sections) and len(parts) > 2
            place = "all sections" if whole else " and ".join(map(self.name, parts))
            return Term(term.label.format(f"{place} together"), term.unit)
        return Term(term.label.format(self.name(place)), term.unit)


def _keys(block: dict[str, Any]) -> Iterator[str]:
    for key, value in block.items():
        yield key
        if isinstance(value, dict):
            yield from _keys(value)


def plain(name: str) -> str:
    """An identifier as words. Free text stays as it is."""
    return " ".join(name.replace("_", " ").split()) or name if name.isidentifier() else name


def with_unit(number: str, unit: str) -> str:
    return number + unit if unit in ("", "°") else f"{number} {unit}"
