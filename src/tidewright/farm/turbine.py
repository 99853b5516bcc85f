"""A turbine: its power and its drag as functions of the speed of the flow."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from tidewright.farm.curves import read_curve
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.schema import Context, Settings, context_of, validate
from tidewright.inputs.yamlfile import read_yaml

#: Density, kg/m3.
SEA_WATER = 1025.0
_SHIPPED = Path(__file__).parent / "turbines"
#: In m/s: where a curve is searched for its largest value.
_SPEEDS = np.arange(1001) / 100


def _check_curve(curve: list[tuple[float, float]]) -> list[tuple[float, float]]:
    speeds, values = np.transpose(curve)
    if (np.diff(speeds) <= 0).any() or speeds[0] < 0 or (values < 0).any():
        raise ValueError("give [speed, value] pairs, with rising speeds and nothing negative.")
    if speeds[-1] > 20:
        raise ValueError(f"a speed of {speeds[-1]:g} is too high. Give speeds in m/s.")
    return curve


Curve = Annotated[list[tuple[float, float]], Field(min_length=2), AfterValidator(_check_curve)]
Coefficient = Annotated[
    Annotated[float, Field(ge=0), Tag("number")] | Annotated[Curve, Tag("table")],
    Discriminator(lambda value: "table" if isinstance(value, list) else "number"),
]


class Turbine(Settings):
    """Tables are interpolated linearly and keep their end values beyond their ends."""

    name: str = Field("turbine", description="Shown in the report.")
    diameter: float = Field(gt=0, le=1e6, description="Rotor diameter, m.")
    cut_in_speed: float = Field(0, ge=0, le=10, description="No power up to this speed, m/s.")
    rated_speed: float | None = Field(
        None, gt=0, le=10, description="Power is level above this speed, m/s."
    )
    cut_out_speed: float | None = Field(
        None, gt=0, le=20, description="No power above this speed, m/s."
    )
    rated_power_kw: float | None = Field(
        None, gt=0, description="Caps the power. Default: the most that the turbine gives."
    )
    thrust_coefficient: Coefficient = Field(
        description="CT: a number, [speed, CT] pairs, or a table's file."
    )
    power_coefficient: Coefficient | None = Field(
        None, description="CP: a number, [speed, CP] pairs, or a table's file."
    )
    power_curve_kw: Curve | None = Field(
        None, description="[speed, kW] pairs or a table's file, in place of CP."
    )
    support_drag_coefficient: float = Field(0, ge=0, description="Of the support structure.")
    support_area: float = Field(0, ge=0, description="Frontal area of the support, m2.")
    hub_height: float | None = Field(None, gt=0, description="Fixed: m above the bed.")
    hub_depth: float | None = Field(None, gt=0, description="Floating: m below the surface.")

    @field_validator("thrust_coefficient", "power_coefficient", "power_curve_kw", mode="before")
    @classmethod
    def _from_file(cls, value: Any, info: ValidationInfo) -> Any:
        if not (isinstance(value, str) and re.search(r"\.[A-Za-z]{3}", value)):
            return value
        try:
            return read_curve(context_of(info).path(value), str(info.field_name))
        except InputError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.power_coefficient is None) == (self.power_curve_kw is None):
            raise ValueError("give one of power_coefficient and power_curve_kw.")
        if (self.hub_height is None) == (self.hub_depth is None):
            raise ValueError("give one of hub_height (fixed to the bed) and hub_depth (floating).")
        if self._hub < self.diameter / 2:
            raise ValueError("the rotor would leave the water. Set the hub a radius or more in.")
        speeds = [s for s in (self.cut_in_speed, self.rated_speed, self.cut_out_speed) if s]
        if (np.diff(speeds) <= 0).any():
            raise ValueError("cut_in_speed, rated_speed and cut_out_speed must rise in that order.")
        if isinstance(self.power_coefficient, float) and not (
            self.rated_speed or self.rated_power_kw
        ):
            raise ValueError("give rated_speed or rated_power_kw: capacity factors need a rating.")
        if np.max(_look_up(self.power_coefficient or 0.0, _SPEEDS)) > 1:
            raise ValueError("power_coefficient is above 1. Give a fraction, not per cent.")
        if np.max(_look_up(self.thrust_coefficient, _SPEEDS)) > 20:
            raise ValueError("thrust_coefficient is above 20. Give a fraction, not per cent.")
        if bool(self.support_area) != bool(self.support_drag_coefficient):
            raise ValueError("give both support_area and support_drag_coefficient, or neither.")
        self._check_units()
        return self

    def _check_units(self) -> None:
        flux_kw = 0.5 * SEA_WATER * self.swept_area / 1000
        for speed, power in self.power_curve_kw or []:
            if power > flux_kw * max(speed, 0.5) ** 3:
                raise ValueError(
                    f"{power:g} kW at {speed:g} m/s is more than the flow carries through the "
                    f"rotor, {flux_kw * speed**3:.3g} kW. Give power_curve_kw in kW, not W, and "
                    "the diameter, not the radius. For several rotors or a duct, give the "
                    "diameter of their whole area."
                )
        shares = [
            power / flux_kw / max(speed, 0.5) ** 3 for speed, power in self.power_curve_kw or []
        ]
        if 0 < max(shares, default=0) < 0.002:
            raise ValueError(
                "this curve takes under 0.2 % of what the flow carries. "
                "Give power_curve_kw in kW, not MW, and the diameter in m."
            )
        most = float(self.power_kw(_SPEEDS[_SPEEDS <= 6]).max())
        if most <= 0:
            raise ValueError("this turbine gives no power at any speed. Check its curve.")
        if self.rated_power_kw and self.rated_power_kw > 2 * most:
            raise ValueError(
                f"rated_power_kw is {self.rated_power_kw:g}, but the rotor gives at most "
                f"{most:.4g} kW. Give it in kW, not W."
            )

    @property
    def _hub(self) -> float:
        return self.hub_height or self.hub_depth or 0.0

    @property
    def swept_area(self) -> float:
        return float(np.pi * self.diameter**2 / 4)

    @property
    def least_depth(self) -> float:
        """The depth of water, in m, that just holds the rotor."""
        return self._hub + self.diameter / 2

    def hub_above_bed(self, water_depth: Any) -> Any:
        if self.hub_depth is not None:
            return water_depth - self.hub_depth
        return np.full_like(water_depth, self.hub_height, dtype=float)

    def power_kw(self, speed: np.ndarray, density: float = SEA_WATER) -> np.ndarray:
        held = np.minimum(speed, self.rated_speed or np.inf)
        if self.power_curve_kw:
            speeds, powers = np.transpose(self.power_curve_kw)
            power = np.interp(held, speeds, powers, left=0.0)
        else:
            coefficient = _look_up(self.power_coefficient or 0.0, held)
            power = 0.5 * density * coefficient * self.swept_area * held**3 / 1000
        # Written so that an unknown speed gives an unknown power, not none.
        idle = (speed <= self.cut_in_speed) | (speed > (self.cut_out_speed or np.inf))
        return np.where(idle, 0.0, np.minimum(power, self.rated_power_kw or np.inf))

    def rating_kw(self, density: float = SEA_WATER) -> float:
        """The power that a capacity factor is a share of."""
        return self.rated_power_kw or float(self.power_kw(self._working_speeds, density).max())

    @property
    def _working_speeds(self) -> np.ndarray:
        curve = self.power_curve_kw or self.power_coefficient
        knots = [speed for speed, _ in curve] if isinstance(curve, list) else []
        top = self.rated_speed or self.cut_out_speed or max(knots, default=_SPEEDS[-1])
        return np.array([*(speed for speed in knots if speed < top), top])

    def drag_area(self, speed: Any) -> np.ndarray:
        """CT A plus the support's share, in m2. The force is rho / 2 times this times speed^2."""
        rotor = _look_up(self.thrust_coefficient, speed) * self.swept_area
        return rotor + self.support_drag_coefficient * self.support_area

    @property
    def thrust_varies(self) -> bool:
        curve = self.thrust_coefficient
        return isinstance(curve, list) and len({value for _, value in curve}) > 1

    @property
    def steady_drag_area(self) -> float:
        """For solvers that take one value: the largest between cut-in and rated speed, in m2."""
        working = (self.cut_in_speed <= _SPEEDS) & ((self.rated_speed or np.inf) >= _SPEEDS)
        return float(self.drag_area(np.append(_SPEEDS[working], self.cut_in_speed)).max())


def _look_up(coefficient: float | list[tuple[float, float]], speed: Any) -> np.ndarray:
    if isinstance(coefficient, list):
        return np.asarray(np.interp(speed, *np.transpose(coefficient)))
    return np.full(np.shape(speed), coefficient)


def read_turbine(name: str, folder: Path = Path()) -> Turbine:
    """A turbine from a YAML file, or one that ships with Tidewright by its name."""
    path = Context(folder).path(name)
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113 (takes any name)
        shipped = {file.stem: file for file in sorted(_SHIPPED.glob("*.yaml"))}
        if name.lower() not in shipped:
            raise InputError(f"no turbine or file is called '{name}'. {suggest(name, shipped)}")
        path = shipped[name.lower()]
    source = read_yaml(path)
    return validate(Turbine, source.data, source, [], Context(path.parent))
