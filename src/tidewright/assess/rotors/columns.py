"""The former place of two functions, until their last import has moved."""

from tidewright.assess.rotors.power import over_scenarios, turbine_columns

__all__ = ["over_scenarios", "turbine_columns"]
