"""Derived values that the user does not write: costs, and the sizes of a design's turbine.

They are worked out for each design, never fitted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tidewright.assess.cost import Costs, economics
from tidewright.farm.turbine import Turbine

#: The variable whose choices are turbines.
TYPE = "turbine"
NUMBERS_OF_TYPE = f"For the variable `{TYPE}`, use `diameter` or `rated_kw`."


@dataclass
class CostFormula:
    name: str
    costs: Costs
    #: None if it depends on which turbine the design has.
    rated_kw: float | None
    #: Whether a layout has several types, so that the rating is their mean.
    mixed: bool = False
    NEEDS = ("turbines", "aep_gwh")

    @property
    def names(self) -> list[str]:
        rating = ["installed_kw"] if self.mixed else (["rated_kw"] if self.rated_kw is None else [])
        return [*self.NEEDS, *self.costs.measures, *rating]

    def value(self, values: Mapping[str, Any]) -> Any:
        energy = np.asarray(values["aep_gwh"]) * 1e6
        if self.mixed:
            rating = values["installed_kw"] / np.maximum(values["turbines"], 1)
        else:
            rating = values["rated_kw"] if self.rated_kw is None else self.rated_kw
        measures = {name: values[name] for name in self.costs.measures}
        return economics(self.costs, values["turbines"], rating, energy, **measures)[self.name]


@dataclass
class TypeFormula:
    by_choice: list[float]
    names = (TYPE,)

    def value(self, values: Mapping[str, Any]) -> Any:
        return np.array(self.by_choice)[np.asarray(values[TYPE], int)]


class Formula(Protocol):
    @property
    def names(self) -> Sequence[str]: ...

    def value(self, values: Mapping[str, Any]) -> Any: ...


def cost_formulas(costs: Costs, rated_kw: float | None, mixed: bool = False) -> dict[str, Formula]:
    names = economics(costs, 1, 1, 1, **dict.fromkeys(costs.measures, 1))
    return {name: CostFormula(name, costs, rated_kw, mixed) for name in names}


def type_formulas(types: Sequence[Turbine], density: float) -> dict[str, Formula]:
    sizes = {
        "diameter": [turbine.diameter for turbine in types],
        "rated_kw": [turbine.rating_kw(density) for turbine in types],
    }
    return {name: TypeFormula(values) for name, values in sizes.items() if values}
