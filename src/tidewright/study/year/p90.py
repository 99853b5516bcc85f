"""`aep_p90_gwh` and `lcoe_p90` among a study's names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tidewright.assess.cost import Outlay, cost_breakdown
from tidewright.assess.year.uncertainty import Z90, Uncertainty, sigma_between
from tidewright.study.config import Config
from tidewright.study.formulas import CostFormula, Formula

ENERGY_P90, COST_P90 = "aep_p90_gwh", "lcoe_p90"


def is_asked(config: Config, name: str) -> bool:
    """Whether the config uses this name, and has not given it a meaning of its own."""
    texts = config.model_dump_json(include={"derived", "constraints", "problems", "fronts"})
    return name not in {*config.derived, *config.variables} and bool(
        re.search(rf"\b{name}\b", texts)
    )


def has_energy_p90(config: Config) -> bool:
    """Whether a study whose model gives a flow has the response `aep_p90_gwh`."""
    if ENERGY_P90 in {*config.derived, *config.variables}:
        return False
    asked = is_asked(config, ENERGY_P90) or is_asked(config, COST_P90)
    return asked or config.energy.year == "life" or config.uncertainty is not None


@dataclass
class CostP90:
    """The cost of energy that is not exceeded nine times in ten."""

    lcoe: CostFormula
    sizes: Uncertainty

    @classmethod
    def of(cls, formulas: Mapping[str, Formula], config: Config) -> "CostP90":
        lcoe = formulas["lcoe"]
        assert isinstance(lcoe, CostFormula)
        return cls(lcoe, config.uncertainty or Uncertainty())

    @property
    def names(self) -> list[str]:
        return [*self.lcoe.names, ENERGY_P90]

    def from_energy(self, values: Mapping[str, Any], sigma: Any) -> Any:
        """The cost's standard deviation, from that of the energy."""
        if self.lcoe.costs.assumed_lcoe:  # its costs are those of the energy that is expected
            return sigma
        less = dict(values) | {"aep_gwh": values["aep_gwh"] * np.exp(-Z90 * sigma)}
        return sigma_between(self.lcoe.value(values), self.lcoe.value(less))

    def capital_share(self, values: Mapping[str, Any]) -> Any:
        if self.lcoe.costs.assumed_lcoe:
            return cost_breakdown(1, 1, 1)["capital"]
        running = replace(self.lcoe, costs=self.lcoe.costs.model_copy(update={"capital": Outlay()}))
        return 1 - running.value(values) / self.lcoe.value(values)

    def value(self, values: Mapping[str, Any]) -> Any:
        energy = self.from_energy(values, sigma_between(values["aep_gwh"], values[ENERGY_P90]))
        share, sizes = self.capital_share(values), self.sizes
        costs = np.hypot(share * (sizes.capital or 0), (1 - share) * (sizes.operating or 0)) / 100
        return self.lcoe.value(values) * np.exp(Z90 * np.hypot(energy, costs))
