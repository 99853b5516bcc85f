"""What a farm costs and earns. Money is in any one currency."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tidewright.flow.geometry import Point
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Settings

#: Per cent of the lifetime cost, and of the operating cost (Tagus paper, Table 1).
_CAPITAL = {
    "project_development": 4,
    "grid_connection": 7,
    "devices": 29,
    "moorings_and_foundations": 10,
    "installation": 9,
    "not_allocated": 1,  # the paper's items make 59 of its 60
}
_OPERATING = {"materials": 7, "transport": 32, "labour": 2, "lost_production": 2, "fixed": 57}


class Outlay(Settings):
    fixed: float = Field(0, ge=0, description="For the farm.")
    per_turbine: float = Field(0, ge=0, description="For each turbine.")
    per_kw: float = Field(0, ge=0, description="For each kW of rated power.")
    per_cable_km: float | None = Field(
        None, ge=0, description="For each km of the shortest cables to `landing`."
    )
    per_m_depth: float | None = Field(
        None, ge=0, description="For each turbine and each m of water in which it stands."
    )

    def total(
        self, turbines: Any, rated_kw: float, cable_km: Any = 0, turbine_depth_m: Any = 0
    ) -> Any:
        each = self.per_turbine + self.per_kw * rated_kw + (self.per_m_depth or 0) * turbine_depth_m
        return self.fixed + turbines * each + (self.per_cable_km or 0) * cable_km


class Costs(Settings):
    """Give `capital` with a discount rate or a charge rate, or else `assumed_lcoe`."""

    capital: Outlay | None = Field(None, description="Spent at the start.")
    operating: Outlay = Field(Outlay(), description="Spent each year.")
    landing: Point | None = Field(None, description="Where the cable comes ashore.")
    per_kwh: float = Field(0, ge=0, description="Operating cost of each kWh.")
    years: int = Field(20, ge=1, le=200, description="The life of the farm.")
    discount_rate: float | None = Field(None, ge=0, lt=1, description="A year, such as 0.08.")
    charge_rate: float | None = Field(None, gt=0, lt=1, description="Share of capital paid a year.")
    assumed_lcoe: float | None = Field(
        None, gt=0, description="Per kWh: work the costs out backwards from this, undiscounted."
    )
    price: float | None = Field(None, gt=0, description="Per kWh, for payback_years and profit.")
    home_kwh: float | None = Field(None, gt=0, description="A home's use in a year, for homes.")
    co2_kg_per_kwh: float | None = Field(None, gt=0, description="Displaced, for co2_tonnes.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        rates = (self.discount_rate is not None) + (self.charge_rate is not None)
        forward = self.capital or rates or self.per_kwh or self.operating != Outlay()
        if self.assumed_lcoe and forward:
            raise ValueError("assumed_lcoe takes the place of all costs and rates. Keep one kind.")
        if not self.assumed_lcoe and (self.capital is None or rates != 1):
            raise ValueError("give capital, and one of discount_rate and charge_rate.")
        return self

    @property
    def measures(self) -> list[str]:
        """The responses of a layout that the costs need, beside its turbines and its energy."""
        outlays = [self.capital or Outlay(), self.operating]
        cable = self.landing or any(outlay.per_cable_km for outlay in outlays)
        depth = any(outlay.per_m_depth for outlay in outlays)
        return (["cable_km"] if cable else []) + (["turbine_depth_m"] if depth else [])

    @property
    def annuity(self) -> float:
        """What a payment at the end of each year is worth at the start, in payments."""
        if self.charge_rate:
            return 1 / self.charge_rate
        rate = self.discount_rate
        return (1 - (1 + rate) ** -self.years) / rate if rate else self.years

    def outlays(
        self, turbines: Any, rated_kw: float, aep_kwh: Any, **measures: Any
    ) -> tuple[Any, Any]:
        """The capital cost, and the operating cost of a year."""
        if self.capital is None:
            items = cost_breakdown(aep_kwh, self.assumed_lcoe or 0, self.years)
            return items["capital"], items["operating"] / self.years
        if missing := [name for name in self.measures if name not in measures]:
            raise InputError(f"these costs depend on the layout. Give {' and '.join(missing)}.")
        operating = self.operating.total(turbines, rated_kw, **measures) + self.per_kwh * aep_kwh
        return self.capital.total(turbines, rated_kw, **measures), operating


def economics(
    costs: Costs, turbines: Any, rated_kw: float, aep_kwh: Any, **measures: Any
) -> dict[str, Any]:
    """`lcoe` per kWh and, as far as `costs` allows, payback, profit, homes and CO2.

    `rated_kw` is of one turbine. `payback_years` is undiscounted, and NaN if the farm never pays.
    `profit` is the net present value over the farm's life, and `co2_tonnes` is for a year.
    `measures` are `cable_km` and the mean `turbine_depth_m`, if the costs depend on them.
    """
    capital, operating = costs.outlays(turbines, rated_kw, aep_kwh, **measures)
    found = {"lcoe": (capital / costs.annuity + operating) / np.where(aep_kwh > 0, aep_kwh, np.nan)}
    if costs.price:
        income = costs.price * aep_kwh - operating
        found["payback_years"] = capital / np.where(income > 0, income, np.nan)
        found["profit"] = income * costs.annuity - capital
    if costs.home_kwh:
        found["homes"] = aep_kwh / costs.home_kwh
    if costs.co2_kg_per_kwh:
        found["co2_tonnes"] = aep_kwh * costs.co2_kg_per_kwh / 1000
    return found


def cost_breakdown(aep_kwh: Any, lcoe: float, years: int = 20) -> dict[str, Any]:
    """The costs that an assumed LCOE implies, undiscounted, in the Tagus paper's shares."""
    total = aep_kwh * lcoe * years
    capital = {f"capital_{name}": total * share / 100 for name, share in _CAPITAL.items()}
    operating = total - sum(capital.values())
    yearly = {f"yearly_{k}": operating / years * share / 100 for k, share in _OPERATING.items()}
    return {
        "total": total,
        "capital": total - operating,
        **capital,
        "operating": operating,
        **yearly,
    }
