"""Costs as responses. They are worked out from each design's energy and size, never fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tidewright.assess.cost import Costs, economics


@dataclass
class CostFormula:
    """Stands among a study's derived values, as an Expression does."""

    name: str
    costs: Costs
    rated_kw: float
    names = ("turbines", "aep_gwh")

    def value(self, values: Mapping[str, Any]) -> Any:
        energy = np.asarray(values["aep_gwh"]) * 1e6
        return economics(self.costs, values["turbines"], self.rated_kw, energy)[self.name]


def cost_formulas(costs: Costs, rated_kw: float) -> dict[str, CostFormula]:
    return {name: CostFormula(name, costs, rated_kw) for name in economics(costs, 1, rated_kw, 1)}
