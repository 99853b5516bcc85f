"""The `impacts` block of a config, and the bed shear stress that follows from it."""

import numpy as np
from pydantic import Field

from tidewright.assess.maps import FEWEST_MAPS
from tidewright.assess.window import Window
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Settings

GRAVITY, KARMAN = 9.81, 0.4
#: Of quartz, in kg/m3, and of sea water at 10 degrees C, in m2/s.
GRAIN_DENSITY, VISCOSITY = 2650.0, 1.36e-6
_MAPS_PER_CYCLE, _LONGEST_MINUTES = 24, 30


class Impacts(Settings):
    """Changes in current, bed shear stress, tide and flushing within each of `areas`."""

    grain_size_mm: float = Field(
        0.25, ge=0.01, le=200, description="The bed's median grain size, for the shear stress."
    )
    drag_coefficient: float | None = Field(
        None,
        gt=0,
        le=0.1,
        description="Bed shear stress over density times speed squared. Default: skin friction.",
    )
    critical_shear_stress: float | None = Field(
        None, gt=0, description="The threshold of motion, N/m2. Default: from the grain size."
    )
    dry_depth: float = Field(
        0.2, gt=0, le=2, description="A cell is dry in half this depth and wet in 1.5 times it, m."
    )
    return_flow: float = Field(
        0, ge=0, lt=1, description="The share of the ebb that the next flood brings back."
    )
    map_minutes: float | None = Field(
        None,
        ge=0.1,
        description="The longest time between maps. A deck that writes fewer is changed to write "
        "so many. Default: 30, or a 24th of a shorter cycle.",
    )

    def map_seconds(self, window: Window) -> float:
        minutes = max(min(window.period / 60 // _MAPS_PER_CYCLE, _LONGEST_MINUTES), 1)
        seconds = 60 * (self.map_minutes or minutes)
        if seconds > window.period / FEWEST_MAPS:
            raise InputError(
                f"a tidal cycle needs {FEWEST_MAPS} maps or more. Set map_minutes to "
                f"{window.period / 60 // FEWEST_MAPS:g} or less."
            )
        return seconds

    def bed_drag(self, depth: np.ndarray) -> np.ndarray:
        """The drag coefficient of a flat bed of grains, in water of this depth in m."""
        if self.drag_coefficient:
            return np.full(np.shape(depth), self.drag_coefficient)
        roughness_length = self.grain_size_mm / 1000 / 12
        heights = np.maximum(depth, self.dry_depth) / roughness_length
        return np.asarray((KARMAN / np.maximum(np.log(heights) - 1, 1)) ** 2)

    def threshold(self, density: float) -> float:
        """The stress that moves the grains, in N/m2, by Soulsby and Whitehouse's Shields curve."""
        if self.critical_shear_stress:
            return self.critical_shear_stress
        size, excess = self.grain_size_mm / 1000, GRAIN_DENSITY - density
        number = size * (GRAVITY * excess / density / VISCOSITY**2) ** (1 / 3)
        shields = 0.30 / (1 + 1.2 * number) + 0.055 * (1 - np.exp(-0.020 * number))
        return float(shields * GRAVITY * excess * size)
