"""From the speed that a model gives to the speed that a rotor feels."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from tidewright.farm.wakes import USUAL_TURBULENCE
from tidewright.inputs.schema import Settings


class PowerLaw(Settings):
    """Speed at the hub = depth average x (hub height / (beta x water depth))^(1 / alpha)."""

    alpha: float = Field(7, ge=1, description="The exponent's denominator.")
    beta: float = Field(0.4, gt=0, le=1, description="Share of the depth where the mean is found.")


class Rotor(Settings):
    """How the speed at a rotor follows from the model's."""

    power_law: PowerLaw | None = Field(
        None, description="For depth-averaged runs. `{}` takes the defaults."
    )
    cell_speed_correction: bool = Field(
        False,
        description="Correct drag and power for the slowing of a turbine's own cell. "
        "On in format 2.",
    )
    # The keys below are None where not given, which keeps them out of stored digests.
    wakes: bool | None = Field(
        None,
        description="Put a wake model in place of the wakes that the grid makes, for drag and "
        "power. It includes the cell-speed correction. On in format 2.",
    )
    turbulence_intensity: float | None = Field(
        None,
        gt=0,
        description="Of the current at hub height without turbines, as a fraction. Wakes fade "
        f"sooner where it is high. Default: {USUAL_TURBULENCE}.",
    )
    constant_thrust: Literal["peak", "equivalent"] | float | None = Field(
        None,
        description="For a solver that takes no thrust curve: the curve's `peak` (format 1), the "
        "constant with the same effect over the window (`equivalent`, format 2), or a share of the "
        "peak, such as 0.5. With the last two, changes in volume are corrected for the curve.",
    )

    @model_validator(mode="before")
    @classmethod
    def _check(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        intensity = data.get("turbulence_intensity")
        if isinstance(intensity, int | float) and intensity > 0.5:
            raise ValueError("turbulence_intensity is above 0.5. Give a fraction, not per cent.")
        thrust = data.get("constant_thrust")
        is_share = type(thrust) in (int, float) and 0 < thrust <= 5  # type: ignore[operator]
        if not (thrust is None or is_share or str(thrust).lower() in ("peak", "equivalent")):
            raise ValueError(
                "give constant_thrust as `peak`, `equivalent`, or a share of the peak such as 0.5."
            )
        if data.get("wakes") is True and data.get("cell_speed_correction") is False:
            raise ValueError(
                "the wake model includes the cell-speed correction. Set `wakes: false` too, or "
                "remove cell_speed_correction."
            )
        return data

    @property
    def turbulence(self) -> float:
        return self.turbulence_intensity or USUAL_TURBULENCE

    @property
    def takes_peak(self) -> bool:
        """Whether a solver with one thrust coefficient gets the curve's peak, uncorrected."""
        return self.constant_thrust in (None, "peak")


def disc_shares(interfaces: np.ndarray, hub: np.ndarray | float, diameter: float) -> np.ndarray:
    """The share of a rotor's disc in each layer (Tagus paper, equations 4 and 5).

    `interfaces` are heights above the bed along the last axis, in either order; `hub` has the
    other axes. The shares add up to less than 1 where the disc leaves the water.
    """
    z = np.clip((interfaces - np.asarray(hub)[..., None]) / (diameter / 2), -1, 1)
    below = (np.arcsin(z) + z * np.sqrt(1 - z**2)) / np.pi
    return np.abs(np.diff(below, axis=-1))


def power_law(hub: np.ndarray, water_depth: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    """Speed at `hub` m above the bed over depth-averaged speed (Faro paper, equation 5)."""
    height = np.clip(hub, 0, water_depth)
    return np.asarray((height / (beta * np.maximum(water_depth, 1e-6))) ** (1 / alpha))


def cell_speed_ratio(blockage: np.ndarray) -> np.ndarray:
    """Speed in a turbine's cell over the speed upstream (Kramer and Piggott, 2016).

    `blockage` is the cell's drag area over its wet cross-section, and must be below 1.
    """
    return np.asarray((1 + np.sqrt(1 - blockage)) / 2)
