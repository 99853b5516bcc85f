"""Free positions inside a polygon, from a few numbers."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tidewright.farm.arrays.lattices import lattice, turned
from tidewright.farm.layout import Count, Layout, Length, TypeName
from tidewright.flow.geometry import Polygon
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Number, Settings

Share = Annotated[Number, Field(ge=0, le=1)]
#: A polygon gets about so many spots at most, unless the user gives the step.
MOST_SPOTS = 20_000
#: In m. With this to spare, no rounding puts a turbine outside or too near another.
_SLACK = 0.01


class Group(Settings):
    along: Share = Field(description="Its centre: 0 at the polygon's upstream end, 1 at the other.")
    across: Share = Field(description="The same from its left side, looking along `bearing`.")
    weight: Annotated[Number, Field(ge=0)] = Field(1, description="Its share of the turbines.")
    stretch: Length = Field(1, description="Its length along the flow over its width across it.")
    turbine: TypeName = None


class Free(Settings):
    """Each turbine takes the free spot in a polygon that is nearest to the centre of its group.

    So any values give a layout that keeps to the polygon, the spacing and the rules of `site`.
    A group counts as a row. With a small step and a group for each turbine, every position is free.
    """

    kind: Literal["free"]
    polygon: Polygon = Field(description="The area to keep within.")
    bearing: Number = Field(description="Direction of the flow, degrees clockwise from north.")
    count: Count = Field(description="Number of turbines.")
    groups: list[Group] = Field(min_length=1, description="Each as below.")
    spacing: Length | None = Field(
        None, description="The least between hubs, m. Never under `site.min_spacing`."
    )
    step: Length | None = Field(
        None, description="Between the spots, m. Default: the spacing, which packs closest."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(group.weight for group in self.groups):
            raise ValueError("every group's weight is 0. Give one a weight above that.")
        return self

    @property
    def rows(self) -> np.ndarray:
        """Each turbine's group, from 1. Groups take turns in proportion to their weights."""
        weights = np.array([group.weight for group in self.groups])
        with np.errstate(divide="ignore"):
            turns = (np.arange(self.count)[:, None] + 0.5) / weights
        return np.argsort(turns, axis=None, kind="stable")[: self.count] % len(weights) + 1

    def _step(self, outline: Any, spacing: float) -> float:
        return self.step or max(spacing + _SLACK, math.sqrt(outline.area / MOST_SPOTS))

    def spots(self, geographic: bool, spacing: float) -> np.ndarray:
        """The places that turbines choose from: a hexagonal lattice, which packs closest."""
        plane, frame, outline = turned(self.polygon, self.bearing, geographic)
        inner, step = outline.buffer(-_SLACK), self._step(outline, spacing)
        if inner.is_empty:
            return np.empty((0, 2))
        return plane.to_world(lattice(inner, step * math.sqrt(0.75), step, 0.5, 0.25)[0] @ frame)

    def surely_fits(self, geographic: bool, spots: np.ndarray, spacing: float) -> bool:
        """Whether all turbines find room whatever the groups are, without placing them."""
        step = self._step(turned(self.polygon, self.bearing, geographic)[2], spacing)
        # The most spots of a hexagonal lattice that lie within the spacing of one turbine.
        barred = 1 if step >= spacing + _SLACK else 3.7 * (spacing / step + 0.6) ** 2
        return (self.count - 1) * barred < len(spots)

    def place(self, geographic: bool, spots: np.ndarray, spacing: float) -> Layout:
        """`spots` are those of its lattice that keep the siting rules."""
        plane, frame, outline = turned(self.polygon, self.bearing, geographic)
        metres, (low, high) = plane.to_metres(spots) @ frame.T, np.reshape(outline.bounds, (2, 2))
        far = []
        for group in self.groups:
            offsets = metres - low - (high - low) * [group.along, group.across]
            # Rounded, so that a machine's last digit does not settle a tie.
            far.append(np.round(np.hypot(*(offsets / [group.stretch, 1]).T), 4))
        free = np.ones(len(spots), bool)
        taken: list[int] = []
        for row in self.rows:
            if not free.any():
                raise InputError(
                    f"only {len(taken)} of {self.count} turbines find room {spacing:g} m apart, in "
                    "water that suits them. Enlarge the polygon, or lower the count or the spacing."
                )
            taken.append(n := int(np.argmin(np.where(free, far[row - 1], np.inf))))
            free &= np.hypot(*(metres - metres[n]).T) > spacing + 1e-6
        order = np.argsort(self.rows, kind="stable")
        layout = Layout.of(spots[taken][order], self.rows[order], self.bearing)
        return layout.with_types_by_row([group.turbine for group in self.groups])
