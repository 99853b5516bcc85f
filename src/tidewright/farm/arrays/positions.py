"""Turbines at given positions."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from tidewright.farm.layout import Count, Layout
from tidewright.flow.geometry import read_points
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Number, Settings, context_of


class Position(Settings):
    x: Number = Field(description="East, in the model's coordinates.")
    y: Number = Field(description="North, in the model's coordinates.")
    row: Count = Field(1, description="The row that it is reported with.")
    name: str | None = Field(None, description="Used in messages.")


def _read_positions(path: Path) -> list[dict[str, Any]]:
    table, points = read_points(path)
    rows = table.numbers("row").tolist() if "row" in table else [1] * len(points)
    names = table.text("name") if "name" in table else [""] * len(points)
    return [
        {"x": x, "y": y, "row": row, "name": name}
        for (x, y), row, name in zip(points, rows, names, strict=True)
    ]


class Positions(Settings):
    """Turbines one by one."""

    kind: Literal["positions"]
    positions: list[Position] = Field(
        min_length=1, description="`[x, y]` pairs, entries as below, or a CSV file of them."
    )
    count: Count | None = Field(None, description="Use only the first so many.")
    bearing: Number | None = Field(None, description="Direction of the flow, if it is known.")

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, data: Any, info: ValidationInfo) -> Any:
        positions = data.get("positions")
        if isinstance(positions, str):
            positions = context_of(info).read(positions, _read_positions)
        if not isinstance(positions, list):
            return data
        spelt = [
            {"x": p[0], "y": p[1]} if isinstance(p, list) and len(p) == 2 else p for p in positions
        ]
        return data | {"positions": spelt}

    def place(self, geographic: bool) -> Layout:
        if (self.count or 0) > len(self.positions):
            raise InputError(
                f"count is {self.count}, but there are {len(self.positions)} positions. Lower it."
            )
        used = self.positions[: self.count]
        bearing = np.nan if self.bearing is None else self.bearing
        layout = Layout.of([(p.x, p.y) for p in used], [p.row for p in used], bearing)
        layout.names[:] = [p.name or name for p, name in zip(used, layout.names, strict=True)]
        return layout
